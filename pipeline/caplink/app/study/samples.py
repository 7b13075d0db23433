"""A few rows of a list, with each cell beside what a run would make of it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caplink.commands.init.tables.content import Column
from caplink.common.arrays import Flags
from caplink.common.fields import BIRTH_PARTS, extra_column
from caplink.config import Config, Source
from caplink.config.tables import MADE_FROM
from caplink.errors import InputError, SettingNeededError
from caplink.stages.ingest.assemble.case_definition import columns_named
from caplink.stages.ingest.assemble.sources import WholeTable
from caplink.stages.ingest.clean.file import clean_file
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.columns import combined_header, find_columns

_ROWS_SHOWN = 5
# Enough to settle the order of day and month as the whole file would.
_ROWS_CLEANED = 5000
_MOST_SEX_CODES = 12
_DATES = ("birth_date", "admitted", "discharged", "died")
_NUMERIC_DATE = re.compile(r"(\d\d?)[^\w:]+(\d\d?)[^\w:]+(\d{4}|\d\d)(?!\d)")
_WHOLE_OF = {part: field for field, parts in MADE_FROM.items() for part in parts}
_WHOLE_OF |= {"initials": "full_name"} | dict.fromkeys(BIRTH_PARTS, "birth_date")


class CellReading(NamedTuple):
    written: str
    read: str


class Flaw(NamedTuple):
    outcome: str
    reason: str
    column: str
    rows: int
    first_row: int


class DateExample(NamedTuple):
    written: str
    day_first: str
    month_first: str


@dataclass(frozen=True)
class ListSample:
    """The newest table of a list. It holds names."""

    label: str
    headers: list[str]
    """All that a field can be given, in any of the list's tables."""
    rows: dict[int, dict[str, str]]
    """The cells by row number and header."""
    mapped: dict[str, str]
    """Each field's header."""
    readings: dict[str, list[CellReading]]
    sex_codes: dict[str, int]
    """The sex column's values with their rows, if they are few."""
    date_example: DateExample | None
    further_dates: dict[str, bool]
    """The columns of dates that no field has, and whether each is among the `contacts`."""
    rows_tried: int
    flaws: list[Flaw]
    """Among the rows that were tried, the commonest first."""
    problems: list[str]
    needs: set[str]
    """The settings without which the table cannot be read."""


def sample_of(tables: Sequence[WholeTable], config: Config, name: str) -> ListSample:
    table = tables[-1].flat
    cells = table.cells.where(_spread(len(table.cells.rows), _ROWS_CLEANED))
    positions = {
        field: found[0]
        for field, found in find_columns(cells.headers, config, name).items()
        if cells.headers[found[0]] != combined_header(field)
    }
    shown = cells.where(_rows_to_show(cells, positions.get("sex")))
    try:
        cleaned = clean_file(replace(table, cells=cells), config, name)
        problems, records = cleaned.problems, pd.concat([cleaned.records, cleaned.rejected])
        flaws = [] if problems else _flaws(pd.concat(cleaned.findings))
    except InputError as error:
        problems, records, flaws = [error], pd.DataFrame({"row": []}), []
    records = records[records["row"].isin(shown.rows)]
    by_row = {row["row"]: row for row in reversed(records.to_dict("records"))}
    readings = {
        field: [
            CellReading(text, _as_read(by_row.get(row, {}), field))
            for row, text in zip(shown.rows.tolist(), shown.columns[at].to_pylist(), strict=True)
        ]
        for field, at in positions.items()
    }
    sexes = Counter(cells.columns[positions["sex"]].to_pylist() if "sex" in positions else ())
    dates = (cells.columns[positions[field]].to_pylist() for field in _DATES if field in positions)
    columns = {
        header: column.to_pylist()
        for header, column in zip(shown.headers, shown.columns, strict=True)
        if _is_written(header)
    }
    mapped = {field: cells.headers[at] for field, at in positions.items()}
    return ListSample(
        label=table.label,
        headers=_headers(tables),
        rows={
            row: {header: column[at] for header, column in columns.items()}
            for at, row in enumerate(shown.rows.tolist())
        },
        mapped=mapped,
        readings=readings,
        sex_codes={code: rows for code, rows in sexes.most_common() if code}
        if len(sexes) <= _MOST_SEX_CODES
        else {},
        date_example=_date_example([text for column in dates for text in column]),
        further_dates=_further_dates(tables[-1].own_cells, mapped.values(), config.sources[name]),
        rows_tried=len(cells.rows),
        flaws=flaws,
        problems=[str(error) for error in problems if not isinstance(error, SettingNeededError)],
        needs={error.setting for error in problems if isinstance(error, SettingNeededError)},
    )


def _further_dates(cells: Cells, mapped: Collection[str], source: Source) -> dict[str, bool]:
    patterns = (contact for contact in source.contacts if isinstance(contact, str))
    used = {at for pattern in patterns for at in columns_named(pattern, cells.headers)}
    stays = (contact for contact in source.contacts if not isinstance(contact, str))
    mapped = [*mapped, *(header for stay in stays for header in stay.model_dump().values())]
    return {
        header: at in used
        for at, (header, column) in enumerate(zip(cells.headers, cells.columns, strict=True))
        if at in used
        or (header not in mapped and Column(header, [column[:_ROWS_CLEANED]]).is_surely_dates)
    }


def _flaws(findings: pd.DataFrame) -> list[Flaw]:
    rows = findings.groupby(["outcome", "reason", "column"])["row"]
    flaws = [Flaw._make((*key, len(own), int(own.min()))) for key, own in rows]
    return sorted(flaws, key=lambda flaw: -flaw.rows)


def _rows_to_show(cells: Cells, sex_position: int | None) -> Flags:
    """Choose rows from all through the table, with the commonest codes for the sex among them."""
    chosen = np.flatnonzero(_spread(len(cells.rows), _ROWS_SHOWN)).tolist()
    codes = [] if sex_position is None else cells.columns[sex_position].to_pylist()
    for slot, (code, _) in enumerate(Counter(filter(None, codes)).most_common(2)):
        if code not in (codes[row] for row in chosen):
            chosen[slot] = codes.index(code)
    return np.isin(np.arange(len(cells.rows)), chosen)


def _spread(size: int, most: int) -> Flags:
    """Return flags that choose rows evenly from the first to the last."""
    chosen = np.zeros(size, dtype=bool)
    chosen[np.linspace(0, size - 1, min(size, most)).astype(int)] = True
    return chosen


def _is_written(header: str) -> bool:
    return bool(header) and not header.endswith(combined_header(""))


def _headers(tables: Sequence[WholeTable]) -> list[str]:
    own = [header for table in reversed(tables) for header in table.own_cells.headers]
    headers = [header for table in reversed(tables) for header in table.flat.cells.headers]
    for name, files, _ in tables[-1].joined:
        for header in files[-1].headers if files else ():
            headers.append(f"{name}.{header}" if header in own else header)
    return list(dict.fromkeys(filter(_is_written, headers)))


def _as_read(record: dict[str, Any], field: str) -> str:
    field = _WHOLE_OF.get(field, field)
    if field == "full_name":
        given, family = _as_read(record, "given_name"), _as_read(record, "family_name")
        return f"{given or '–'} | {family or '–'}" if given or family else ""
    value = record.get(field, record.get(extra_column(field)))
    if value is None or pd.isna(value):
        return str(record.get("birth_year") or "") if field == "birth_date" else ""
    if isinstance(value, date):
        return f"{value.day} {value:%b %Y}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _date_example(texts: list[str]) -> DateExample | None:
    """Return a date that can be read in two ways, if there is one."""
    for found in filter(None, map(_NUMERIC_DATE.match, texts)):
        first, second = int(found[1]), int(found[2])
        if first != second and 1 <= min(first, second) <= max(first, second) <= 12:
            ways = (date(2000, second, first), date(2000, first, second))
            return DateExample(found[0], *(f"{day.day} {day:%B}" for day in ways))
    return None
