"""Find birth dates that were filled in for want of the real one, and keep what they do say."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.common.fields import BIRTH_PARTS
from caplink.common.frames import with_columns
from caplink.errors import counted
from caplink.stages.match import tuning

_NEW_YEAR = 101
_DAYS_IN_YEAR, _DAYS_IN_MONTH = 365, 30


def without_default_dates(records: pd.DataFrame) -> tuple[pd.DataFrame, list[Check]]:
    """Return the records with default birth dates cut to what they do say, and a check.

    A default day of the year becomes 1 January, which matching takes to say only the year. A
    default day of the month is dropped, and so is all of a default date, such as 1 January 1970.
    """
    year, month, day = (records[part].to_numpy(np.int64) for part in BIRTH_PARTS)
    whole = records["birth_date"].notna().to_numpy()
    if not whole.any():
        return records, []
    birthday = np.where(whole, 100 * month + day, 0)
    # One record for each identity, or a frequent visitor's birthday would look like a default.
    names = (codes(records[name]) for name in ("source", "family_name", "given_name"))
    identity = group_ids(*names, 10_000 * year + birthday)
    counts = np.zeros(len(records), dtype=bool)
    counts[first_of_each(identity)] = True
    counts &= whole

    source = codes(records["source"])
    no_month = whole & _stands_out(birthday, _DAYS_IN_YEAR, source, year, counts)
    no_day = whole & _stands_out(day * whole, _DAYS_IN_MONTH, source, year, counts & ~no_month)
    no_year = _default_year(year, birthday, counts) & whole
    no_month, no_day = no_month & ~no_year, (no_day & ~no_month) | no_year
    changed = no_day | (no_month & (birthday != _NEW_YEAR))
    if not changed.any() and no_month.mean() < tuning.DEFAULT_DATE_WORTH_TELLING:
        return records, []
    parts = {
        "birth_year": records["birth_year"].mask(no_year, 0),
        "birth_month": records["birth_month"].mask(no_month, 1).mask(no_year, 0),
        "birth_day": records["birth_day"].mask(no_month, 1).mask(no_day, 0),
        "birth_date": records["birth_date"].mask(changed),
        "age": records["age"].mask(no_year),
    }
    message = (
        f"{counted(int((no_day | no_month).sum()), 'record')} have a birth date, such as a 1 "
        "January, that is too common to be real. Matching uses only the part of it that can be."
    )
    if no_year.any():
        first = records.iloc[no_year.argmax()]
        message += (
            f" That of {first['source']}:{first['record_id']} is taken for a placeholder. To "
            "confirm that, list it under ingest.placeholder_dates."
        )
    return with_columns(records, parts), [Check.of("default_birth_dates", message)]


def _is_spike(seen: Floats, expected: Floats) -> Flags:
    """Whether each count is both several times the expected one, and beyond luck."""
    beyond_luck = (
        seen
        >= expected
        + tuning.DEFAULT_DATE_STANDARD_ERRORS * np.sqrt(expected)
        + tuning.DEFAULT_DATE_FEWEST
    )
    return beyond_luck & (seen >= tuning.DEFAULT_DATE_TIMES_USUAL * expected)


def _stands_out(value: Ints, variety: int, source: Ints, year: Ints, counts: Flags) -> Flags:
    """For each record, whether its value is far too common in its source, or in the whole study."""
    width, sources = value.max() + 1, source.max() + 1
    cell = source * width + value
    seen = np.bincount(cell[counts], minlength=sources * width).reshape(sources, width)
    seen = np.r_[seen, [seen.sum(axis=0)]].astype(float)
    spike = _is_spike(seen, seen.sum(axis=1, keepdims=True) / variety)
    found = (spike[:-1] | spike[-1]).ravel()[cell]

    rows = np.flatnonzero(found & counts)
    in_year = group_ids(value[rows], year[rows])
    of_value, sizes = value[rows][first_of_each(in_year)], np.bincount(in_year)
    largest = np.zeros(width, dtype=np.int64)
    np.maximum.at(largest, of_value, sizes)
    spread_out = np.bincount(of_value, minlength=width) >= tuning.DEFAULT_DATE_FEWEST_YEARS
    spread_out &= 2 * largest < np.bincount(value[rows], minlength=width)
    return found & (spread_out[value] | (value == _NEW_YEAR))


def _default_year(year: Ints, birthday: Ints, counts: Flags) -> Flags:
    """Flag the records whose whole date is a default.

    It is far commoner than the rest of its year, and than the same day in the years nearby.
    """
    date = group_ids(year, birthday)
    first, seen = first_of_each(date), np.bincount(date, counts).astype(float)
    year, birthday = year[first], birthday[first]
    in_year = np.bincount(year, seen)[year]
    found = _is_spike(seen, (in_year - seen) / tuning.DEFAULT_DATE_TIMES_USUAL)
    for spike in np.flatnonzero(found):
        nearby = (birthday == birthday[spike]) & (
            np.abs(year - year[spike]) <= tuning.DEFAULT_DATE_NEARBY_YEARS
        )
        usual = (seen[nearby].sum() - seen[spike] + 1) / tuning.DEFAULT_DATE_NEARBY_YEARS
        found[spike] = _is_spike(seen[spike], usual)
    return found[date]
