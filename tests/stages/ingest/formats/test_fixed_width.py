"""Fixed-width text gives every record, however its lines end."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink import InputError
from tests.helpers import configure
from tests.stages.ingest.formats.samples import read_cells, read_columns

SPANS = {"family_name": (1, 10), "birth_date": (11, 18), "sex": (19, 19)}
NAMES = ["Okoro", "Dvořák", "Li", "Vanderbilt", "Quarles", "Brell"]
RECORDS = [f"{name:10}19{70 + i}0325{'FM'[i % 2]}" for i, name in enumerate(NAMES)]


def names_of(text, encoding="utf-8", spans=SPANS, **settings):
    return read_columns(text.encode(encoding), fixed_width=spans, **settings)["family_name"]


@pytest.mark.parametrize("ending", ["", "\r\n", "\x1a"])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_records_with_no_line_ends_are_cut_where_the_last_column_ends(ending, count):
    assert names_of("".join(RECORDS[:count]) + ending) == NAMES[:count]


def test_so_are_those_under_a_heading():
    spans = {"family_name": (1, 11), "birth_date": (12, 21)}
    records = "".join(f"{name:11}1980-03-25" for name in NAMES)
    assert names_of(f"family_namebirth_date\n{records}\n", spans=spans) == NAMES


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("filler", [" ", "X 12", " " * 19, "free text, 19 long."])
def test_a_longer_record_is_asked_for_and_never_guessed(filler, ending):
    text, length = "".join(record + filler for record in RECORDS) + ending, 19 + len(filler)
    with pytest.raises(InputError, match=rf"no line ends.*record_length.*seems to be {length}\."):
        names_of(text)
    assert names_of(text, record_length=length) == NAMES


@given(st.integers(2, 6), st.text("AB 12", max_size=30), st.booleans())
def test_no_record_is_lost_for_want_of_line_ends(count, filler, trimmed):
    text = "".join(record + filler for record in RECORDS[:count])
    try:
        names = names_of(text.rstrip() if trimmed else text)
    except InputError as error:
        assert "record_length" in str(error)
    else:
        assert names == NAMES[:count]


def test_one_long_record_with_a_line_end_is_one_record():
    assert names_of(RECORDS[0] + " and 3 columns that the study does not read\n") == NAMES[:1]


def test_a_mainframes_file_is_read_through_the_study_file(study):
    study.write("a.dat", "".join(record + "  " for record in RECORDS[2:]).encode("cp037"))
    settings = {"fixed_width": SPANS, "record_length": 21, "encoding": "cp037"}
    intake = study.intake({f"sources.a.{name}": value for name, value in settings.items()})
    assert sorted(intake.records["family_name"]) == sorted(map(str.lower, NAMES[2:]))


def test_files_pasted_together_without_a_line_end_lose_no_record():
    text = "\n".join(RECORDS[:3]) + "\n".join(RECORDS[3:])
    cells = read_cells(text.encode(), fixed_width=SPANS)
    assert cells.columns[0].to_pylist() == NAMES
    assert cells.rows.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_line_that_is_twice_as_long_by_chance_stays_whole():
    lines = [*RECORDS[:5], RECORDS[5] + "moved away in March"]
    assert names_of("\n".join(lines)) == NAMES


def test_an_absurd_position_is_the_lines_end_or_an_error():
    text = "\n".join(RECORDS)
    assert names_of(text, spans=SPANS | {"sex": (19, 10**30)}) == NAMES
    with pytest.raises(InputError, match="no line reaches the column 'sex'"):
        names_of(text, spans=SPANS | {"sex": (10**30, 10**31)})


@pytest.mark.parametrize(
    ("spans", "message"), [({}, "is for fixed_width"), (SPANS, "sex ends after record_length")]
)
def test_a_record_length_must_fit_the_columns(spans, message):
    with pytest.raises(InputError, match=message):
        configure("a", {"sources.a.fixed_width": spans, "sources.a.record_length": 18})


def padded_to_bytes(name, number):
    return name.encode().ljust(10) + f"19{70 + number}0325F".encode()


@pytest.mark.parametrize(("ending", "record_length"), [(b"\r\n", None), (b"", 19)])
def test_positions_count_bytes_where_the_records_were_padded_to_bytes(ending, record_length):
    data = ending.join(padded_to_bytes(name, number) for number, name in enumerate(NAMES))
    columns = read_columns(data, fixed_width=SPANS, record_length=record_length)
    assert (columns["family_name"], columns["sex"]) == (NAMES, ["F"] * len(NAMES))


def test_a_file_too_long_to_hold_as_one_line_is_cut_between_records(monkeypatch):
    monkeypatch.setattr("caplink.stages.ingest.files.content.BLOCK_BYTES", 32)
    monkeypatch.setattr("caplink.stages.ingest.formats.decoding._LONGEST_LINE", 50)
    data = b"".join(padded_to_bytes(name, number) for number, name in enumerate(NAMES * 3))
    assert read_columns(data, fixed_width=SPANS, record_length=19)["family_name"] == NAMES * 3
    with pytest.raises(InputError, match="set record_length"):
        read_columns(data, fixed_width=SPANS)
