"""How fast people leave the population, judged by how their chance of being seen again fades."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats
from caplink.common.days import YEAR_DAYS
from caplink.common.newton import Derivatives, NotConvergedError, maximise
from caplink.stages.windows.lists.event_counts import Events
from caplink.stages.windows.lists.stays import Stays

# Classes of the days between two admissions. Shorter gaps are referrals and follow-up visits.
_GAPS = (90, 150, 240, 365, 548, 730, 1096)
# Persons are split into this many groups, and each is left out in turn to measure the error.
_GROUPS = 20
# With fewer pairs of admissions than this, the rate would be noise.
_FEWEST_PAIRS = 50
_Z = 1.96
# A finite rate is found in half as many steps. With more, one running off to infinity would pass.
_MAX_STEPS = 12
_DECIMALS = 4


@dataclass(frozen=True)
class Turnover:
    """The share of the population that leaves in a year, with its 95% interval."""

    share: float
    low: float
    high: float


def measure_turnover(stays: Mapping[str, Stays]) -> Turnover | None:
    """Estimate the turnover, with a jackknife interval. None if the dates cannot show it.

    It uses pairs of different lists, since people return to a list for reasons of its own; with
    one list, the time between a discharge and the next admissions.
    """
    pairs = list(itertools.permutations(stays, 2)) or [(name, name) for name in stays]
    own, anybody = np.zeros((2, _GROUPS, len(pairs), len(_GAPS) - 1))
    events = {name: Events(source.person, source.start) for name, source in stays.items()}
    for i, (earlier, later) in enumerate(pairs):
        # A discharge may be someone's leaving, so the clock starts at the admission.
        person, day = stays[earlier].person, stays[earlier].start
        free_from = stays[earlier].inside_until + 1 if earlier == later else day
        for j, (done, last) in enumerate(itertools.pairwise(_GAPS)):
            met = events[later].within(person, np.maximum(day + done + 1, free_from), day + last)
            own[:, i, j] = np.bincount(person % _GROUPS, met.own, _GROUPS)
            anybody[:, i, j] = np.bincount(person % _GROUPS, met.anybody, _GROUPS)
    if own.sum() < _FEWEST_PAIRS or np.count_nonzero(own.sum(axis=(0, 1))) < 2:
        return None
    all_own, all_anybody = own.sum(axis=0), anybody.sum(axis=0)
    try:
        rate = _leaving_rate(all_own, all_anybody)
        others = [_leaving_rate(all_own - own[g], all_anybody - anybody[g]) for g in range(_GROUPS)]
    except NotConvergedError:
        return None
    reach = _Z * math.sqrt((_GROUPS - 1) * np.var(others))
    shares = (1 - math.exp(-max(rate + shift, 0)) for shift in (0, -reach, reach))
    return Turnover(*(round(share, _DECIMALS) for share in shares))


def _leaving_rate(own: Floats, anybody: Floats) -> float:
    """The yearly rate at which meetings fade, in a Poisson model with a level for each pair."""
    years = (np.array(_GAPS[1:]) + _GAPS[:-1]) / 2 / YEAR_DAYS
    own, anybody = own[own.any(axis=1)], anybody[own.any(axis=1)]
    by_pair, years_waited = own.sum(axis=1), own.sum(axis=0) @ years

    def derivatives(rate: Floats) -> Derivatives:
        weight = anybody * np.exp(-rate * years)
        level = weight.sum(axis=1)
        mean, square = weight @ years / level, weight @ years**2 / level
        return Derivatives(
            -rate[0] * years_waited - by_pair @ np.log(level),
            np.array([by_pair @ mean - years_waited]),
            np.array([[by_pair @ (square - mean**2)]]),
        )

    return float(maximise(derivatives, np.zeros(1), _MAX_STEPS)[0][0])
