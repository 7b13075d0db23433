"""People's stays and visits, as events in time. Nothing here knows of lists or histories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, rank_within, spread
from caplink.common.days import YEAR_DAYS, day_number
from caplink.simulate.living.lives import Lives, gamma_around_one
from caplink.simulate.living.scenario import LivingScenario, Service

_UNSERVED_REACH = 0.02
_TYPICAL_AGE, _DECADE = 35, 10
# Age changes a rate only between these ages, which gives the rate a ceiling to draw from.
_AGES = (20, 55)
_DAYS_TO_FURTHER_VISIT = 25
# More than any day's number, so that person * this + day sorts by person and then by day.
_DAYS_A_PERSON = 1e6


@dataclass(frozen=True)
class _ContactModel:
    scenario: LivingScenario
    lives: Lives
    reach: Floats
    generator: np.random.Generator


def make_contacts(
    scenario: LivingScenario, lives: Lives, generator: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """For each service, its stays by `person` and `start`, with their `end`."""
    reach = generator.lognormal(0, scenario.reach_spread, scenario.areas)
    middle = scenario.areas // 2
    reach[middle : middle + scenario.unserved_areas] = _UNSERVED_REACH
    model = _ContactModel(scenario, lives, reach, generator)
    services = {
        name: scenario.services[name] for name in scenario.sources if name in scenario.services
    }
    receivers = {referral.receiver for referral in scenario.referrals}
    stays: dict[str, pd.DataFrame] = {}
    # Those who confine come first and those who are referred to last, since each needs the others.
    for name in sorted(services, key=lambda name: (not services[name].confines, name in receivers)):
        person, day = _own_arrivals(services[name], model)
        for referral in (route for route in scenario.referrals if route.receiver == name):
            sent = stays[referral.sender]
            sent = sent[generator.random(len(sent)) < referral.share]
            wait = generator.gamma(2, referral.mean_wait / 2, len(sent))
            person, day = np.r_[person, sent["person"]], np.r_[day, sent["end"] + wait]
        able = day < lives.left[person]
        for other in (earlier for earlier in stays if services[earlier].confines):
            able &= ~_inside(stays[other], person, day)
        stays[name] = _stays(person[able], day[able], services[name], model)
    return stays


def _own_arrivals(service: Service, model: _ContactModel) -> tuple[Ints, Floats]:
    """The persons and days of arrivals that nobody referred.

    They are drawn at each person's highest rate, and thinned to the rate at that age and in that
    area.
    """
    scenario, lives, generator = model.scenario, model.lives, model.generator
    local = model.reach * generator.lognormal(0, scenario.local_spread, scenario.areas)

    def by_age(age: Floats) -> Floats:
        return service.per_decade ** ((np.clip(age, *_AGES) - _TYPICAL_AGE) / _DECADE)

    own = service.rate * lives.openness * service.women**lives.female
    own = own * gamma_around_one(scenario.tastes, len(own), generator)
    ceiling = np.maximum(local[lives.first_area], local[lives.second_area])
    ceiling *= by_age(np.array(_AGES)).max()
    span = np.minimum(lives.left, day_number(scenario.end) + 1) - lives.joined
    person = spread(generator.poisson(own * ceiling * span / YEAR_DAYS))[0]
    day = lives.joined[person] + span[person] * generator.random(len(person))
    rate = local[lives.area_on(person, day)] * by_age((day - lives.born[person]) / YEAR_DAYS)
    kept = generator.random(len(person)) * ceiling[person] < rate
    person, day = person[kept], day[kept]
    again = spread(generator.poisson(service.further_visits, len(person)))[0]
    later = day[again] + generator.exponential(_DAYS_TO_FURTHER_VISIT, len(again))
    return np.r_[person, person[again]], np.r_[day, later]


def _inside(stays: pd.DataFrame, person: Ints, day: Floats) -> Flags:
    """True for each person and day that falls within one of the stays."""
    base = stays["person"].to_numpy() * _DAYS_A_PERSON
    edges = np.column_stack([base + stays["start"], base + stays["end"]]).ravel()
    return np.searchsorted(edges, person * _DAYS_A_PERSON + day) % 2 == 1


def _stays(person: Ints, day: Floats, service: Service, model: _ContactModel) -> pd.DataFrame:
    """The stays that arrivals begin. Someone who is already in the service does not enter again."""
    order = np.lexsort((day, person))
    person, day = person[order], day[order]
    length = service.median_stay * model.generator.lognormal(0, service.stay_spread, len(day))
    end = np.minimum(day + length, model.lives.left[person])
    entered = np.ones(len(day), dtype=bool)
    if service.median_stay:
        rank, free_from = rank_within(person), np.full(len(model.lives.left), -np.inf)
        for turn in range(rank.max(initial=-1) + 1):
            rows = np.flatnonzero(rank == turn)
            entered[rows] = day[rows] > free_from[person[rows]]
            rows = rows[entered[rows]]
            free_from[person[rows]] = end[rows]
    return pd.DataFrame({"person": person, "start": day, "end": end})[entered]
