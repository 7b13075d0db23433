"""What the bytes of a dBase or FoxPro table mean: its language marks and its binary types."""

import struct
from collections.abc import Callable
from datetime import date

from caplink.stages.ingest.formats.cells import OUT_OF_RANGE, value_text

_MARKS_OF_CODE_PAGE = {
    "cp437": (0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B),
    "cp737": (0x6A,),
    "cp850": (0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37),
    "cp852": (0x1F, 0x22, 0x23, 0x40, 0x64),
    "cp857": (0x6B,),
    "cp860": (0x24,),
    "cp861": (0x67,),
    "cp863": (0x1C,),
    "cp865": (0x08, 0x17, 0x66),
    "cp866": (0x26, 0x65),
    "cp874": (0x50, 0x7C),
    "cp932": (0x13, 0x7B),
    "gb18030": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1252": (0x03, 0x58, 0x59),
    "cp1253": (0xCB,),
    "cp1254": (0xCA,),
    "cp1255": (0x7D,),
    "cp1256": (0x7E,),
    "mac_roman": (0x04,),
    "mac_cyrillic": (0x96,),
    "mac_latin2": (0x97,),
    "mac_greek": (0x98,),
}
CODE_PAGE_OF_MARK = {mark: page for page, marks in _MARKS_OF_CODE_PAGE.items() for mark in marks}

_JULIAN_DAY_BEFORE_YEAR_1 = 1721425
_MILLISECONDS_A_DAY = 86_400_000
_BLANK = b" \0"

_Reader = Callable[[bytes], str]


def binary_reader(field_type: str, width: int, level_7: bool) -> _Reader | None:
    """The function that gives a field's value as text.

    None for text itself, and for memos, objects and unknown types, whose values are elsewhere.
    """
    readers: dict[str, _Reader] = {"D": _date, "L": _logical, "Q": bytes.hex, "+": _sortable_long}
    readers["I"] = _sortable_long if level_7 else _integer
    if width == struct.calcsize("d"):
        readers |= {"B": _double, "O": _sortable_double, "Y": _currency, "T": _julian_date}
        readers["@"] = _timestamp if level_7 else _julian_date
    return readers.get(field_type)


def _date(cell: bytes) -> str:
    if not cell.strip(_BLANK + b"0"):
        return ""
    if not cell.isdigit():
        return "unreadable"
    return b"-".join([cell[:4], cell[4:6], cell[6:]]).decode()


def _logical(cell: bytes) -> str:
    letter = cell.strip(_BLANK).upper()
    return {b"T": "true", b"Y": "true", b"F": "false", b"N": "false"}.get(letter, "")


def _integer(cell: bytes) -> str:
    return str(int.from_bytes(cell, "little", signed=True))


def _currency(cell: bytes) -> str:
    return value_text(int.from_bytes(cell, "little", signed=True) / 10_000)


def _double(cell: bytes) -> str:
    return value_text(struct.unpack("<d", cell)[0]) if cell.strip(_BLANK) else ""


def _sortable_long(cell: bytes) -> str:
    """A number of dBase 7, which turns the sign bit so that the bytes sort as the numbers do."""
    return str(int.from_bytes(cell, "big") - 2**31) if any(cell) else ""


def _sortable_double(cell: bytes) -> str:
    """The same for a float, whose every bit is turned if it is negative."""
    if not any(cell):
        return ""
    if cell[0] & 0x80:
        return value_text(-struct.unpack(">d", cell)[0])
    return value_text(struct.unpack(">d", bytes(255 - byte for byte in cell))[0])


def _julian_date(cell: bytes) -> str:
    """The day of FoxPro's date and time: a Julian day number, then milliseconds."""
    if not cell[:4].strip(_BLANK):
        return ""
    return _day(int.from_bytes(cell[:4], "little") - _JULIAN_DAY_BEFORE_YEAR_1)


def _timestamp(cell: bytes) -> str:
    """The day of a dBase 7 timestamp: milliseconds as a float, where 1 January 0001 is day 1."""
    if not cell.strip(_BLANK):
        return ""
    return _day(struct.unpack(">d", cell)[0] / _MILLISECONDS_A_DAY)


def _day(ordinal: float) -> str:
    if 1 <= ordinal < date.max.toordinal() + 1:
        return date.fromordinal(int(ordinal)).isoformat()
    return OUT_OF_RANGE
