"""The periods of a series."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from caplink.stages.windows.lists.stays import Cover
from caplink.stages.windows.occasions import StudyPeriod

_DAY, _YEAR = pd.Timedelta(days=1), pd.DateOffset(years=1)
# Older years are left out, so that a few stray dates cannot make a series of a century.
_MOST_YEARS = 30


def series_periods(
    step: str, study: StudyPeriod, covers: Mapping[str, Cover], needed: int
) -> list[StudyPeriod]:
    """The series' periods, of twelve months each, oldest first.

    They lie within the study period if it holds two of them, and else go as far back as `needed`
    sources cover the whole of each.
    """
    if study.end is None:
        return []
    end = pd.Timestamp(study.end)
    if study.start:
        start = pd.Timestamp(study.start)
        ends = _ends(step, end)
        if step == "years":
            ends = [start + pd.DateOffset(years=n) - _DAY for n in range(1, _MOST_YEARS + 1)]
        inside = [year for year in map(_year_to, ends) if _within(year, study.start, study.end)]
        if len(inside) > 1:
            return inside
    periods = list(map(_year_to, _ends(step, end)))
    # A source too small to show when it began must not carry the series back before its records.
    covered = [
        sum(covers[name].first <= year.days[1] for name in running_throughout(covers, year))
        >= needed
        for year in periods
    ]
    return periods[covered.index(True) :] if any(covered) else periods[-1:]


def running_throughout(covers: Mapping[str, Cover], period: StudyPeriod) -> list[str]:
    """The sources that cover the whole period."""
    return [name for name, cover in covers.items() if cover.within(*period.days) == period.days]


def running_at_all(covers: Mapping[str, Cover], period: StudyPeriod) -> list[str]:
    """The sources that cover any of the period."""
    first, last = period.days
    parts = {name: cover.within(first, last) for name, cover in covers.items()}
    return [name for name, (begins, ends) in parts.items() if begins <= ends]


def _ends(step: str, end: pd.Timestamp) -> list[pd.Timestamp]:
    if step == "years":
        return [end + _DAY - pd.DateOffset(years=n) - _DAY for n in reversed(range(_MOST_YEARS))]
    return list(pd.date_range(end - pd.DateOffset(years=_MOST_YEARS), end, freq="QE"))


def _year_to(end: pd.Timestamp) -> StudyPeriod:
    return StudyPeriod((end + _DAY - _YEAR).date(), end.date())


def _within(period: StudyPeriod, start: date, end: date) -> bool:
    first, last = StudyPeriod(start, end).days
    return first <= period.days[0] and period.days[1] <= last
