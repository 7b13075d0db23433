"""Who belongs to the population, when and where. Times are days from 1970."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints
from caplink.common.days import YEAR_DAYS, day_number
from caplink.simulate.living.scenario import LivingScenario

# Life begins this long before the records, so that long stays are under way on their first day.
_LEAD_IN_YEARS = 6
_WOMEN = 0.3
_YOUNGEST = 16
# The shape and scale of the years by which people are older than the youngest.
_YEARS_AT_FIRST, _YEARS_ON_JOINING = (4.0, 5.0), (2.5, 4.0)
# The standard deviations between areas of the logarithms of their sizes and their prevalences.
_SIZE_SPREAD, _PREVALENCE_SPREAD = 0.8, 0.3
_PREVALENCE = 0.008


@dataclass(frozen=True)
class Lives:
    """Arrays over everyone who ever belonged."""

    joined: Floats
    left: Floats
    """By stopping or dying."""
    died: Floats
    """NaN for those who stopped first."""
    born: Floats
    female: Ints
    openness: Floats
    first_area: Ints
    moved: Floats
    second_area: Ints

    def area_on(self, person: Ints, day: Floats) -> Ints:
        return np.where(day < self.moved[person], self.first_area[person], self.second_area[person])


def gamma_around_one(spread: float, size: int, generator: np.random.Generator) -> Floats:
    """Draw gamma multipliers with mean 1 and this coefficient of variation."""
    return generator.gamma(spread**-2, spread**2, size) if spread else np.ones(size)


def make_areas(scenario: LivingScenario, generator: np.random.Generator) -> pd.DataFrame:
    """Each area's `share` of the population and its `residents`, the largest first."""
    share = np.sort(generator.lognormal(0, _SIZE_SPREAD, scenario.areas))[::-1]
    share /= share.sum()
    prevalence = _PREVALENCE * generator.lognormal(0, _PREVALENCE_SPREAD, scenario.areas)
    width = len(str(scenario.areas))
    return pd.DataFrame(
        {
            "share": share,
            "residents": np.ceil(share * scenario.population / prevalence).astype(int),
        },
        index=[f"Area {number:0{width}}" for number in range(1, scenario.areas + 1)],
    )


def make_lives(scenario: LivingScenario, shares: Floats, generator: np.random.Generator) -> Lives:
    """Draw when each person joins, moves and leaves. `shares` are the areas' shares."""
    start, end = day_number(scenario.start), day_number(scenario.end) + 1
    lead_in_start = start - _LEAD_IN_YEARS * YEAR_DAYS

    def arrivals(rate: float, since: float) -> Floats:
        """The days of a Poisson process, at a yearly rate per member of the population."""
        count = generator.poisson(rate * scenario.population * (end - since) / YEAR_DAYS)
        return generator.uniform(since, end, count)

    def wait(rate: float | Floats) -> Floats:
        """An exponential waiting time in days for each person, at a yearly rate."""
        with np.errstate(divide="ignore"):
            return generator.exponential(YEAR_DAYS, size) / rate

    later = np.r_[
        arrivals(scenario.stopping + scenario.dying, lead_in_start),
        arrivals(scenario.growth, start),
    ]
    joined = np.r_[np.full(scenario.population, lead_in_start), later]
    size = len(joined)
    years = np.r_[
        generator.gamma(*_YEARS_AT_FIRST, scenario.population),
        generator.gamma(*_YEARS_ON_JOINING, len(later)),
    ]
    openness = gamma_around_one(scenario.differences, size, generator)
    # Those whom services see most are also likelier to die.
    stopped = joined + wait(scenario.stopping)
    died = joined + wait(scenario.dying * (1 + openness) / 2)
    first_area, second_area = generator.choice(len(shares), (2, size), p=shares)
    return Lives(
        joined=joined,
        left=np.minimum(stopped, died),
        died=np.where(died < stopped, died, np.nan),
        born=joined - YEAR_DAYS * (_YOUNGEST + years),
        female=(generator.random(size) < _WOMEN).astype(int),
        openness=openness,
        first_area=first_area,
        moved=np.maximum(joined, start - YEAR_DAYS) + wait(scenario.moving),
        second_area=second_area,
    )
