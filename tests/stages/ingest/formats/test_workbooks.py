"""Workbooks that are damaged, or would fill memory, are refused in words."""

import functools
import io
import struct

import pytest
from msoffcrypto.format.ooxml import OOXMLFile

from caplink import InputError
from tests.stages.ingest.formats.samples import archive_of, parts_of, read_columns, xlsx

ROWS = [["given_name"], ["Ann"]]
STRAY = r"reaches row 1,048,576 and column 43 .* stray cell"
SHEET = "xl/worksheets/sheet1.xml"


def test_a_stray_cell_far_below_is_refused_before_it_is_laid_out():
    with pytest.raises(InputError, match=STRAY):
        read_columns(xlsx(ROWS, {"AQ1048576": 1}))


@pytest.mark.parametrize("cell", [b'<c r="aq1048576"', b"<c/>" * 42 + b"<c"])
def test_however_the_cell_states_its_place(cell):
    parts = parts_of(xlsx(ROWS, {"AQ1048576": 1}))
    parts[SHEET] = parts[SHEET].replace(b'<c r="AQ1048576"', cell)
    with pytest.raises(InputError, match=STRAY):
        read_columns(archive_of(parts))


def test_and_in_xlsb_and_ods():
    row, cell = b"\x00\x04" + struct.pack("<I", 1048575), b"\x02\x0c" + struct.pack("<I8x", 42)
    xlsb = {"xl/worksheets/sheet1.bin": b"\x91\x01\x00" + row + cell}
    ods = {
        "content.xml": '<table:table><table:table-row table:number-rows-repeated="1048575"/>'
        '<table:table-row><table:table-cell table:number-columns-repeated="42"/>'
        '<table:table-cell office:value="1"/>'
    }
    for parts in (xlsb, ods):
        with pytest.raises(InputError, match=STRAY):
            read_columns(archive_of(parts))


def test_a_stray_cell_nearer_by_is_a_row_like_any_other():
    assert read_columns(xlsx(ROWS, {"A5000": "Bo"})) == {"given_name": ["Ann", "Bo"]}


@functools.cache
def locked():
    data = io.BytesIO()
    OOXMLFile(io.BytesIO(xlsx(ROWS))).encrypt("right", data)
    return data.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.replace(b"<keyData ", b"<keyData<"),
        lambda data: data.replace(b'keyBits="256"', b'keyBits="250"'),
        lambda data: data.replace("EncryptedPackage".encode("utf-16-le"), b"x\0" * 16),
    ],
    ids=["description", "key size", "no content"],
)
def test_a_damaged_workbook_with_a_password_is_called_damaged(monkeypatch, damage):
    monkeypatch.setenv("CAPLINK_PASSWORD", "right")
    with pytest.raises(InputError, match=r"damaged|locked in a way"):
        read_columns(damage(locked()))
