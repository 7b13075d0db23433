"""Write tables as CSV, and read caplink's own CSV files back. Every CSV file is written here."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# A spreadsheet runs a cell that starts with one of these, in its ASCII or its full-width form.
_FORMULA_SIGNS = "=+@\t\r\n\uff1d\uff0b\uff0d\uff20-"
# Text that has such apostrophes of its own gets one more, so that reading can always take one off.
_NEEDS_APOSTROPHE = f"^'*[{_FORMULA_SIGNS}]"
_ADDED_APOSTROPHE = re.compile(f"^'(?='*[{_FORMULA_SIGNS}])")
_ROWS_AT_ONCE = 2**16
# Capture histories are mostly such numbers, and looking them up is quicker than spelling them.
_INT8_CELLS = pa.array(np.arange(256).astype(np.int8)).cast(pa.string())


@dataclass(frozen=True)
class Dialect:
    """How cells and rows are written. The default is that of caplink's outputs."""

    separator: str = ","
    line_end: str = "\n"
    escapes_formulas: bool = True
    """Whether text that starts like a formula gets a leading apostrophe."""
    quotes_all_text: bool = False


OUTPUT = Dialect()
VERBATIM = Dialect(escapes_formulas=False)
"""For files that are read as records, where a phone number must keep its leading plus."""


def csv_text(table: pd.DataFrame | pa.Table, dialect: Dialect = OUTPUT) -> str:
    """Return the table as CSV, with a header and no index. A missing value is an empty cell."""
    return b"".join(csv_chunks(table, dialect)).decode()


def csv_chunks(table: pd.DataFrame | pa.Table, dialect: Dialect = OUTPUT) -> Iterator[pa.Buffer]:
    """Yield the same as `csv_text` in UTF-8, a batch of rows at a time."""
    names = table.column_names if isinstance(table, pa.Table) else list(table)
    yield _lines([_text_cells(pa.array([str(name)]), dialect) for name in names], dialect)
    for columns in _batches(table):
        yield _lines([_cells(column, dialect) for column in columns], dialect)


def _batches(table: pd.DataFrame | pa.Table) -> Iterator[Sequence[pd.Series | pa.Array]]:
    if isinstance(table, pa.Table):
        yield from (batch.columns for batch in table.to_batches(_ROWS_AT_ONCE) if len(batch))
    else:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            yield [column for _, column in table.iloc[start : start + _ROWS_AT_ONCE].items()]


def _cells(column: pd.Series | pa.Array, dialect: Dialect) -> pa.Array:
    """Return a column's cells as they are to stand in the file."""
    if isinstance(column, pd.Series):
        if pd.api.types.infer_dtype(column) not in ("string", "integer"):
            # Floats, flags and dates are spelled as pandas spells them.
            codes, distinct = pd.factorize(column)
            cells = pa.array(distinct.astype(str).tolist(), pa.string())
            if not pd.api.types.is_numeric_dtype(column):
                cells = _text_cells(cells, dialect)
            return cells.take(pa.array(codes, mask=codes < 0))
        column = pa.table({"cells": column})["cells"].combine_chunks()
    if pa.types.is_dictionary(column.type):
        return _cells(column.dictionary, dialect).take(column.indices)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return _text_cells(column.cast(pa.string()), dialect)
    if pa.types.is_int8(column.type):
        return _INT8_CELLS.take(column.view(pa.uint8()))
    return column.cast(pa.string())


def _text_cells(texts: pa.Array, dialect: Dialect) -> pa.Array:
    """Escape formulas, and quote the cells that hold a separator, a quote or a line end."""
    special = f'{dialect.separator}"\r\n'
    if dialect.escapes_formulas and _may_hold(texts, _FORMULA_SIGNS):
        texts = pc.replace_substring_regex(texts, _NEEDS_APOSTROPHE, r"'\0")
    if not (dialect.quotes_all_text or _may_hold(texts, special)):
        return texts
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    if dialect.quotes_all_text:
        return quoted
    return pc.if_else(pc.match_substring_regex(texts, f"[{special}]"), quoted, texts)


def _may_hold(texts: pa.Array, characters: str) -> bool:
    """False if no cell has any of the characters. It is far quicker than a search cell by cell."""
    data = _bytes_of(texts).to_pybytes()
    return any(character.encode()[:1] in data for character in characters)


def _lines(columns: Sequence[pa.Array], dialect: Dialect) -> pa.Buffer:
    if len(columns) == 1:
        # Readers pass over a line with nothing on it.
        columns = [pc.if_else(pc.not_equal(columns[0], "").fill_null(False), columns[0], '""')]
    last = pc.binary_join_element_wise(columns[-1], dialect.line_end, "", null_handling="replace")
    return _bytes_of(
        pc.binary_join_element_wise(*columns[:-1], last, dialect.separator, null_handling="replace")
    )


def _bytes_of(texts: pa.Array) -> pa.Buffer:
    """Return the cells' bytes, end to end, without copying them."""
    _, offsets, data = texts.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[texts.offset, texts.offset + len(texts)]]
    return data[start:end] if end > start else pa.py_buffer(b"")


def unescaped(text: str) -> str:
    """Return a cell's text without the apostrophe that writing put before a formula."""
    return _ADDED_APOSTROPHE.sub("", text)


def read_csv(file: BinaryIO) -> pd.DataFrame:
    """Return the table that was written to this file. An empty cell is a missing value.

    A column is numeric only if its numbers would be written just as they stand. So the area 06037
    keeps its zero, and one that is called NA keeps its name.
    """
    cells = pd.read_csv(file, dtype=str, keep_default_na=False, na_values=[""])
    return pd.DataFrame({unescaped(name): _values(column) for name, column in cells.items()})


def _values(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    for kind in (np.int64, np.float64):
        try:
            numbers = distinct.astype(kind)
        except (ValueError, OverflowError):
            continue
        if np.isfinite(numbers).all() and numbers.astype(str).equals(distinct):
            values = pd.Series(numbers, dtype="Int64" if kind is np.int64 and -1 in codes else kind)
            return values.reindex(codes).reset_index(drop=True)
    escaped = distinct[distinct.str.startswith("'")]
    return cells.mask(cells.isin(escaped), cells.map({text: unescaped(text) for text in escaped}))
