"""dBase and FoxPro tables give the values that were stored."""

import struct
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink import InputError
from tests.stages.ingest.formats.samples import NULLABLE, dbf, read_columns

NAME = [(b"NAME", "C", 12)]
VISUAL_FOXPRO, LEVEL_7 = 0x32, 0x04


def names_in(names, code_page, mark, **settings):
    data = dbf(NAME, [[name.encode(code_page)[:12]] for name in names], mark=mark)
    return read_columns(data, **settings)["NAME"]


@given(st.lists(st.lists(st.none() | st.text("AB3", max_size=40), min_size=5, max_size=5)))
def test_foxpro_varchar_and_null_come_back_as_stored(rows):
    fields = [(b"ID", "C", 1), *((b"V%d" % i, "V", 40, NULLABLE) for i in range(5))]
    records = []
    for row in rows:
        cells, bits = [], 0
        for i, text in enumerate(row):
            stored = (text if text is not None else "left over").encode()
            short = len(stored) < 40
            cells.append(stored.ljust(39, b"x") + bytes([len(stored)]) if short else stored)
            bits |= short << (2 * i) | (text is None) << (2 * i + 1)
        records.append([b"1", *cells, bits.to_bytes(2, "little")])
    columns = read_columns(dbf([*fields, (b"_NullFlags", "0", 2, 5)], records, VISUAL_FOXPRO))
    assert list(columns) == ["ID", "V0", "V1", "V2", "V3", "V4"]
    for i in range(5):
        assert columns[f"V{i}"] == [row[i] or "" for row in rows]


def test_a_null_number_is_blank_and_not_zero():
    fields = [(b"NOTE", "M", 4, NULLABLE), (b"ID", "I", 4, NULLABLE), (b"SEX", "C", 1)]
    records = [[bytes(4), bytes(4), b"F", flags] for flags in (b"\x01", b"\x02")]
    data = dbf([*fields, (b"_NullFlags", "0", 1, 5)], records, VISUAL_FOXPRO)
    assert read_columns(data)["ID"] == ["0", ""]


@pytest.mark.parametrize(
    ("version", "kind", "stored", "text"),
    [
        (VISUAL_FOXPRO, "I", struct.pack("<i", -7), "-7"),
        (VISUAL_FOXPRO, "Y", struct.pack("<q", 125_000), "12.5"),
        (VISUAL_FOXPRO, "B", struct.pack("<d", 31), "31"),
        (VISUAL_FOXPRO, "T", struct.pack("<ii", 2451545, 5000), "2000-01-01"),
        (VISUAL_FOXPRO, "T", struct.pack("<ii", 5, 0), "out of range"),
        (VISUAL_FOXPRO, "Q", b"\x00\xff", "00ff"),
        (0x03, "D", b"20250105", "2025-01-05"),
        (0x03, "L", b"y", "true"),
        (LEVEL_7, "I", b"\x80\0\0\x07", "7"),
        (LEVEL_7, "O", struct.pack(">d", -31.5), "31.5"),
        (LEVEL_7, "O", bytes(255 - byte for byte in struct.pack(">d", -2)), "-2"),
        (LEVEL_7, "@", struct.pack(">d", date(2025, 1, 5).toordinal() * 864e5 + 9), "2025-01-05"),
    ],
)
def test_each_binary_type_is_read(version, kind, stored, text):
    assert read_columns(dbf([(b"A", kind, len(stored))], [[stored]], version)) == {"A": [text]}


@pytest.mark.parametrize(
    ("mark", "encoding", "name"),
    [
        (0x57, "cp1252", "Þórður"),
        (0x57, "cp1252", "Renée"),
        (0x1F, "cp852", "Dvořák"),
        (0x78, "cp950", "許志明"),
        (0x7B, "cp932", "佐藤ソ"),
        (0x79, "cp949", "김민준"),
        (0x7D, "cp1255", "כהן"),
        (0x6B, "cp857", "Işık"),
    ],
)
def test_the_language_mark_gives_the_code_page(mark, encoding, name):
    assert names_in([name], encoding, mark) == [name]


def test_the_default_mark_yields_to_words_of_another_code_page():
    names = ["Иванов", "Юлия", "Сергей", "Смирнова"]
    assert names_in(names, "cp1251", 0x57) == names
    with pytest.raises(InputError, match=r"row 1, column 1: .*sources\.a\.encoding"):
        names_in(["Přikrylák"], "cp1250", 0x57)


@pytest.mark.parametrize(("encoding", "mark"), [("utf-8", 0x57), ("utf-8", 3), ("gbk", 0x7A)])
def test_a_character_cut_by_the_fields_end_spoils_nothing_else(encoding, mark):
    whole, cut = names_in(["王伟", "A欧阳司马诸葛"], encoding, mark)
    assert whole == "王伟"
    assert cut == ("A欧阳司马诸" if encoding == "gbk" else "A欧阳司")


def test_a_last_accent_is_not_taken_for_a_cut_character():
    assert names_in(["Marie-Josiné"], "cp1252", 3) == ["Marie-Josiné"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "cp037"])
def test_an_encoding_that_no_table_can_have_is_for_the_sources_other_files(encoding):
    assert names_in(["Renée", "Ann"], "cp1252", 3, encoding=encoding) == ["Renée", "Ann"]


def test_control_characters_in_a_fields_name_are_blanks():
    fields = [(b"A\nB", "C", 1), (b"C\x1fD", "C", 1)]
    assert read_columns(dbf(fields, [[b"1", b"2"]])) == {"A B": ["1"], "C D": ["2"]}


THREE = dbf(NAME, [[b"Ann"], [b"Bo"], [b"Cy"]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (dbf([(b"NOTE", "M", 10)], [[b"1"]]), "only memos"),
        (THREE[:4] + b"\x02" + THREE[5:], "more records than the 2"),
        (THREE[:8] + bytes(2) + THREE[10:], "damaged"),
        (THREE[:15] + b"\x01" + THREE[16:], "encrypted"),
        (THREE.replace(b"Ann ", b"Ann") + b" ", "row 2 does not start as a record"),
    ],
    ids=["memos", "count", "no header", "encrypted", "slid"],
)
def test_a_table_that_cannot_be_read_whole_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        read_columns(data)
