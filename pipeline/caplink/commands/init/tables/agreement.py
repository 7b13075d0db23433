"""Whether a column's cells agree with the field that its header names."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from caplink.commands.init.tables.content import (
    Column,
    is_family_name,
    is_full_name,
    is_given_name,
)
from caplink.common.fields import CODES, NAMES
from caplink.stages.ingest.clean.date_forms import possible_dates

_PHONE_DIGITS = 7
_ROWS_COMPARED = 200
_ROWS_WITH_IDS = 5000
# A run rejects different records under one id, so the id must not cost more rows than this.
_MOST_CLASHES = 0.002


def _are_names(column: Column) -> bool:
    """A few clients may fill a file, but then some of their names are common ones."""
    tests = (is_given_name, is_family_name, is_full_name)
    is_varied = not column.is_categories or any(map(column.share, tests))
    return _are_words(column) and is_varied


def _are_words(column: Column) -> bool:
    return column.words > 0.5 and not column.is_yes_no


def _are_codes(column: Column) -> bool:
    """A column with few values would join strangers."""
    return column.variety > 0.1 and not column.is_yes_no


_TESTS: dict[str, Callable[[Column], bool]] = {
    **dict.fromkeys(("given_name", "family_name", "full_name"), _are_names),
    **dict.fromkeys(("middle_name", "mother_given_name", "second_family_name"), _are_words),
    **dict.fromkeys(("name", "family_first", "initials"), _are_words),
    **dict.fromkeys(CODES, _are_codes),
    # In a jail, "Cell" is no telephone.
    "phone": lambda column: column.share(lambda cell: len(cell) >= _PHONE_DIGITS) > 0.5,
    "age": lambda column: column.share(re.compile(r"\d{1,3}(?!\d)").match) > 0.5,
    "sex": lambda column: column.variety < 0.5 or column.is_categories or column.words > 0.5,
    "postcode": lambda column: column.words < 0.5 and not column.is_yes_no,
    "area": lambda column: not column.has_times and column.share(_is_written_date) < 0.5,
}


def _is_written_date(cell: str) -> bool:
    """Digits alone may be an area's code."""
    return not cell.isdigit() and bool(possible_dates(cell))


def fits_field(column: Column, field: str) -> bool:
    """Whether the cells could be those of a field that is neither a date nor a record's id."""
    if not column.filled:
        return field in NAMES
    return field not in _TESTS or _TESTS[field](column)


def comes_before(column: Column, other: Column) -> bool:
    """Whether most of a column's dates are before the other's in their row, however read."""
    cells = (some.parts[-1][:_ROWS_COMPARED].to_pylist() for some in (column, other))
    pairs = [tuple(map(possible_dates, pair)) for pair in zip(*cells, strict=False)]
    earlier = [max(ours) < min(theirs) for ours, theirs in pairs if ours and theirs]
    later = [min(ours) > max(theirs) for ours, theirs in pairs if ours and theirs]
    return sum(earlier) > sum(later) + len(earlier) / 4


def numbers_records(ids: Column, record: Sequence[Column]) -> bool:
    """Whether the rows of a file that share an id agree in all the `record`'s columns."""
    clashes = 0
    for number, part in enumerate(ids.parts):
        cells = [part, *(column.parts[number] for column in record)]
        rows = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowExtensionArray, cells))))
        different = rows[rows[0] != ""].drop_duplicates()
        clashes += int(different[0].duplicated(keep=False).sum())
    return clashes <= _MOST_CLASHES * len(ids.written)


def goes_with(ids: Column, names: Column, letters: int | None = 1) -> bool:
    """Whether a repeated id mostly has the same name: not so if each file counts from 1."""
    if list(map(len, ids.parts)) != list(map(len, names.parts)):
        return False
    seen: dict[str, str] = {}
    again = []
    for id_part, name_part in zip(ids.parts, names.parts, strict=True):
        cells = id_part[:_ROWS_WITH_IDS].to_pylist(), name_part[:_ROWS_WITH_IDS].to_pylist()
        for id_cell, name in zip(*cells, strict=True):
            if not name:
                continue
            if id_cell in seen:
                again.append(seen[id_cell][:letters] == name[:letters].lower())
            elif id_cell:
                seen[id_cell] = name.lower()
    return sum(again) >= 0.7 * len(again)
