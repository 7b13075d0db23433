"""A table of text, and how typed values become text."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints
from caplink.stages.ingest.formats import limits

HEADER_SEARCH_ROWS = 30
# More rows in a batch are read a little faster, and take more memory.
BATCH_ROWS = 250_000
# A float holds no more digits than this. Longer numbers keep an exponent, which shows the loss.
EXACT_BELOW = 1e15
OUT_OF_RANGE = "out of range"
"""Stands for a stored date that no calendar has, so that its row is flawed or rejected."""

TOTALS = (
    r"^((grand |sub)?totals?|totaux|sum|somme|celkem|součet|summe|gesamt|итого|всего"
    r"|разом|усього|всього|tổng( cộng)?|รวม|jumlah|合计|总计|共计|جمع( کل)?)"
    r"[\s\d:：.,=()-]*((records|rows|admissions|clients|patients)[\s\d:.,=()-]*)?$"
)
"""The first cell of a row of totals, in any case."""

HeaderScore = Callable[[list[str]], int]
"""How many of a row's cells look like the headers that the caller expects."""


@dataclass(frozen=True)
class Cells:
    """A table of text, whose rows are numbered as a spreadsheet shows them."""

    headers: list[str]
    columns: list[pa.Array]
    rows: Ints
    ragged_rows: list[int] = field(default_factory=list)
    erased_rows: list[int] = field(default_factory=list)

    def where(self, kept: Flags) -> Self:
        """The table with only the chosen rows."""
        if kept.all():
            return self
        columns = [column.filter(kept) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept])


def joined_batches(batches: Sequence[Cells]) -> Cells:
    """A file's batches of rows as one table."""
    if len(batches) == 1:
        return batches[0]
    by_column = zip(*(batch.columns for batch in batches), strict=True)
    return Cells(
        batches[0].headers,
        [pa.concat_arrays(parts) for parts in by_column],
        np.concatenate([batch.rows for batch in batches]),
        [row for batch in batches for row in batch.ragged_rows],
    )


def lengths(column: pa.Array) -> Ints:
    """The length of each cell in bytes."""
    return np.asarray(pc.binary_length(column))


def typed_cells(
    headers: Iterable[object], columns: Iterable[pa.Array], length: int, rows_before: int = 0
) -> Cells:
    """A table of text, from columns of any of Arrow's types."""
    rows = rows_before + np.arange(1, length + 1)
    return Cells(list(map(str, headers)), list(map(_as_text, columns)), rows)


def _as_text(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = _local_time(column)
    if pa.types.is_floating(column.type):
        # A column of whole numbers becomes floats once it has a blank: 19800131.0 is a date.
        whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), EXACT_BELOW))
        digits = pc.cast(pc.cast(column, pa.int64(), safe=False), pa.string())
        rest = pc.if_else(pc.is_nan(column), "", pc.cast(column, pa.string()))
        column = pc.if_else(whole, digits, rest)
    try:
        return pc.fill_null(pc.cast(column, pa.string()), "")
    except pa.ArrowException:
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()])


def _local_time(column: pa.Array) -> pa.Array:
    """Timestamps as local times with no zone.

    pandas converts them, since it brings its own time zones. Arrow needs the system's, which
    Windows lacks.
    """
    moments = pd.DatetimeIndex(column.cast(pa.timestamp(column.type.unit)).to_pandas())
    return pa.array(moments.tz_localize("UTC").tz_convert(column.type.tz).tz_localize(None))


def value_text(value: object) -> str:
    """One value as text: blank for None or NaN, and a whole number without its decimals."""
    if isinstance(value, float):
        if abs(value) >= EXACT_BELOW:
            return f"{value:.14e}"
        return str(int(value)) if value.is_integer() else "" if np.isnan(value) else str(value)
    return "" if value is None else str(value)


def tidy(cells: Cells, label: str) -> Cells:
    """Trim the cells, and drop the rows with nothing in them."""
    columns = [pc.utf8_trim_whitespace(column) for column in cells.columns]
    filled = np.zeros(len(cells.rows), dtype=bool)
    for number, column in enumerate(columns, 1):
        length = lengths(column)
        if length.max(initial=0) > limits.CELL_BYTES:
            raise limits.long_cell(label, cells.rows[length.argmax()], number)
        filled |= length > 0
    headers = [header.strip() for header in cells.headers]
    return replace(cells, headers=headers, columns=columns).where(filled)
