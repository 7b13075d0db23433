"""The registries' records of a living population, beside the truth about it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.days import YEAR_DAYS, day_number, from_day_numbers
from caplink.simulate.living.contacts import make_contacts
from caplink.simulate.living.lives import Lives, make_areas, make_lives
from caplink.simulate.living.scenario import DEATHS, LivingScenario


@dataclass(frozen=True)
class World:
    """A simulated population's true lives, with its services' records."""

    scenario: LivingScenario
    lives: Lives
    areas: pd.DataFrame
    """Indexed by name, with `residents`."""
    records: pd.DataFrame
    """`source`, the true `person`, `admitted`, `discharged`, `sex`, `birth_date` and `area`."""

    def members(self, start: date, end: date) -> pd.DataFrame:
        """Everyone who belonged at any time in the period, indexed by person.

        `age` is that in the middle of their time in the period, and `area` that at its end.
        """
        lives = self.lives
        first = np.maximum(lives.joined, day_number(start))
        last = np.minimum(lives.left, day_number(end) + 1)
        person = np.flatnonzero(first < last)
        columns = {
            "sex": np.where(lives.female[person], "female", "male"),
            "age": ((first + last) / 2 - lives.born)[person] // YEAR_DAYS,
            "area": self.areas.index[lives.area_on(person, last[person])],
        }
        return pd.DataFrame(columns, index=person)


def simulate_living(scenario: LivingScenario) -> World:
    """Draw the areas, the lives and every service's records."""
    generator = np.random.default_rng(scenario.seed)
    areas = make_areas(scenario, generator)
    lives = make_lives(scenario, areas["share"].to_numpy(), generator)
    stays = make_contacts(scenario, lives, generator)
    if DEATHS in scenario.sources:
        registered = generator.random(len(lives.died)) < scenario.registered_deaths
        dead = np.flatnonzero(registered & ~np.isnan(lives.died))
        stays[DEATHS] = pd.DataFrame({"person": dead, "start": lives.died[dead]}).assign(
            end=lambda deaths: deaths["start"]
        )
    kept = [_recorded(name, stays[name], scenario, generator) for name in scenario.sources]
    rows = pd.concat(kept, ignore_index=True)
    person, start = rows["person"].to_numpy(), rows["start"].to_numpy()
    records = pd.DataFrame(
        {
            "source": pd.Categorical(rows["source"]),
            "person": person,
            "admitted": from_day_numbers(np.floor(start)),
            "discharged": from_day_numbers(np.floor(rows["end"].to_numpy())),
            "sex": pd.Categorical.from_codes(lives.female[person], ["male", "female"]),
            "birth_date": from_day_numbers(np.floor(lives.born[person])),
            "area": pd.Categorical.from_codes(lives.area_on(person, start), areas.index),
        }
    )
    return World(scenario, lives, areas, records)


def _recorded(
    name: str, stays: pd.DataFrame, scenario: LivingScenario, generator: np.random.Generator
) -> pd.DataFrame:
    """The stays that touch the source's years. Those still running have no end."""
    first, after = (
        day_number(scenario.opened.get(name, scenario.start)),
        day_number(scenario.end) + 1,
    )
    stays = stays[(stays["end"] >= first) & (stays["start"] < after)]
    lost = generator.random(len(stays)) < scenario.lost_discharges.get(name, 0)
    return stays.assign(source=name, end=stays["end"].mask(lost | (stays["end"] >= after)))
