"""How often people come to one list at given times around their stays on another."""

import math
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats, Ints

# A day is coded as person * _SLOT + day, so that one sorted array serves every person's search.
_SLOT = 2.0**20
_FARTHEST_DAY = 2.0**18


def _person_days(person: Ints, day: Floats) -> Floats:
    return person * _SLOT + np.clip(day, -_FARTHEST_DAY, _FARTHEST_DAY)


@dataclass(frozen=True)
class EventCounts:
    """For each of some spans of days: the events of its own person, and those of anybody.

    Their ratio, the `affinity`, is free of seasons and of the days that a source does not cover.
    """

    person: Ints
    own: Ints
    anybody: Ints

    @property
    def affinity(self) -> float:
        return float(self.own.sum() / self.anybody.sum()) if self.anybody.any() else math.nan

    def expected(self, like: "EventCounts") -> float:
        """The own events that the other spans' affinity would give these."""
        return float(like.affinity * self.anybody.sum())

    def excess_over(self, other: "EventCounts") -> float:
        """How far this affinity lies above the other, in standard errors.

        Each person is one observation, so that a few frequent visitors cannot make a difference
        look sure.
        """
        if not (self.anybody.any() and other.anybody.any()):
            return math.nan
        shares = np.r_[self.own / self.anybody.sum(), -other.own / other.anybody.sum()]
        by_person = np.bincount(np.r_[self.person, other.person], shares)
        return float(by_person.sum() / max(np.linalg.norm(by_person), np.finfo(float).tiny))


class Events:
    """Dated events of persons, ready to be counted within spans."""

    def __init__(self, person: Ints, day: Floats) -> None:
        known = np.isfinite(day)
        self._events = np.unique(_person_days(person[known], day[known]))
        self._first_day = day[known].min(initial=_FARTHEST_DAY)
        daily = np.bincount((day[known] - self._first_day).astype(np.int64))
        self._before = np.r_[0, daily.cumsum()]

    def within(self, person: Ints, first: Floats, last: Floats) -> EventCounts:
        """Count the events in each span, both ends included. A person's events on a day are one."""
        after = np.maximum(last + 1, first)
        begun, ended = (
            np.searchsorted(self._events, _person_days(person, day)) for day in (first, after)
        )
        return EventCounts(person, ended - begun, self._all_before(after) - self._all_before(first))

    def _all_before(self, day: Floats) -> Ints:
        return self._before[np.clip(day - self._first_day, 0, len(self._before) - 1).astype(int)]


def covered(person: Ints, day: Floats, owner: Ints, first: Floats, last: Floats) -> Ints:
    """For each person's day, how many of that person's spans hold it."""
    real, asked = last >= first, _person_days(person, day)
    begun = np.searchsorted(np.sort(_person_days(owner[real], first[real])), asked, "right")
    return begun - np.searchsorted(np.sort(_person_days(owner[real], last[real])), asked, "left")
