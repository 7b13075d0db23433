"""The true population, with siblings and twins in it."""

import numpy as np
import pandas as pd

from caplink.simulate.names import NamePool, Texts

_STREET_KINDS = np.array([" Road", " Street", " Lane", " Avenue", " Close"], dtype=object)


def homes(size: int, population: int, generator: np.random.Generator) -> tuple[Texts, Texts]:
    """Draw addresses and their postcodes. A street lies in one postcode."""
    count = max(30, population // 25)
    fixed = np.random.default_rng(1)
    streets = NamePool("en", fixed).family(count) + fixed.choice(_STREET_KINDS, count)
    postcodes = (10_000 + fixed.integers(0, min(89_999, max(8, count // 8)), count)).astype(str)
    street = generator.integers(0, count, size)
    numbers = generator.integers(1, 200, size).astype(str).astype(object)
    return numbers + " " + streets[street], postcodes.astype(object)[street]


def make_people(
    size: int, pool: NamePool, on: np.datetime64, siblings: float, twins: float
) -> pd.DataFrame:
    """A row for each person, with their true details and their `household`.

    `siblings` and `twins` are the shares of people born into an earlier person's family.
    """
    generator = pool.generator
    female = generator.random(size) < 0.3
    age = np.minimum(16 + generator.gamma(3.5, 5.5, size), 79)
    born = on - (365.25 * age).astype("timedelta64[D]")
    family, mother = pool.family(size), pool.given(np.ones(size, dtype=bool))
    address, postcode = homes(size, size, generator)

    twin_count = int(twins * size)
    kin_count = min(twin_count + int(siblings * size), size // 2)
    order = generator.permutation(size)
    elder, kin = order[:kin_count], order[size - kin_count :]
    family[kin], mother[kin] = family[elder], mother[elder]
    together = generator.random(kin_count) < 0.6
    for column in (address, postcode):
        column[kin[together]] = column[elder[together]]
    gap = generator.integers(330, 2500, kin_count) * (np.arange(kin_count) >= twin_count)
    born[kin] = born[elder] - gap.astype("timedelta64[D]")
    identical = (gap == 0) & (generator.random(kin_count) < 1 / 3)
    female[kin[identical]] = female[elder[identical]]
    given = pool.given(female)
    while len(same := kin[given[kin] == given[elder]]):
        given[same] = pool.given(female[same])

    household = np.arange(size)
    household[kin] = elder
    columns = {
        "given_name": given,
        "family_name": pool.as_borne(family, female),
        "mother_given_name": mother,
        "sex": np.where(female, "F", "M").astype(object),
        "address": address,
        "postcode": postcode,
    }
    return pd.DataFrame(columns, dtype=object).assign(birth_date=born, household=household)
