"""Hold the limits on xlsx, xlsb and ods before calamine opens them.

calamine lays out every cell up to the furthest, with its own copy of each text, and aborts the
process if that does not fit.
"""

import functools
import re
import zipfile
from dataclasses import dataclass

from caplink.errors import InputError
from caplink.stages.ingest.formats import limits

_XLSX_TAG = re.compile(
    rb"<(?:\w{1,40}:)?(c|row)(?=[\s/>])"
    rb"""(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]{0,12}+)0*+(\d{0,18}+))?+([^<>]*+)>"""
)
"""A cell's or row's tag: which it is, the letters and digits of any place, and the rest."""
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_SHARED_USE = re.compile(rb"""\bt=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,9})<""")
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^<>]*|/?)>")
_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,18})""")
_XLSB_ROW = 0
_XLSB_VALUES = range(2, 12)


@dataclass
class _Extent:
    """How far a sheet's values reach, and how many there are."""

    rows: int = 0
    columns: int = 0
    values: int = 0
    repeated_bytes: int = 0
    """What an ods sheet takes once its repeats are spelled out."""

    def add(self, row: int, column: int, values: int = 1) -> None:
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)
        self.values += values


def check_workbook(archive: zipfile.ZipFile, packed: int, label: str) -> None:
    """Refuse a workbook that would take far more memory than its values need."""
    parts = archive.infolist()
    limits.check_unpacked(sum(part.file_size for part in parts), packed, label)
    shared = [part for part in parts if part.filename.lower().endswith("sharedstrings.xml")]
    shared_texts = _SHARED_TEXT.split(b"".join(_read(archive, part) for part in shared))[1:]
    lengths = dict(enumerate(map(len, shared_texts)))
    size, sheets = 0, []
    for part in parts:
        content = _read(archive, part)
        sheets += _extents(part.filename.lower(), content)
        size += sum(lengths.get(int(use[1]), 0) for use in _SHARED_USE.finditer(content))
    for sheet in sheets:
        limits.check_shape(sheet.rows, sheet.columns, label, limits.SHEET_CELLS)
    limits.check_unpacked(size + sum(sheet.repeated_bytes for sheet in sheets), packed, label)
    _refuse_stray_cells(sheets, label)


def _refuse_stray_cells(sheets: list[_Extent], label: str) -> None:
    spanned = sum(sheet.rows * sheet.columns for sheet in sheets)
    if spanned > limits.spanned_cells(sum(sheet.values for sheet in sheets)):
        emptiest = max(sheets, key=lambda sheet: sheet.rows * sheet.columns - sheet.values)
        raise InputError(
            f"{label} has a sheet that reaches row {emptiest.rows:,} and column "
            f"{emptiest.columns:,} but is nearly all empty. Delete any stray cell far from the "
            "table: Ctrl+End goes to the last."
        )


def _read(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """A part's bytes, but no more than the size that was checked, even if it lies about that."""
    with archive.open(part) as file:
        return file.read(part.file_size + 1)


def _extents(name: str, content: bytes) -> list[_Extent]:
    """The extent of each sheet in one part of a workbook."""
    if name == "content.xml":
        return _ods_extents(content)
    if name.endswith(".bin") and "sheets/" in name:
        return [_xlsb_extent(content)]
    return [_xlsx_extent(content)] if b"sheetData" in content else []


def _xlsx_extent(content: bytes) -> _Extent:
    """The extent of an xlsx sheet. A row or cell that states no place follows the one before."""
    row = column = rows = columns = values = 0
    for tag in _XLSX_TAG.finditer(content):
        name, letters, digits, rest = tag.groups()
        if name == b"row":
            row, column = int(digits or row + 1), 0
            continue
        column = _column_number(letters) if letters else column + 1
        if not rest.endswith(b"/"):
            rows, columns, values = max(rows, int(digits or row)), max(columns, column), values + 1
    return _Extent(rows, columns, values)


@functools.lru_cache(maxsize=limits.COLUMNS)
def _column_number(letters: bytes) -> int:
    """A column's number from its letters: 1 for A, 27 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _xlsb_extent(content: bytes) -> _Extent:
    """The extent of an xlsb sheet.

    Each record is a type, a size and a body. A row's or cell's body starts with its index.
    """
    extent, row, position = _Extent(), 0, 0
    while position < len(content):
        record_type, position = _xlsb_number(content, position, most_bytes=2)
        size, position = _xlsb_number(content, position, most_bytes=4)
        number = int.from_bytes(content[position : position + 4], "little") + 1
        if record_type == _XLSB_ROW:
            row = number
        elif record_type in _XLSB_VALUES:
            extent.add(row, number)
        position += size
    return extent


def _xlsb_number(content: bytes, position: int, most_bytes: int) -> tuple[int, int]:
    """A number of seven bits a byte, whose top bit says that more follow; and where it ends."""
    number = used = 0
    for byte in content[position : position + most_bytes]:
        number |= (byte & 0x7F) << (7 * used)
        used += 1
        if byte < 0x80:
            break
    return number, position + used


def _ods_extents(content: bytes) -> list[_Extent]:
    """The extent of each ods sheet. Equal rows or cells are written once, with their number."""
    sheets = [_Extent()]
    row = column = height = 0
    copies = start = 0
    for tag in _ODS_TAG.finditer(content):
        sheets[-1].repeated_bytes += copies * (tag.start() - start)
        copies, start = 0, tag.start()
        repeats = int(stated[1]) if (stated := _REPEATS.search(tag[2])) else 1
        if not tag[1]:
            sheets.append(_Extent())
            row = 0
        elif tag[1] == b"-row":
            row, column, height = row + repeats, 0, repeats
        else:
            column += repeats
            if b"value" in tag[2]:
                copies = height * repeats
                sheets[-1].add(row, column, copies)
    sheets[-1].repeated_bytes += copies * (len(content) - start)
    return sheets
