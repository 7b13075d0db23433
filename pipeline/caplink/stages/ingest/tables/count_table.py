"""Read a table of capture histories for the estimator."""

import re
from collections.abc import Sequence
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
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?", re.A)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})?", re.A)


def read_count_table(path: Path, strata: Sequence[str] = ()) -> tuple[pd.DataFrame, list[Check]]:
    return count_table(read_tables(path, str(path), Reading(_header_score))[0], strata)


def _header_score(cells: list[str]) -> int:
    """A title has one cell, and a row of data has a 0 or a 1."""
    words = [fold(cell) for cell in cells if cell.strip()]
    return bool({"times seen", *_COUNT} & set(words)) or int(
        len(words) > 1
        and sum(answer(word) is not None or word.replace(" ", "").isdigit() for word in words) < 2
    )


def count_table(table: RawTable, strata: Sequence[str] = ()) -> tuple[pd.DataFrame, list[Check]]:
    """A 0/1 column for each occasion and `count`, with warnings about what was left out.

    The columns that `strata` names are strata whatever they hold.
    """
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
    occasions: dict[str, pd.Series] = {}
    count, others, groups = None, [], {}
    named = {name.lower(): name for name in (*STRATA, "area", *strata)}
    for header, array in zip(map(unescaped, cells.headers), cells.columns, strict=True):
        column = pd.Series(array.to_pylist(), index=cells.rows, name=header, dtype=object)
        # The table may be a run's own counts or histories.
        column = column.map({text: unescaped(text) for text in column.unique()})
        seen = column.map({text: answer(text) for text in column.unique()})
        if header in occasions or (header.lower() in _COUNT and count is not None):
            raise InputError(f"{label} has a second column '{header}'. Rename or remove it.")
        if header.lower() in _COUNT:
            count = _counts(column, label)
        elif header.lower() in named:
            groups[named[header.lower()]] = column.replace("", UNKNOWN)
        elif header.lower() == TIMES_SEEN:
            occasions[TIMES_SEEN] = _counts(column, label).fillna(0).clip(upper=1000).astype(int)
        elif header.lower() in NOT_OCCASIONS or not header:
            continue
        elif seen.notna().all() or _is_flawed_occasion(column, seen):
            _require(seen.notna(), column, label, "this is neither 0 nor 1. Write one of them.")
            occasions[header] = seen.astype(int)
        else:
            others.append(column)
    if len(occasions) < 2 if TIMES_SEEN not in occasions else len(occasions) > 1:
        raise InputError(
            f"{label} needs a column of 0 and 1 for each of at least two "
            "lists (or else `times_seen`). Add a `count` column unless each row is one person."
        )
    frame = pd.DataFrame(occasions)
    if count is None:
        _refuse_unnamed_counts(frame, others, label)
    # In a table of times seen, the other columns are the model's covariates.
    if count is not None or TIMES_SEEN in occasions:
        groups |= {one.name: one.replace("", UNKNOWN) for one in others if _is_stratum(one)}
        others = [one for one in others if one.name not in groups]
    for name in (name for name in strata if name not in groups):
        raise InputError(f"{label} has no column '{name}'. Add it, or leave that stratum out.")
    frame = frame.assign(**groups)
    frame["count"] = 1 if count is None else count
    nowhere = frame[list(occasions)].sum(axis=1) == 0
    unseen = nowhere & (frame["count"] > 0)
    if unseen.any():
        raise InputError(
            f"{label}, row {unseen.idxmax()}: this history is on no list, and that is the count "
            "to be estimated. Remove the row."
        )
    frame = frame[~nowhere]
    _require(frame["count"].notna(), frame["count"], label, "the count is blank. Write 0 for none.")
    checks = [
        Check(
            "column_ignored",
            "warning",
            f"Column '{column.name}' is no list of 0 and 1, so it is ignored.",
        )
        for column in others
    ]
    return frame.groupby([*occasions, *groups], as_index=False).sum().astype({"count": int}), checks


def _is_stratum(column: pd.Series) -> bool:
    """Labels, each on several rows."""
    sizes = column.value_counts()
    worded = not column.str.fullmatch(r"[\d\W]*").all()
    free = column.name.lower() not in (*RESERVED_NAMES, *SECRET)
    return bool(worded and free and len(sizes) > 1 and sizes.min() > 1)


def _is_flawed_occasion(column: pd.Series, seen: pd.Series) -> bool:
    """Mostly 0 and 1, or ticks and blanks: dropping such a column would change the estimate."""
    blank = column == ""
    ticks = column[~blank].nunique() == 1 and column.str.len().max() == 1
    return bool(ticks or seen.notna().sum() > (~blank).sum() / 2)


def _counts(column: pd.Series, label: str) -> pd.Series:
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
    """A table that gives every history once is a table of counts, not of persons."""
    if frame.duplicated().any():
        return
    for column in others:
        if column.str.fullmatch(r"[\d ,.]*").all():
            raise InputError(
                f"{label}, column '{column.name}': this looks like the counts. Rename it `count`."
            )
    raise InputError(f"{label} gives each history once but has no `count` column. Add it.")
