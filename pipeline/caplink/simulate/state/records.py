"""Everything that a state's five systems hold: about the population, and about everyone else."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats
from caplink.common.days import YEAR_DAYS, day_number, day_numbers, from_day_numbers
from caplink.simulate.living import LivingScenario, Service, World, simulate_living
from caplink.simulate.living.scenario import DEATHS
from caplink.simulate.living.study import entries_of
from caplink.simulate.names import NamePool
from caplink.simulate.state.counties import make_counties

LAST_YEAR = 2025
NEXT_MONTH_END = date(LAST_YEAR + 1, 1, 31)
_GROWTH = 0.04
_SERVICES = {
    "hmis": Service(0.26, median_stay=50, stay_spread=1.1, women=0.9, per_decade=1.1),
    "ssp": Service(0.36, further_visits=1.2, women=0.85, per_decade=0.85),
    "hospital": Service(0.34, median_stay=4, women=1.1, per_decade=1.2),
    "jail": Service(0.24, median_stay=25, stay_spread=1, women=0.5, per_decade=0.8, confines=True),
}
_YOUNGEST, _OLDEST = 18, 99


@dataclass(frozen=True)
class _CaseMix:
    """Whom a system holds."""

    noted: float
    """The share of the population's records that show their drug use."""
    others: float = 0
    """Other people's records for each of the population's."""
    returns: float = 1
    """The mean number of records of each of those people."""
    age: float = 40
    women: float = 0.5


_CASE_MIXES = {
    "hmis": _CaseMix(0.8, others=1.2, returns=1.6, age=43, women=0.4),
    "ssp": _CaseMix(1),
    "hospital": _CaseMix(0.75, others=3, returns=1.5, age=58, women=0.55),
    "jail": _CaseMix(0.7, others=1.2, returns=1.7, age=35, women=0.22),
    DEATHS: _CaseMix(0.7, others=10, age=74),
}


@dataclass(frozen=True)
class StateScenario:
    population: int = 6000
    """On the first day, seen or not."""
    years: int = 5
    counties: int = 20
    noise: float = 1.0
    seed: int = 1
    locale: str = "en"

    @property
    def calendar_years(self) -> range:
        return range(LAST_YEAR - self.years + 1, LAST_YEAR + 1)


@dataclass(frozen=True)
class State:
    scenario: StateScenario
    world: World
    counties: pd.DataFrame
    """Indexed like the world's areas, with `name`, `code` and `residents`."""
    records: pd.DataFrame
    """To the end of next month, by `source` and `admitted`. Beside what the clerk entered are the
    true `person`, the `county` and its `county_code`, and whether the record is a `case`."""


def simulate_state(scenario: StateScenario) -> State:
    """Draw the population, and each system's records of it and of other people."""
    # The world goes on for another year, of which the next delivery has the first month.
    living = LivingScenario(
        scenario.population,
        scenario.years + 1,
        LAST_YEAR + 1,
        scenario.seed,
        sources=tuple(_CASE_MIXES),
        services=_SERVICES,
        registered_deaths=1,
        growth=_GROWTH,
        areas=scenario.counties,
    )
    world, generator = simulate_living(living), np.random.default_rng([scenario.seed, 1])
    counties = make_counties(world.areas, generator)
    female, born, parts = world.lives.female.astype(bool), world.lives.born, []
    for source, mix in _CASE_MIXES.items():
        own = world.records[world.records["source"] == source].drop(columns=["sex", "birth_date"])
        own = own.assign(case=generator.random(len(own)) < mix.noted)
        others, their_sex, their_birth = _others(own, mix, counties, generator)
        others["person"] += len(female)
        female, born = np.r_[female, their_sex], np.r_[born, their_birth]
        rows = (pd.concat([own, others]) if len(others) else own).sort_values(
            ["admitted", "person"]
        )
        # Each system's first record is a case, so that the manual can name one.
        parts.append(rows[rows["case"].cummax() & (rows["admitted"] <= str(NEXT_MONTH_END))])
    records = pd.concat(parts, ignore_index=True)
    pool = NamePool(scenario.locale, generator)
    entries = entries_of(records, female, born, living, pool, scenario.noise)
    home = counties.loc[records.pop("area")]
    records = records.assign(county=home["name"].array, county_code=home["code"].array)
    return State(scenario, world, counties, pd.concat([records, entries], axis=1))


def _others(
    own: pd.DataFrame, mix: _CaseMix, counties: pd.DataFrame, generator: np.random.Generator
) -> tuple[pd.DataFrame, Flags, Floats]:
    """Records of people outside the population, with those people's sexes and births."""
    size = round(mix.others * len(own))
    people = max(round(size / mix.returns), 1)
    person = generator.integers(people, size=size) if mix.returns > 1 else np.arange(size)
    # They come when the population does, and stay as long.
    like = own.iloc[generator.integers(max(len(own), 1), size=size)]
    later = generator.integers(0, 30, size).astype("timedelta64[D]")
    shares = counties["residents"] / counties["residents"].sum()
    rows = like.assign(
        person=person,
        admitted=like["admitted"] + later,
        discharged=like["discharged"] + later,
        area=pd.Categorical(
            generator.choice(counties.index, people, p=shares)[person], counties.index
        ),
        case=False,
    )
    first = np.full(people, float(day_number(NEXT_MONTH_END)))
    np.minimum.at(first, person, day_numbers(rows["admitted"]))
    along = (mix.age - _YOUNGEST) / (_OLDEST - _YOUNGEST)
    age = _YOUNGEST + (_OLDEST - _YOUNGEST) * generator.beta(7 * along, 7 * (1 - along), people)
    return rows, generator.random(people) < mix.women, first - YEAR_DAYS * age


def as_known_on(records: pd.DataFrame, day: date) -> pd.DataFrame:
    """The records that had begun by then. A stay that ended later is still open."""
    last = from_day_numbers(np.array(float(day_number(day))))
    begun = records[records["admitted"] <= last]
    return begun.assign(discharged=begun["discharged"].where(begun["discharged"] <= last))
