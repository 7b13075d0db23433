"""How fast people leave the population, judged by how their chance of being seen again fades."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats
from caplink.common.days import YEAR_DAYS
from caplink.stages.windows.lists.event_counts import Events
from caplink.stages.windows.lists.stays import Stays

# Classes of the days between two admissions. Shorter gaps are referrals and follow-up visits.
_GAPS = (90, 150, 240, 365, 548, 730, 1096)
# Persons are split into this many groups, and each is left out in turn to measure the error.
_GROUPS = 20
# With fewer pairs of admissions than this, the rate would be noise.
_FEWEST_PAIRS = 50
_Z = 1.96
_STEPS, _DECIMALS = 12, 4


@dataclass(frozen=True)
class Turnover:
    """The share of the population that leaves in a year, with its 95% interval."""

    share: float
    low: float
    high: float


def measure_turnover(stays: Mapping[str, Stays]) -> Turnover | None:
    """From pairs of different lists, since people return to a list for reasons of its own; with
    one list, from the time between a discharge and the next admissions."""
    pairs = list(itertools.permutations(stays, 2)) or [(name, name) for name in stays]
    own, anybody = np.zeros((2, _GROUPS, len(pairs), len(_GAPS) - 1))
    events = {name: Events(one.person, one.start) for name, one in stays.items()}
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
    rate = _fading(own.sum(axis=0), anybody.sum(axis=0))
    others = [
        _fading(own.sum(axis=0) - own[g], anybody.sum(axis=0) - anybody[g]) for g in range(_GROUPS)
    ]
    reach = _Z * math.sqrt((_GROUPS - 1) * np.var(others))
    return Turnover(
        *(
            round(1 - math.exp(-max(one, 0)), _DECIMALS)
            for one in (rate, rate - reach, rate + reach)
        )
    )


def _fading(own: Floats, anybody: Floats) -> float:
    """The yearly rate in a Poisson model with a level for each pair of lists."""
    years = (np.array(_GAPS[1:]) + _GAPS[:-1]) / 2 / YEAR_DAYS
    own, anybody = own[own.any(axis=1)], anybody[own.any(axis=1)]
    rate = 0.0
    for _ in range(_STEPS):
        weight = anybody * np.exp(-rate * years)
        weight /= weight.sum(axis=1, keepdims=True)
        mean = weight @ years
        information = own.sum(axis=1) @ (weight @ years**2 - mean**2)
        slope = own.sum(axis=1) @ mean - own.sum(axis=0) @ years
        rate += float(np.clip(slope / max(information, np.finfo(float).eps), -1, 1))
    return rate
