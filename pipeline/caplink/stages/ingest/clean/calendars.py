"""Calendars: the Solar Hijri and Buddhist years, and month names from the Unicode CLDR."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Ints
from caplink.common.writing_systems import fold

_BUDDHIST_YEARS = range(2400, 2700)
_BUDDHIST_LEAD = 543
_SOLAR_YEARS = range(1250, 1500)
_SOLAR_MONTHS = "فروردین اردیبهشت خرداد تیر مرداد شهریور مهر آبان آذر دی بهمن اسفند"
_LAST_SHORT_SOLAR_YEAR = 1420
_LOCALES = ("en", "fr", "cs", "es", "pt", "de", "de_AT", "ru", "uk", "th", "id", "it", "nl", "pl")
# In common use, but not in every version of the CLDR.
_FURTHER_MONTH_NAMES = {
    2: "fév pebruari фев",
    3: "mrz maerz mär",
    8: "agt",
    9: "sept set setiembre сен",
    11: "nop nopember ноя",
}


@dataclass(frozen=True)
class Calendar:
    """A calendar other than the Gregorian, known by the years that it uses."""

    title: str
    years: range
    to_gregorian: Callable[[int, int, int], tuple[int, int, int]]

    def all_to_gregorian(self, parts: Ints) -> Ints:
        """Convert rows of year, month and day."""
        distinct, position = np.unique(parts, axis=0, return_inverse=True)
        converted = [self.to_gregorian(*day) for day in distinct.tolist()]
        return np.array(converted, dtype=np.int16).reshape(-1, 3)[position.ravel()]


def _from_buddhist(year: int, month: int, day: int) -> tuple[int, int, int]:
    """The Gregorian date. A two-digit year stays one, so that its century is found as usual."""
    if 0 < year <= 100:
        return (year - _BUDDHIST_LEAD) % 100 or 100, month, day
    return year - _BUDDHIST_LEAD * (year in _BUDDHIST_YEARS), month, day


@functools.cache
def _from_solar_hijri(year: int, month: int, day: int) -> tuple[int, int, int]:
    """The Gregorian date, or all 0 for an impossible one.

    An incomplete date gives the year and month of its middle.
    """
    import jdatetime

    if 0 < year <= 100:
        year = _LAST_SHORT_SOLAR_YEAR - (_LAST_SHORT_SOLAR_YEAR - year) % 100
    if year not in _SOLAR_YEARS:
        # A spreadsheet's own dates are Gregorian, however it shows them.
        return (year, month, day) if year else (0, 0, 0)
    month, day = (0 if part == 99 else part for part in (month, day))
    try:
        found = jdatetime.date(year, month or 6, day or 15).togregorian()
    except ValueError:
        return 0, 0, 0
    return found.year, found.month if month else 0, found.day if month and day else 0


CALENDARS = {
    "solar_hijri": Calendar("Solar Hijri", _SOLAR_YEARS, _from_solar_hijri),
    "buddhist": Calendar("Buddhist", _BUDDHIST_YEARS, _from_buddhist),
}
"""By their names in a source's `calendar`."""


def month_words() -> Iterator[tuple[str, int]]:
    """Yield each month's names as they are written, with its number. Vietnamese has none."""
    from babel.dates import get_month_names

    for locale in _LOCALES:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for month, word in get_month_names(width, context, locale).items():
                    yield word, month
    yield from (
        (word, month) for month, words in _FURTHER_MONTH_NAMES.items() for word in words.split()
    )
    yield from ((word, month) for month, word in enumerate(_SOLAR_MONTHS.split(), 1))


@functools.cache
def _months() -> dict[str, int]:
    meanings = defaultdict(set)
    for word, month in month_words():
        meanings[fold(word).replace(" ", "")].add(month)
    # A word that is one month here and another there is better left unread.
    return {word: months.pop() for word, months in meanings.items() if len(months) == 1}


def month_of(folded: str) -> int | None:
    """The number of the month that a folded word names, or None."""
    return _months().get(folded.replace(" ", ""))
