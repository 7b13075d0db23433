"""Small files of each format, and a way to read them without a study."""

import io
import struct
import tempfile
import zipfile
from pathlib import Path

import openpyxl

from caplink.stages.ingest.tables.raw import Reading, read_tables

HEADERS = {"given_name", "family_name", "birth_date", "admitted", "sex"}
NULLABLE = 0x02


def header_score(cells):
    return sum(cell.strip().lower().rpartition(" / ")[2] in HEADERS for cell in cells)


def read_cells(data, **settings):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "a"
        path.write_bytes(data)
        (table,) = read_tables(path, "a", Reading(header_score, section="sources.a", **settings))
    return table.cells


def read_columns(data, **settings):
    cells = read_cells(data, **settings)
    return dict(zip(cells.headers, (column.to_pylist() for column in cells.columns), strict=True))


def dbf(fields, records, version=0x03, mark=0):
    """A table. A field is a name, a type, a width and perhaps flags; a record is its cells."""
    level_7 = version == 0x04
    form = "<32scB14x" if level_7 else "<11sc4xBxB13x"
    descriptors = b"".join(
        struct.pack(form, name, kind.encode(), width, *([] if level_7 else flags or [0]))
        for name, kind, width, *flags in fields
    )
    rest = bytes(36 if level_7 else 0) + descriptors + b"\r"
    widths = [field[2] for field in fields]
    sizes = len(records), 32 + len(rest), 1 + sum(widths)
    body = b"".join(b" " + b"".join(map(bytes.ljust, record, widths)) for record in records)
    return struct.pack("<4BIHH17xB2x", version, 125, 1, 1, *sizes, mark) + rest + body + b"\x1a"


def xlsx(rows, cells=None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, value in (cells or {}).items():
        book.active[place] = value
    book.save(data)
    return data.getvalue()


def parts_of(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def archive_of(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()
