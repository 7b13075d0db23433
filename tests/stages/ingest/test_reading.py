"""Files in different shapes give the same records, or a message that names the cause."""

import gzip
from datetime import date

import pandas as pd
import pytest

from caplink import InputError

CLEAN = """\
record_id,given_name,family_name,birth_date,postcode,admitted
007,Žofie,Null,1990-03-25,01234,2025-01-31
008,Na,Dvořák,1985-12-01,,2025-02-01
"""
LINES = CLEAN.splitlines()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("31\n", "31,,\n\n,,,,,\n"),
        CLEAN.rstrip(),
        "Admissions, January\n\n" + CLEAN,
        CLEAN.replace("given_name", " GIVEN NAME "),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in LINES),
        "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    ],
    ids=lambda _: "",
)
def test_the_shape_of_a_csv_file_does_not_matter(study, content):
    expected = study.write("a.csv", CLEAN).intake().records.drop(columns="row")
    assert expected["record_id"].tolist() == ["007", "008"]
    assert expected.loc[0, ["family_name", "postcode"]].tolist() == ["null", "01234"]
    actual = study.write("a.csv", content).intake().records.drop(columns="row")
    pd.testing.assert_frame_equal(actual, expected)


def test_parquet_with_typed_columns(study):
    pd.DataFrame(
        {
            "record_id": [7, 8],
            "given_name": pd.Categorical(["Ann", None]),
            "birth_date": [19900325.0, None],
            "national_id": [1234567890123.0, None],
            "admitted": pd.to_datetime(["2025-01-31 23:30", "2025-02-01 00:10"]).tz_localize(
                "America/Toronto"
            ),
            "discharged": [date(2025, 2, 3), None],
            "notes": [["a list"], []],
        }
    ).to_parquet(study.folder / "a.parquet")
    first = study.intake().records.iloc[0]
    assert first[["record_id", "given_name", "national_id"]].tolist() == [
        "7",
        "ann",
        "1234567890123",
    ]
    days = first[["birth_date", "admitted", "discharged"]].map(lambda day: str(day.date()))
    assert days.tolist() == ["1990-03-25", "2025-01-31", "2025-02-03"]


def test_a_code_page_that_the_words_leave_open_must_be_stated(study):
    study.write("a.csv", CLEAN.replace("Dvořák", "Xèq").encode("cp1252"))
    with pytest.raises(InputError, match=r"a\.csv, row 2: .*sources\.a\.encoding"):
        study.intake()
    records = study.intake({"sources.a.encoding": "windows-1250"}).records
    assert records["family_name"].tolist() == ["null", "xcq"]


@pytest.mark.parametrize("name", ["windows-9999", "rot13", "unicode_escape", "idna"])
def test_an_encoding_must_be_one_that_a_file_can_have(study, name):
    with pytest.raises(InputError, match="no such encoding"):
        study.write("a.csv", CLEAN).intake({"sources.a.encoding": name})


def test_row_numbers_are_a_spreadsheets(study):
    lines = [
        "Title",
        LINES[0],
        LINES[1],
        "",
        "9,Ann,Lee",
        LINES[0],
        "10,Bo,Ek,,,soon",
        "Total,,,,,3",
    ]
    intake = study.write("a.csv", "\n".join(lines)).intake({"ingest.max_rejected_share": 1})
    assert intake.findings["row"].tolist() == [5, 6, 7, 8]
    assert intake.tally.loc["a"].to_dict() == {"read": 5, "used": 1, "excluded": 0, "rejected": 4}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (LINES[0], "no rows"),
        (CLEAN.replace("Žofie", '"Žofie'), "row 2: a quotation mark"),
        (CLEAN.replace("2025-01-31", '"2025-01-31'), "row 2: a quotation mark"),
        (CLEAN.replace("postcode", "given_name"), "more than one column 'given_name'"),
        ("\n".join(LINES[1:]), "no header that caplink knows"),
        (b"PK\x03\x04 a workbook", "damaged or oversized workbook"),
        (b"PAR1 cut short", "damaged Parquet"),
        (gzip.compress(CLEAN.encode())[:30], "damaged gzip"),
    ],
    ids=lambda _: "",
)
def test_an_unreadable_file_is_refused_without_quoting_it(study, content, message):
    with pytest.raises(InputError, match=message) as error:
        study.write("a.csv", content).intake()
    assert "ofie" not in str(error.value)


def test_columns_are_mapped_for_all_sources_or_one(study):
    study.write("a.csv", CLEAN.replace("given_name", "First").replace("admitted", "Intake date"))
    settings = {"columns.given_name": "first", "sources.a.columns.admitted": "Intake date"}
    assert {"given_name", "admitted"} <= study.intake(settings).fields["a"]
    with pytest.raises(InputError, match=r"no column 'Intake day'\. Did you mean 'Intake date'"):
        study.intake({"sources.a.columns.admitted": "Intake day"})
    with pytest.raises(InputError, match="No file has the column 'Frist'"):
        study.intake({"columns.given_name": "Frist"})


def test_a_column_that_one_file_lacks_is_an_error(study):
    study.write("a1.csv", CLEAN).write("a2.csv", CLEAN.replace("birth_date", "dob"))
    with pytest.raises(InputError, match=r"a2\.csv has no column for birth_date"):
        study.intake()


def test_an_identifying_column_cannot_be_the_record_id(study):
    with pytest.raises(InputError, match="stored in the clear"):
        study.write("a.csv", CLEAN).intake(
            {"columns.national_id": "record_id", "columns.record_id": "record_id"}
        )


def test_a_path_that_matches_nothing(study):
    with pytest.raises(InputError, match=r"sources\.a\.path: no file matches"):
        study.intake()
