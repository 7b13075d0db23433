"""Simulate a closed population's admissions to several registries in one year."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from caplink.common.arrays import Flags, rank_within, spread
from caplink.errors import InputError, suggest
from caplink.simulate.entries import ERROR_RATES, make_entries
from caplink.simulate.habits import HABITS, Habit, IntakeForms
from caplink.simulate.names import NamePool, Texts
from caplink.simulate.people import make_people

START, END = date(2025, 1, 1), date(2025, 12, 31)
# Each source's capture probability, its chance of a further admission, and its mean stay in days.
_SOURCES = {
    "rehab": (0.20, 0.25, 45),
    "clinic": (0.28, 0.35, 12),
    "outreach": (0.24, 0.45, 0),
    "hospital": (0.12, 0.20, 5),
    "shelter": (0.10, 0.40, 20),
    "court": (0.08, 0.15, 0),
}
MOST_SOURCES = len(_SOURCES)
# A returning client's details are copied from their file, or else asked for again.
_ASKED_AGAIN = 0.5


@dataclass(frozen=True)
class Scenario:
    """The settings of a simulation.

    `population` counts everyone, seen or not. `noise` multiplies every error rate.
    """

    population: int = 6000
    sources: int = 3
    noise: float = 1.0
    seed: int = 1
    locale: str = "en"
    siblings: float = 0.05
    twins: float = 0.01
    heterogeneity: float = 0.0
    """The standard deviation of persons' log odds of being seen."""
    dependence: float = 0.0
    """The log odds ratio between the first two sources."""
    rates: Mapping[str, float] = field(default_factory=dict)
    habits: tuple[str, ...] = ()
    """Names from `HABITS`."""


@dataclass(frozen=True)
class Simulation:
    """The true people, and every source's records with `source` and the true `person`."""

    scenario: Scenario
    people: pd.DataFrame
    records: pd.DataFrame


def simulate(scenario: Scenario) -> Simulation:
    """Draw the people, their admissions and what was entered about them."""
    generator = np.random.default_rng(scenario.seed)
    pool = NamePool(scenario.locale, generator)
    start = np.datetime64(START)
    people = make_people(scenario.population, pool, start, scenario.siblings, scenario.twins)
    habits = _habits(scenario)
    # Habits draw from a stream of their own, so that they change who is seen in no way.
    own_pool = NamePool(scenario.locale, np.random.default_rng([scenario.seed, 1]))
    for born in dict.fromkeys(habit.born for habit in habits):
        born(people, own_pool)
    visits = _visits(scenario, generator)
    person = visits["person"].to_numpy()

    fresh = visits["first"].to_numpy() | (generator.random(len(visits)) < _ASKED_AGAIN)
    when = ((visits["admitted"] - start) / pd.Timedelta(END - START)).to_numpy()
    rates = {
        kind: min(rate * scenario.noise, 0.9)
        for kind, rate in {**ERROR_RATES, **scenario.rates}.items()
    }
    source, entry = pd.factorize(visits["source"])[0], np.cumsum(fresh) - 1

    def as_told(fields: dict[str, Texts]) -> None:
        forms = IntakeForms(
            people, person[fresh], source[fresh], when[fresh], entry[fresh], fields, own_pool
        )
        for habit in habits:
            habit.told(forms)

    entries = make_entries(people, person[fresh], when[fresh], pool, rates, as_told)
    filed = {name: column.to_numpy()[entry] for name, column in entries.items()}
    for habit in habits:
        habit.filed(IntakeForms(people, person, source, when, entry, filed, own_pool))
    records = pd.DataFrame(filed, dtype=object)
    for name in ("admitted", "discharged"):
        days = visits[name].to_numpy().astype("datetime64[D]")
        records[name] = np.where(np.isnat(days), "", days.astype(str)).astype(object)
    records = records.assign(source=visits["source"], person=person)
    records = records.iloc[np.lexsort((generator.random(len(records)), visits["admitted"]))]
    number = 1 + rank_within(pd.factorize(records["source"])[0])
    records.insert(0, "record_id", np.char.zfill(number.astype(str), 7).astype(object))
    return Simulation(scenario, people, records.reset_index(drop=True))


def _habits(scenario: Scenario) -> list[Habit]:
    for name in scenario.habits:
        if name not in HABITS:
            raise InputError(f"There is no habit '{name}'. {suggest(name, HABITS)}")
    return [habit for name, habit in HABITS.items() if name in scenario.habits]


def _visits(scenario: Scenario, generator: np.random.Generator) -> pd.DataFrame:
    """A row for each admission, ordered by source, person and day."""
    size, span = scenario.population, (END - START).days
    frailty = scenario.heterogeneity * generator.standard_normal(size)
    seen: list[Flags] = []
    frames = []
    for name, (capture_probability, return_probability, mean_stay) in list(_SOURCES.items())[
        : scenario.sources
    ]:
        referred = scenario.dependence * seen[0] if len(seen) == 1 else 0
        seen.append(generator.random(size) < expit(logit(capture_probability) + frailty + referred))
        clients = np.flatnonzero(seen[-1])
        owner, offset = spread(generator.geometric(1 - return_probability, len(clients)))
        day = generator.integers(0, span + 1, len(owner))
        day = day[np.lexsort((day, owner))]
        leaves = day + np.round(generator.gamma(2, mean_stay / 2, len(owner)))
        returns = np.r_[np.where(offset[1:] > 0, day[1:], np.inf), np.inf][: len(day)]
        leaves = np.minimum(leaves, returns)
        admitted, discharged = (np.datetime64(START) + days.astype(int) for days in (day, leaves))
        discharged[leaves > span] = np.datetime64("NaT")
        dates = {"admitted": admitted, "discharged": discharged}
        frames.append(
            pd.DataFrame({"source": name, "person": clients[owner], "first": offset == 0, **dates})
        )
    return pd.concat(frames, ignore_index=True)
