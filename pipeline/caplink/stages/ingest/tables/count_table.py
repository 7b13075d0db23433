"""Read a table of capture histories for the estimator."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.csv_files import unescaped
from caplink.common.fields import NOT_OCCASIONS, SECRET, STRATA, TIMES_SEEN, UNKNOWN
from caplink.common.writing_systems import ascii_digits, fold
from caplink.config.estimating import RESERVED_NAMES
from caplink.errors import InputError
from caplink.stages.ingest.clean.values import answer, plain_number
from caplink.stages.ingest.tables.raw import RawTable, Reading, read_tables

_COUNT = ("count", "freq")
_AREA = "area"
# More would only lengthen the table of times seen.
_MOST_TIMES = 1000
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?", re.A)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})?", re.A)


@dataclass
class _Columns:
    """A table's columns, sorted by what they hold."""

    headers: list[str]
    occasions: dict[str, pd.Series] = field(default_factory=dict)
    """0 or 1 for each list, or else the times seen."""
    strata: dict[str, pd.Series] = field(default_factory=dict)
    count: pd.Series | None = None
    others: list[pd.Series] = field(default_factory=list)


def read_count_table(path: Path, strata: Sequence[str] = ()) -> tuple[pd.DataFrame, list[Check]]:
    """`count_table` of a file's first table."""
    return count_table(read_tables(path, str(path), Reading(_header_score))[0], strata)


def _header_score(cells: list[str]) -> int:
    """1 for a row of headers, else 0. A title has one cell, and a row of data has a 0 or a 1."""
    words = [fold(cell) for cell in cells if cell.strip()]
    return bool({"times seen", *_COUNT} & set(words)) or int(
        len(words) > 1
        and sum(answer(word) is not None or word.replace(" ", "").isdigit() for word in words) < 2
    )


def count_table(table: RawTable, strata: Sequence[str] = ()) -> tuple[pd.DataFrame, list[Check]]:
    """A 0/1 column for each occasion, any strata and `count`; and what was left out.

    The columns that `strata` names are strata whatever they hold.
    """
    label, columns = table.label, _sorted_columns(table, strata)
    checks = [] if _AREA in map(str.lower, strata) else _settle_area(columns)
    occasions, others = columns.occasions, columns.others
    if len(occasions) < 2 if TIMES_SEEN not in occasions else len(occasions) > 1:
        raise InputError(
            f"{label} needs a column of 0 and 1 for each of at least two "
            "lists (or else `times_seen`). Add a `count` column unless each row is one person."
        )
    if columns.count is None:
        _refuse_unnamed_counts(pd.DataFrame(occasions), others, label)
    # In a table of times seen, the other columns are the model's covariates.
    if columns.count is not None or TIMES_SEEN in occasions:
        columns.strata |= {column.name: column for column in others if _is_stratum(column)}
    for name in strata:
        if name not in columns.strata:
            raise InputError(f"{label} has no column '{name}'. Add it, or leave that stratum out.")
    checks += [
        Check.of("column_ignored", f"Column '{name}' is no list of 0 and 1, so it is ignored.")
        for name in (column.name for column in others)
        if name not in columns.strata
    ]
    return _summed(columns, label), checks


def _sorted_columns(table: RawTable, strata: Sequence[str]) -> _Columns:
    cells, label = table.cells, table.label
    if cells.ragged_rows:
        raise InputError(
            f"{label}, row {cells.ragged_rows[0]}: the row has more or fewer cells than the "
            "header. Give it every cell, and remove notes and totals."
        )
    if not len(cells.rows):
        raise InputError(f"{label} has no rows. Give a row for each history, or for each person.")
    if _header_score(cells.headers) == 0:
        raise InputError(f"{label} needs a row of headers that names its lists. Add one.")
    found = _Columns(list(map(unescaped, cells.headers)))
    named = {name.lower(): name for name in (*STRATA, _AREA, *strata)}
    for header, array in zip(found.headers, cells.columns, strict=True):
        column = pd.Series(array.to_pylist(), index=cells.rows, name=header, dtype=object)
        # The table may be a run's own counts or histories.
        column = column.map({text: unescaped(text) for text in column.unique()})
        seen, name = _answers(column), header.lower()
        if header in found.occasions or (name in _COUNT and found.count is not None):
            raise InputError(f"{label} has a second column '{header}'. Rename or remove it.")
        if name in _COUNT:
            found.count = _counts(column, label)
        elif name in named:
            found.strata[named[name]] = column
        elif name == TIMES_SEEN:
            times = _counts(column, label).fillna(0)
            found.occasions[TIMES_SEEN] = times.clip(upper=_MOST_TIMES).astype(int)
        elif name in NOT_OCCASIONS or not header:
            continue
        elif seen.notna().all() or _is_flawed_occasion(column, seen):
            _require(seen.notna(), column, label, "this is neither 0 nor 1. Write one of them.")
            found.occasions[header] = seen.astype(int)
        else:
            found.others.append(column)
    return found


def _answers(column: pd.Series) -> pd.Series:
    """1 for yes, 0 for no, and NaN for anything else."""
    return column.map({text: answer(text) for text in column.unique()})


def _settle_area(columns: _Columns) -> list[Check]:
    """Make a column `area` of yes and no a list, unless it can as well be two areas' codes.

    It cannot if too few lists would be left, or if some persons would then be on none.
    """
    area, lists = columns.strata.get(_AREA), columns.occasions
    if area is None or TIMES_SEEN in lists or _answers(area).isna().any():
        return []
    has_persons = True if columns.count is None else columns.count > 0
    if len(lists) > 1 and not (~pd.DataFrame(lists).any(axis=1) & has_persons).any():
        message = (
            f"Column '{area.name}' has only yes and no, and is taken for two areas. If it is a "
            "list, rename it. If not, name it as a stratum."
        )
        return [Check.of("column_ignored", message)]
    lists[area.name] = _answers(columns.strata.pop(_AREA)).astype(int)
    columns.occasions = {name: lists[name] for name in columns.headers if name in lists}
    return []


def _summed(columns: _Columns, label: str) -> pd.DataFrame:
    """A row for each history and combination of labels."""
    labels = {name: column.replace("", UNKNOWN) for name, column in columns.strata.items()}
    frame = pd.DataFrame(columns.occasions | labels)
    frame["count"] = 1 if columns.count is None else columns.count
    nowhere = frame[list(columns.occasions)].sum(axis=1) == 0
    unseen = nowhere & (frame["count"] > 0)
    if unseen.any():
        raise InputError(
            f"{label}, row {unseen.idxmax()}: this history is on no list, and that is the count "
            "to be estimated. Remove the row."
        )
    frame = frame[~nowhere]
    _require(frame["count"].notna(), frame["count"], label, "the count is blank. Write 0 for none.")
    sums = frame.groupby([*columns.occasions, *labels], as_index=False).sum()
    return sums.astype({"count": int})


def _is_stratum(column: pd.Series) -> bool:
    """Whether it has labels in words, each on several rows."""
    sizes = column.value_counts()
    worded = not column.str.fullmatch(r"[\d\W]*").all()
    free = column.name.lower() not in (*RESERVED_NAMES, *SECRET)
    return bool(worded and free and len(sizes) > 1 and sizes.min() > 1)


def _is_flawed_occasion(column: pd.Series, seen: pd.Series) -> bool:
    """Whether it is mostly 0 and 1, or ticks and blanks. Dropping it would change the estimate."""
    blank = column == ""
    ticks = column[~blank].nunique() == 1 and column.str.len().max() == 1
    return bool(ticks or seen.notna().sum() > (~blank).sum() / 2)


def _counts(column: pd.Series, label: str) -> pd.Series:
    """Whole numbers, and NaN for blanks. Raises for anything else."""
    texts = column.map(ascii_digits)
    # Beside a number with decimals, or if most end so, 3.000 may as well be three.
    decimals = texts.str.fullmatch(r"\d+[.,](\d{1,2}|\d{4,})").any()
    decimals |= texts.str.fullmatch(r"\d+[.,]000").sum() > (texts != "").sum() / 2
    whole = texts.map(plain_number if decimals else _without_thousands).map(_WHOLE.fullmatch)
    problem = "this is not a count. Write a whole number, with no sign or decimals."
    _require(whole.notna() | (column == ""), column, label, problem)
    return whole.map(lambda found: float(found[1]) if found else np.nan)


def _without_thousands(text: str) -> str:
    return re.sub(r"\D", "", text) if _THOUSANDS.fullmatch(text) else plain_number(text)


def _require(good: pd.Series, column: pd.Series, label: str, problem: str) -> None:
    if not good.all():
        raise InputError(f"{label}, row {good.idxmin()}, column '{column.name}': {problem}")


def _refuse_unnamed_counts(frame: pd.DataFrame, others: list[pd.Series], label: str) -> None:
    """Raise if no history is repeated: that is a table of counts, not of persons."""
    if frame.duplicated().any():
        return
    for column in others:
        if column.str.fullmatch(r"[\d ,.]*").all():
            raise InputError(
                f"{label}, column '{column.name}': this looks like the counts. Rename it `count`."
            )
    raise InputError(f"{label} gives each history once but has no `count` column. Add it.")
