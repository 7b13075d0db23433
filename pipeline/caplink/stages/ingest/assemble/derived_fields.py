"""Make a field from several columns: a date from its parts, sex from ticks, names from initials."""

import re
from collections.abc import Callable, Iterator, Mapping, Set

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.writing_systems import ascii_digits, fold
from caplink.config.tables import PARTS, SPLIT_DATES, TICKED_SEXES
from caplink.errors import InputError
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.open_stays import says_still_here
from caplink.stages.ingest.tables.columns import combined_header

_Columns = Mapping[str, pa.Array]
_ENGLISH_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_MOST_INITIALS = 4
_NO_INITIALS = re.compile(r"n/[ak]|unk|null|none|xxx?", re.I)


def add_derived_fields(
    table: Assembly, located: Mapping[str, int], family_first: bool, own: Set[str]
) -> None:
    """Add the fields that are made from parts. `own` are the study's own columns.

    One of those that has a part's name is a part only where another mapped part needs it.
    """
    mapped = located.keys() - own
    needed = [parts for parts in (*SPLIT_DATES.values(), TICKED_SEXES) if mapped & set(parts)]
    no_parts = (own & set(PARTS)) - set().union(*needed)
    columns = {
        field: table.text(position) for field, position in located.items() if field not in no_parts
    }
    made = dict(_dates(columns, table.label)) | dict(_names(columns, family_first))
    if "admitted_else" in columns:
        first = made.get("admitted", columns.get("admitted", columns["admitted_else"]))
        made["admitted"] = pc.if_else(pc.equal(first, ""), columns["admitted_else"], first)
    if "sex" not in columns and not set(TICKED_SEXES).isdisjoint(columns):
        made["sex"] = _sex(columns, table.label)
    elif columns.keys() >= set(TICKED_SEXES):
        # A joined table may have the column in its newer files, and ticks in the older.
        blank = pc.equal(columns["sex"], "")
        made["sex"] = pc.if_else(blank, _sex(columns, table.label), columns["sex"])
    for field, column in made.items():
        table.append(combined_header(field), column)


def _each(change: Callable[..., str], *columns: pa.Array) -> pa.Array:
    """`change` of each row's cells, worked out once for each distinct row."""
    rows = pc.binary_join_element_wise(*columns, "\0").dictionary_encode()
    changed = [change(*row.split("\0", len(columns) - 1)) for row in rows.dictionary.to_pylist()]
    return pa.array(changed, pa.string()).take(rows.indices)


def _require(parts: tuple[str, ...], columns: _Columns, label: str) -> list[pa.Array]:
    if lacking := [part for part in parts if part not in columns]:
        raise InputError(
            f"{label} has no column for {lacking[0]}. Under columns, map each of: "
            f"{', '.join(parts)}."
        )
    return [columns[part] for part in parts]


def _dates(columns: _Columns, label: str) -> Iterator[tuple[str, pa.Array]]:
    for field, parts in SPLIT_DATES.items():
        if field not in columns and not set(parts).isdisjoint(columns):
            yield field, _each(_date, *_require(parts, columns, label))


def _date(year: str, month: str, day: str) -> str:
    """The parts as a date whose order cannot be mistaken, even with a two-digit year."""
    if all(values.is_nothing(part) or part == "0" for part in (year, month, day)):
        return ""
    if words := next(filter(says_still_here, (year, month, day)), None):
        return words
    year, day = (values.plain_number(ascii_digits(part)) for part in (year, day))
    number = values.month_number(month)
    if not (year.isdecimal() and day.isdecimal() and number in range(1, 13)):
        return "incomplete"
    return f"{day} {_ENGLISH_MONTHS.split()[int(number) - 1]} {year.zfill(2)}"


def is_tick(cell: str) -> bool:
    """True for any mark, or 1 or yes; but not for another number, such as HMIS's 99."""
    if (said := values.answer(cell)) is not None:
        return bool(said)
    return (
        not cell.isdigit()
        and cell.strip("-–—. ") != ""
        and not (fold(cell) and values.is_nothing(cell))
    )


def _sex(columns: _Columns, label: str) -> pa.Array:
    def ticked(*cells: str) -> str:
        sexes = [sex for sex, cell in zip(TICKED_SEXES, cells, strict=True) if is_tick(cell)]
        return sexes[0] if len(sexes) == 1 else ""

    return _each(ticked, *_require(TICKED_SEXES, columns, label))


def _names(columns: _Columns, family_first: bool) -> Iterator[tuple[str, pa.Array]]:
    """Yield the names that are made from two family names, or from initials."""
    if "second_family_name" in columns and "family_name" in columns:
        yield "family_name", _each(_both, columns["family_name"], columns["second_family_name"])
    if "initials" not in columns or "full_name" in columns:
        return
    cells = columns["initials"].dictionary_encode()
    letters = [initials_of(cell) for cell in cells.dictionary.to_pylist()]
    # Beside a family name, initials are those of the given names.
    given = 1 if family_first and "family_name" not in columns else 0
    for field, position in (("given_name", given), ("family_name", 0 if family_first else -1)):
        if field not in columns:
            least = 1 if "family_name" in columns else 2
            chosen = [initials[position] if len(initials) >= least else "" for initials in letters]
            yield field, pa.array(chosen, pa.string()).take(np.asarray(cells.indices))


def _both(first: str, second: str) -> str:
    return " ".join(name for name in (first, second) if not values.is_nothing(name))


def initials_of(cell: str) -> list[str]:
    """The letters of 'JM', 'J.M.' or 'j m'. None of anything longer, such as 'unknown'."""
    letters = [letter for letter in cell if letter.isalpha()]
    return [] if len(letters) > _MOST_INITIALS or _NO_INITIALS.fullmatch(cell) else letters
