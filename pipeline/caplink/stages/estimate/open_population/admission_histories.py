"""Each person's admissions and time at risk, reduced to what the likelihood needs."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints
from caplink.common.days import YEAR_DAYS
from caplink.stages.estimate.result import NotEstimableError

MONTHS_A_YEAR = 12
MONTH = 1 / MONTHS_A_YEAR
# The first months after a discharge have readmission rates of their own, in these bands. More
# bands allow for a longer effect of treatment, and leave fewer readmissions to estimate from.
BAND_STARTS = (0, 1, 3, 6, 12)
# Older records add little about today, and ask more of the assumption that rates are steady.
_MOST_MONTHS = 120
# With less than this, turnover cannot be told from differences between persons.
_FEWEST_MONTHS = 24
# The records begin with the first month that has this share of the usual admissions. Lower would
# take stray early dates for the start; higher would drop a registry's quiet first years.
_FULL_MONTH = 0.25
# A larger registry is sampled: more persons would cost time, and the model's error would remain.
_MOST_PERSONS = 40_000


@dataclass(frozen=True)
class AdmissionHistories:
    """A registry's persons, with a row for each distinct history, had by `persons` persons.

    Time runs in years from `first_day`.
    """

    first_day: float
    months: int
    persons: Floats
    first_month: Ints
    admissions: Ints
    last_month: Ints
    """The start of a month that is nearest to the last discharge."""
    last_stay: Floats
    at_risk: Floats
    """By history, year and band: the time from discharges to the next admissions."""
    admitted_by_month: Floats
    readmitted_by_band: Floats
    known_time: float
    """From first to last admission, over all persons. Nobody can have left in that time."""
    scale: float
    """The registry's persons for each one here. Above 1 only for a very large registry."""

    @property
    def year_of_month(self) -> Ints:
        return _year_of_month(self.months)

    @property
    def readmissions(self) -> int:
        return round(self.readmitted_by_band.sum())

    def time_of(self, day: float) -> float:
        return (day - self.first_day) / YEAR_DAYS

    @classmethod
    def of(cls, episodes: pd.DataFrame, last_day: float) -> Self:
        """Reduce episodes, which have `person`, the days `start` and `until`, and `state`."""
        months = _months_covered(episodes, last_day)
        first_day, span = last_day + 1 - months * MONTH * YEAR_DAYS, months * MONTH
        episodes, scale = _sampled(episodes[episodes["start"] >= first_day])
        episodes = episodes.sort_values(["person", "start"])
        person = pd.factorize(episodes["person"])[0]
        is_last = np.r_[person[1:] != person[:-1], True]
        is_first = np.roll(is_last, 1)
        # Events are placed at noon.
        start = (episodes["start"].to_numpy(float) + 1 / 2 - first_day) / YEAR_DAYS
        following = np.where(is_last, span, np.roll(start, -1))
        until = np.minimum(start + _stays(episodes) / YEAR_DAYS, following)

        year_of_month = _year_of_month(months)
        years = np.r_[np.flatnonzero(np.diff(year_of_month, prepend=-1)), months] * MONTH
        bands = np.r_[BAND_STARTS, np.inf] * MONTH
        left, back = until[~is_last, None, None], following[~is_last, None, None]
        begins = np.maximum(left + bands[:-1], years[:-1, None])
        ends = np.minimum(np.minimum(left + bands[1:], back), years[1:, None])
        at_risk = np.zeros((is_last.sum(), *begins.shape[1:]))
        np.add.at(at_risk, person[~is_last], (ends - begins).clip(0))

        month = (start / MONTH).astype(int)
        band = np.searchsorted(bands, (back - left).ravel(), side="right") - 1
        columns = [
            month[is_first],
            np.bincount(person),
            np.round(until[is_last] / MONTH),
            np.round((until - start)[is_last] * YEAR_DAYS) / YEAR_DAYS,
            at_risk.reshape(len(at_risk), -1),
        ]
        rows, persons = np.unique(np.column_stack(columns), axis=0, return_counts=True)
        first_month, admissions, last_month, last_stay, *_ = rows.T
        return cls(
            first_day,
            months,
            persons.astype(float),
            first_month.astype(int),
            admissions.astype(int),
            last_month.astype(int),
            last_stay,
            rows[:, len(columns) - 1 :].reshape(-1, *at_risk.shape[1:]),
            np.bincount(month, minlength=months).astype(float),
            np.bincount(band, minlength=len(BAND_STARTS)).astype(float),
            float(np.sort(start[is_last] - start[is_first]).sum()),
            scale,
        )


def _year_of_month(months: int) -> Ints:
    """Each month's year. Years are counted back from the end, so only the first may be short."""
    return (np.arange(months) + -months % MONTHS_A_YEAR) // MONTHS_A_YEAR


def _sampled(episodes: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Sample a large registry systematically. Return the episodes kept, and the weight of each.

    The steps are in the order of the histories, so the persons' numbering does not matter.
    """
    histories = episodes.groupby("person").agg(
        admissions=("start", "size"),
        first=("start", "min"),
        last=("until", "max"),
        all=("start", "sum"),
    )
    step = math.ceil(len(histories) / _MOST_PERSONS)
    kept = histories.sort_values(list(histories)).index[step // 2 :: step]
    return episodes[episodes["person"].isin(kept)], len(histories) / len(kept)


def _stays(episodes: pd.DataFrame) -> Floats:
    """Each stay's days. One whose discharge was lost is taken to be of the usual length."""
    known = episodes["until"] - episodes["start"]
    completed = known[episodes["state"] == "completed"]
    usual = completed.median() if len(completed) else 0
    return np.where(episodes["state"] == "unknown", np.maximum(known, usual), known)


def _months_covered(episodes: pd.DataFrame, last_day: float) -> int:
    """The months that the records cover, back from the end. Raises NotEstimableError if few."""
    ago = ((last_day - episodes["start"]) / (MONTH * YEAR_DAYS)).to_numpy().astype(int)
    admitted = np.bincount(ago[ago < _MOST_MONTHS], minlength=1)
    months = 0
    if admitted.any():
        usual = np.median(admitted[:_FEWEST_MONTHS])
        full = np.flatnonzero(admitted >= max(_FULL_MONTH * usual, 1))
        # A year with no full month parts stray dates from the records proper.
        months = 1 + int(full[np.r_[np.diff(full) > MONTHS_A_YEAR, True].argmax()])
    # An export of the stays that touch some years also has a few that began before them.
    discharged = episodes["until"][episodes["state"] == "completed"]
    if len(discharged) > len(episodes) / 2 and months > _FEWEST_MONTHS:
        since = round((last_day - discharged.min()) / (MONTH * YEAR_DAYS))
        months = int(np.clip(since, _FEWEST_MONTHS, months))
    if months < _FEWEST_MONTHS:
        raise NotEstimableError(
            f"The design all_windows needs at least {_FEWEST_MONTHS} months of admissions. Add "
            'earlier records, or set windows.design to "leshan".'
        )
    return months
