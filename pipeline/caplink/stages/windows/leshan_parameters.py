"""Derive L from the stays and P from the readmissions (Luan et al. 2005)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.days import MONTH_DAYS

# The classes of the paper, in months. They are part of its method, and not tuned here.
_CLASS_MONTHS = 3
_INTERVAL_EDGES = np.arange(0, 31, _CLASS_MONTHS)
_STAY_EDGES = np.arange(0, 13)


@dataclass(frozen=True)
class Survival:
    """A survival curve: `beyond[i]` is the share that lasts longer than `times[i]`."""

    times: Floats
    beyond: Floats

    def at(self, times: Floats) -> Floats:
        return np.r_[1.0, self.beyond][np.searchsorted(self.times, times, side="right")]

    def mean(self) -> float:
        """The area under the curve, up to the longest time seen."""
        return float(np.diff(self.times, prepend=0) @ np.r_[1.0, self.beyond[:-1]])


def kaplan_meier(durations: Floats, ended: Flags) -> Survival:
    """The curve of durations, some of which the study's end cut short (Kaplan and Meier 1958)."""
    times, position, leaving = np.unique(durations, return_inverse=True, return_counts=True)
    at_risk = len(durations) - np.cumsum(leaving) + leaving
    return Survival(times, np.cumprod(1 - np.bincount(position, ended) / at_risk))


@dataclass(frozen=True)
class DerivedMonths:
    """One of L and P: the months that the data give, if any, and how they were reached."""

    months: int | None
    reasoning: str
    count: int
    distribution: dict[str, int]
    months_allowing_for_censoring: int | None
    mean: float | None = None
    mean_allowing_for_censoring: float | None = None


def _classes(months: Floats, edges: Ints) -> dict[str, int]:
    """Counts in (0, a], (a, b], ... and above the last edge. No time at all joins the first."""
    counts = np.bincount(np.searchsorted(edges[1:], months), minlength=len(edges))
    labels = [
        f"{low + 1}-{high}" if high > low + 1 else f"{high}"
        for low, high in itertools.pairwise(edges)
    ]
    return dict(zip([*labels, f"over {edges[-1]}"], counts.tolist(), strict=True))


def _whole_months(mean: float) -> int:
    return max(1, math.ceil(round(mean, 9)))


def derive_length(episodes: pd.DataFrame) -> DerivedMonths:
    """Derive L: the mean completed stay, rounded up to whole months."""
    known = episodes[episodes["state"] != "unknown"]
    months = ((known["until"] - known["start"]) / MONTH_DAYS).to_numpy()
    ended = (known["state"] == "completed").to_numpy()
    distribution = _classes(months[ended], _STAY_EDGES)
    if not ended.any():
        reason = "No stay has a usable discharge date, so L cannot be derived."
        return DerivedMonths(
            None, f"{reason} Map discharged, or set windows.length_months.", 0, distribution, None
        )
    mean, censored_mean = (
        math.fsum(months[ended]) / int(ended.sum()),
        kaplan_meier(months, ended).mean(),
    )
    length = _whole_months(mean)
    reasoning = f"The mean completed stay is {mean:.2f} months, which rounds up to {length}."
    count = int(ended.sum())
    return DerivedMonths(
        length, reasoning, count, distribution, _whole_months(censored_mean), mean, censored_mean
    )


def derive_interval(episodes: pd.DataFrame, end_day: int, fewest: int) -> DerivedMonths:
    """Derive P: the middle of the commonest class of months between admissions."""
    next_start = episodes.groupby("person")["start"].shift(-1)
    returned = next_start.notna().to_numpy()
    months = ((next_start.fillna(end_day) - episodes["start"]) / MONTH_DAYS).to_numpy()
    distribution = _classes(months[returned], _INTERVAL_EDGES)
    closed = list(distribution.values())[:-1]
    if sum(closed) < fewest:
        reason = (
            f"There are too few readmissions to derive P: it takes at least {fewest} within "
            f"{_INTERVAL_EDGES[-1]} months. Add earlier records, or set windows.interval_months."
        )
        return DerivedMonths(None, reason, int(returned.sum()), distribution, None)
    fullest = int(np.argmax(closed))
    interval = _middle_month(fullest)
    reasoning = (
        f"Readmissions most often come {list(distribution)[fullest]} months after the admission "
        f"before, and the middle of that class is {interval}."
    )
    if closed.count(closed[fullest]) > 1:
        reasoning += " A longer class is as full; the shorter is taken."
    beyond = kaplan_meier(months, returned).at(_INTERVAL_EDGES[1:].astype(float))
    censored = _middle_month(int(np.argmax(np.round(-np.diff(beyond, prepend=1), 12))))
    return DerivedMonths(interval, reasoning, int(returned.sum()), distribution, censored)


def _middle_month(position: int) -> int:
    return _CLASS_MONTHS * position + (_CLASS_MONTHS + 1) // 2
