"""People who share a name, and whom only a birth date or a suffix tells apart."""

import numpy as np
import pandas as pd

from caplink.simulate.habits.base import IntakeForms
from caplink.simulate.names import NamePool

_SONS = 0.05
"""Of the men."""
_GENERATION_DAYS = (18 * 365, 36 * 365)
_GIVES_SUFFIX = 0.75
_NEWCOMERS, _DATE_UNKNOWN, _COMMON_NAMES = 0.2, 0.7, 12


def name_sons_after_fathers(people: pd.DataFrame, pool: NamePool) -> None:
    """Pair some men as father and son, with one name and home and a suffix each."""
    household = people["household"].to_numpy()
    single = np.bincount(household)[household] == 1
    men = pool.generator.permutation(np.flatnonzero(single & (people["sex"] == "M")))
    sons, fathers = men[: 2 * int(_SONS * len(men))].reshape(2, -1)
    kept = ["middle_name", "second_surname", "household", "address", "postcode"]
    for column in people.columns.intersection(["given_name", "family_name", *kept]):
        people.loc[sons, column] = people.loc[fathers, column].to_numpy()
    gap = pool.generator.integers(*_GENERATION_DAYS, len(sons)).astype("timedelta64[D]")
    people.loc[fathers, "birth_date"] = people.loc[sons, "birth_date"].to_numpy() - gap
    people["name_suffix"] = ""
    later = pool.generator.choice([False, False, False, True], len(sons))
    people.loc[fathers, "name_suffix"] = np.where(later, "Jr", "Sr")
    people.loc[sons, "name_suffix"] = np.where(later, "III", "Jr")


def add_suffixes(forms: IntakeForms) -> None:
    """Record suffixes: in a box at the first source, and after either name at the others."""
    suffix = forms.true_values("name_suffix")
    rows, boxed = forms.random_entries(_GIVES_SUFFIX) & (suffix != ""), forms.source == 0
    forms.fields["name_suffix"] = np.where(rows & boxed, suffix, "")
    place, between = forms.pick("family_name", "family_name", "given_name"), forms.pick(" ", ", ")
    for field in ("given_name", "family_name"):
        forms.write(field, rows & ~boxed & (place == field), forms.fields[field] + between + suffix)


def make_newcomers(people: pd.DataFrame, pool: NamePool) -> None:
    """Form a community with few names, most of whose papers give 1 January for a birthday."""
    size, female = len(people), (people["sex"] == "F").to_numpy()
    household = people["household"].to_numpy()
    rows = (pool.generator.random(size) < _NEWCOMERS) & (np.bincount(household)[household] == 1)
    women, men = (pool.given(np.full(_COMMON_NAMES, sex)) for sex in (True, False))
    given = np.where(female, *(pool.generator.choice(names, size) for names in (women, men)))
    people.loc[rows, "given_name"] = given[rows]
    people.loc[rows, "family_name"] = pool.generator.choice(pool.family(_COMMON_NAMES), rows.sum())
    people["birthday_unknown"] = rows & (pool.generator.random(size) < _DATE_UNKNOWN)


def default_to_january_first(forms: IntakeForms) -> None:
    forms.write(
        "birth_date", forms.true_values("birthday_unknown").astype(bool), forms.first_of_january()
    )
