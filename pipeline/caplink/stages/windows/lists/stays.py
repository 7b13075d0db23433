"""Each list's stays, and the days that its records cover. Days are counted from 1970."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, in_groups, run_starts
from caplink.common.days import day_number, day_numbers
from caplink.config import Source

# A source's earliest and latest admissions, up to this share, may be slips in a date.
_STRAY_SHARE = 0.005
# A silence shows that a source was not running if it lasts this long, and has log odds this far
# against chance. With less, a holiday or a small source's quiet spell would count as one.
SILENT_DAYS, _SILENT_LOG_ODDS = 45, 10
# Fewer admissions than this say nothing about when a source ran.
_TELLING_ADMISSIONS = 15
# An extract has old admissions only where the stay outlasted its first day. That shows when this
# share of later stays is too short for the long time in which none of the old ones ended.
_TOO_SHORT = 0.2
# When a source falls silent unannounced, its open stays count for this many more days. Fewer would
# drop its clients whenever a delivery is late.
_DAYS_AFTER_SILENCE = 365


@dataclass(frozen=True)
class Stays:
    """One source's records, ordered by person and start."""

    record: Ints
    person: Ints
    start: Floats
    left: Floats
    """The discharge, or NaN."""
    until: Floats
    """The last day on which the record keeps its person on the list."""
    is_open: Flags

    @classmethod
    def of(cls, admissions: pd.DataFrame) -> Self:
        person, start = admissions["person"].to_numpy(np.int64), day_numbers(admissions["admitted"])
        left, until = day_numbers(admissions["discharged"]), day_numbers(admissions["until"])
        columns = admissions.index.to_numpy(), person, start, left, until
        stays = cls(*columns, admissions["open_stay"].to_numpy(bool))
        # Most persons have one stay, so the slow sort by dates is kept for the others.
        order = in_groups(person)
        several = np.bincount(person)[person[order]] > 1
        rows = order[several]
        order[several] = rows[np.lexsort((until[rows], start[rows], person[rows]))]
        return stays.where(order)

    def where(self, rows: Flags | Ints) -> Self:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def touching(self, first: float, last: float) -> Self:
        """The stays that include any of these days."""
        return self.where((self.until >= first) & (self.start <= last))

    @cached_property
    def next_start(self) -> Floats:
        """The same person's next admission here, or NaN."""
        is_last = np.r_[run_starts(self.person)[1:], True][: len(self.person)]
        return np.where(is_last, np.nan, np.roll(self.start, -1))

    @cached_property
    def inside_until(self) -> Floats:
        """The last day in the place itself, whatever its source counts."""
        running = self.is_open & ~(self.next_start > self.start)
        return np.where(
            running,
            np.where(self.until > self.start, self.until, np.inf),
            np.fmax(self.left, self.start),
        )


@dataclass(frozen=True)
class Cover:
    """The days on which a source was running, by its settings or else by its records."""

    first: float
    last: float
    admissions: int
    first_stated: bool = False
    last_stated: bool = False

    def is_silence(self, days: float) -> bool:
        """Whether so long a time beside its records is more than chance."""
        if days <= SILENT_DAYS or self.admissions < _TELLING_ADMISSIONS:
            return False
        span = max(self.last - self.first, SILENT_DAYS)
        return bool(self.admissions * np.log1p(days / span) >= _SILENT_LOG_ODDS)

    def within(self, first: float, last: float) -> tuple[float, float]:
        """The part of a period that it covers. The second day is the earlier if it covers none."""
        late = self.first_stated or self.is_silence(self.first - first)
        early = self.last_stated or self.is_silence(last - self.last)
        return max(self.first, first) if late else first, min(self.last, last) if early else last


def cover_of(stays: Stays, source: Source, end: float) -> Cover:
    """The days that a source covers: as it states, or else by its records less the strays."""
    first, last = np.inf, -np.inf
    if len(stays.start):
        first = _first_day(stays)
        active = np.r_[stays.start, stays.left[stays.left <= end]]
        last = float(np.quantile(active, 1 - _STRAY_SHARE, method="higher"))
    first = day_number(source.opened) if source.opened else first
    last = day_number(source.closed) if source.closed else last
    admissions = int((stays.start >= first).sum())
    return Cover(first, last, admissions, bool(source.opened), bool(source.closed))


def _first_day(stays: Stays) -> float:
    """The first day that the records cover, which in an extract is after its oldest admission."""
    admitted = float(np.quantile(stays.start, _STRAY_SHARE, method="lower"))
    if np.isnan(stays.left).all():
        return admitted
    discharged = float(np.nanquantile(stays.left, _STRAY_SHARE, method="lower"))
    later = (stays.left - stays.start)[stays.start >= discharged]
    is_extract = len(later) and np.mean(later < (discharged - admitted) / 2) >= _TOO_SHORT
    return discharged if is_extract else admitted


def death_days(admissions: pd.DataFrame, registers: Collection[str]) -> Floats:
    """By person: the day of death that any record gives, the latest if several do; else NaN."""
    days = np.fmax(
        day_numbers(admissions["died"]),
        np.where(admissions["source"].isin(registers), day_numbers(admissions["admitted"]), np.nan),
    )
    person = admissions["person"].to_numpy(np.int64)
    died = np.full(person.max(initial=-1) + 1, np.nan)
    np.fmax.at(died, person, days)
    return died


def closed_by_events(stays: Stays, died: Floats, cover: Cover, end: float) -> Stays:
    """End each open stay with its person's death, or with its source.

    If the person was admitted again, its discharge was lost, and only the admission is known.
    """
    until = np.fmin(
        stays.until, np.where(died[stays.person] >= stays.start, died[stays.person], np.nan)
    )
    if cover.last_stated or cover.is_silence(end - cover.last):
        latest = cover.last + (0 if cover.last_stated else _DAYS_AFTER_SILENCE)
        until = np.where(stays.is_open, np.minimum(until, latest), until)
    until = np.where(stays.is_open & (stays.next_start > stays.start), stays.start, until)
    return replace(stays, until=np.maximum(until, stays.start))
