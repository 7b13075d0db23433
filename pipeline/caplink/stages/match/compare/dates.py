"""Compare birth dates, even impossible ones, and ages."""

import numpy as np

from caplink.common.arrays import Floats, Ints
from caplink.stages.match.compare.levels import (
    NOT_COMPARED,
    Comparer,
    Level,
    Levels,
    different,
    shares_by,
)

_NIBBLES = np.uint32(0x11111111)
# Before any data: over how many years the births are spread.
_YEARS = 40
# Dates this near in both may be a guess at a birthday, or a slip of one in the year and the month.
_CLOSE_MONTHS, _CLOSE_DAYS = 13, 3
_MOST_YEARS_OFF = 10


class DateComparer(Comparer):
    """Compares birth dates by their parts and digits."""

    variety = 10_000
    neighbours = 20
    levels = (
        NOT_COMPARED,
        Level("exact", 0.84, "variant"),
        Level("day_month_swapped", 0.015, "variant"),
        Level("one_digit", 0.05, "variant"),
        Level("one_part", 0.025, "variant"),
        Level("first_of_january", 0.01),
        Level("known_parts_agree", 0.02, "partial"),
        Level("two_digits", 0.01, "variant"),
        Level("close", 0.01),
        Level("within_2_years", 0.002),
        Level("within_5_years", 0.002),
        Level("within_10_years", 0.001, conflict=True),
        Level("some_known_parts_agree", 0.005),
        Level("one_part_agrees", 0.005, conflict=True),
        different(0.01),
    )

    def __init__(self, dates: Ints) -> None:
        """`dates` are numbers written YYYYMMDD, with zeros for the parts that are unknown."""
        self.size = len(dates)
        self._year, self._month, self._day = (
            part.astype(np.int16) for part in (dates // 10_000, dates // 100 % 100, dates % 100)
        )
        self.is_whole = (self._year > 0) & (self._month > 0) & (self._day > 0)
        self.is_partial = ~self.is_whole
        self.is_new_year = self.is_whole & (self._month == 1) & (self._day == 1)
        self._only_year = (self._year > 0) & ((self._month == 0) | self.is_new_year)
        # Four bits to a digit, so that one XOR compares all eight.
        self._digits = sum((dates // 10**i % 10).astype(np.uint32) << 4 * i for i in range(8))

    def part_shares(self, persons: Ints) -> Floats:
        shares = np.ones(self.size)
        for part, usual in ((self._year, _YEARS), (self._month, 12), (self._day, 30)):
            # A whole date stands for its year, the part that is most often given alone.
            counts = (part > 0) & (self.is_partial | (part is self._year))
            known = persons * (part > 0)
            seen = (shares_by(part, known) * known.sum() + 1) / (known.sum() + usual)
            shares *= np.where(counts, seen, 1)
        return shares

    def day_numbers(self) -> Ints:
        """For whole dates, numbers that rise by about one a day."""
        return (self._year.astype(np.int32) * 12 + self._month) * 31 + self._day

    def rough_blocking_keys(self) -> list[Ints]:
        year, month, day = (part.astype(np.int32) for part in (self._year, self._month, self._day))
        low, high = np.minimum(month, day), np.maximum(month, day)
        return [np.where(year > 0, year, -1), np.where(low > 0, 100 * low + high, -1)]

    def _compare(self, a: Ints, b: Ints) -> Levels:
        (y1, y2), (m1, m2), (d1, d2) = ((p[a], p[b]) for p in (self._year, self._month, self._day))
        whole = self.is_whole[a] & self.is_whole[b]
        known = [(left > 0) & (right > 0) for left, right in ((y1, y2), (m1, m2), (d1, d2))]
        same = [y1 == y2, m1 == m2, d1 == d2]
        agreeing = sum((k & s).astype(np.int8) for k, s in zip(known, same, strict=True))
        compared = sum(k.astype(np.int8) for k in known)
        digits, transposed = self._digit_changes(a, b)
        months_apart = np.abs(12 * (y1 - y2).astype(np.int32) + m1 - m2)
        levels = self._first_that_holds(
            missing=np.equal(compared, 0),
            exact=whole & (a == b),
            known_parts_agree=agreeing == compared,
            day_month_swapped=whole & same[0] & (m1 == d2) & (d1 == m2),
            one_digit=whole & ((digits == 1) | (transposed & (agreeing == 2))),
            first_of_january=same[0] & whole & (self.is_new_year[a] | self.is_new_year[b]),
            one_part=agreeing == 2,
            close=known[0]
            & (months_apart <= _CLOSE_MONTHS)
            & (~whole | (np.abs(d1 - d2) <= _CLOSE_DAYS)),
            two_digits=whole & (digits == 2),
            some_known_parts_agree=~whole & (agreeing == 1),
            one_part_agrees=agreeing == 1,
        )
        rows = np.flatnonzero(self._only_year[a] | self._only_year[b])
        apart = np.abs(y1[rows] - y2[rows])
        # Beyond two years, one wrong digit is likelier a slip than a guess.
        is_slip = (levels[rows] == self.level("one_digit")) & (apart > 2)
        near = (apart > 0) & (apart <= _MOST_YEARS_OFF) & ~is_slip
        levels[rows[near]] = self._compare_years(apart[near])
        return levels

    def _compare_years(self, apart: Ints) -> Levels:
        """Return the levels of unequal years. A year alone often comes from a stated age."""
        return self._first_that_holds(
            close=apart == 1,
            within_2_years=apart <= 2,
            within_5_years=apart <= 5,
            within_10_years=apart <= _MOST_YEARS_OFF,
        )

    def _digit_changes(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        """How many digits differ, and whether they are two neighbours changing places."""
        left, right = self._digits[a], self._digits[b]
        change = left ^ right
        marks = (change | change >> 1 | change >> 2 | change >> 3) & _NIBBLES
        count, lower = np.bitwise_count(marks), (marks & marks >> 4) * np.uint32(15)
        crossed = ((left >> 4 ^ right) | (right >> 4 ^ left)) & lower == 0
        return count, (count == 2) & (lower > 0) & crossed


class AgeComparer(Comparer):
    """Compares the middle of the span in which each person can have been born, in months."""

    levels = (
        NOT_COMPARED,
        Level("within_6_months", 0.62),
        Level("within_a_year", 0.24),
        Level("within_2_years", 0.08),
        Level("within_5_years", 0.04),
        different(0.02),
    )

    def __init__(self, months: Ints) -> None:
        self.size = len(months)
        self._months = months.astype(np.int32)

    def exact_blocking_key(self) -> Ints:
        return self._months // 24

    def rough_blocking_keys(self) -> list[Ints]:
        return [(self._months + 12) // 24]

    def _compare(self, a: Ints, b: Ints) -> Levels:
        apart = np.abs(self._months[a] - self._months[b])
        return self._first_that_holds(
            within_6_months=apart <= 6,
            within_a_year=apart <= 12,
            within_2_years=apart <= 24,
            within_5_years=apart <= 60,
        )
