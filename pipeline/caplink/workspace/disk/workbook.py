"""Tables as the sheets of one workbook, in which text is never a formula or a link."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter  # type: ignore[import-untyped]

from caplink.workspace.disk.access import make_folder
from caplink.workspace.files import create

# Excel's limit, less the header.
EXCEL_ROWS = 1_048_575
_WIDEST, _PADDING = 90, 4
_ROWS_MEASURED = 1000


def write_workbook(out: Path, sheets: Mapping[str, pd.DataFrame], scratch: Path) -> None:
    """Write the sheets to a new file. A table too long for one sheet goes on in 'NAME 2'.

    Rows wait in `scratch`, not in memory.
    """
    make_folder(scratch)
    options = {"use_zip64": True, "constant_memory": True}
    file = create(out)
    try:
        with file, xlsxwriter.Workbook(file, {**options, "tmpdir": str(scratch)}) as book:
            bold = book.add_format({"bold": True})
            for name, table in sheets.items():
                for number, start in enumerate(range(0, max(len(table), 1), EXCEL_ROWS), 1):
                    sheet = book.add_worksheet(name if number == 1 else f"{name} {number}")
                    _fill(sheet, table[start : start + EXCEL_ROWS], bold)
    except BaseException as error:
        out.unlink()
        # xlsxwriter wraps the system's error.
        raise (
            error.args[0] if error.args and isinstance(error.args[0], OSError) else error
        ) from None


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a workbook that was made without touching the disk. Each table must fit a sheet."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            _fill(book.add_worksheet(name), table, bold)
    return file.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, bold: object) -> None:
    """Write a table to a sheet. Text goes by `write_string`, as `write` would run `{=1+1}`."""
    for place, name in enumerate(table):
        longest = max(map(len, [name, *map(str, table[name][:_ROWS_MEASURED])]))
        sheet.set_column(place, place, min(longest + _PADDING, _WIDEST))
        sheet.write_string(0, place, name, bold)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for number, row in enumerate(table.itertuples(index=False, name=None), 1):
        for place, cell in enumerate(row):
            if isinstance(cell, str):
                sheet.write_string(number, place, cell)
            elif not pd.isna(cell):
                sheet.write(number, place, cell)
