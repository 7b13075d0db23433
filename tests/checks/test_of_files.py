"""Each fault in a source's files raises its code, and the same files without it do not."""

import functools
import io
import zipfile

import pandas as pd
import pytest

from caplink.commands.encode import encode_records, encode_source
from caplink.stages.deliveries import delivery_checks, describe_sources
from caplink.stages.identify import identify
from caplink.stages.ingest import count_table, from_frame, ingest, split_sites, unread_file_checks
from tests.commands.init.exports import PERSON, admissions
from tests.helpers import KEY, codes_of, configure, encoded_tables, intake_of, table, tables_of

SOUND = admissions(size=60)[[*PERSON, "admitted"]]
CSV = SOUND.to_csv(index=False)


def spoilt(rows, **columns):
    """The sound records, with these values in the first so many rows."""
    frame = SOUND.copy()
    frame.loc[: rows - 1, list(columns)] = list(columns.values())
    return frame


@functools.cache
def sound_codes():
    return codes_of(intake_of(SOUND))


@pytest.mark.parametrize(
    ("code", "frame", "settings"),
    [
        ("column_mostly_flawed", spoilt(60, birth_date="1990-13-45"), {}),
        ("column_mostly_empty", spoilt(80, birth_date=""), {}),
        ("column_of_one_value", SOUND.assign(family_name="Eastside"), {}),
        ("rows_without_a_person", spoilt(20, given_name="", family_name=""), {}),
        ("sex_of_one_value", SOUND[SOUND["sex"] == "F"], {}),
        ("sex_against_names", SOUND.replace({"sex": {"F": "M", "M": "F"}}), {}),
        ("sex_codes_ambiguous", SOUND.replace({"sex": {"F": "W", "M": "P"}}), {}),
        ("rows_rejected", spoilt(1, admitted="soon"), {}),
        ("rows_resent", pd.concat([SOUND, SOUND[:1]]), {}),
        ("source_unused", SOUND, {"study.start": "2026-01-01", "study.end": "2026-12-31"}),
        ("source_undated", SOUND[PERSON], {"study.start": "2025-01-01"}),
        ("stray_last_admission", pd.concat([SOUND, spoilt(1, admitted="2027-06-01")[:1]]), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_in_the_rows(code, frame, settings):
    assert code in codes_of(intake_of(frame, settings))
    assert not sound_codes()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


FRENCH = "given_name,family_name\nAndré,Lefèvre\nHélène,Bélanger\nFrançois,Gérard\n"
JOIN = {"sources.a.join": [{"path": "people.csv", "on": "id"}]}
JOINED = {
    "a.csv": "id,admitted\n1,2025-01-01\n",
    "people.csv": "id,given_name,family_name\n1,Ann,Lee\n2,Bo,Ng,Jr\n",
}


@pytest.mark.parametrize(
    ("code", "files", "settings"),
    [
        ("encoding_detected", {"a.csv": FRENCH.encode("cp1252")}, {}),
        ("member_unread", {"a.zip": zipped({"x.csv": CSV, "letter.pdf": "%PDF"})}, {}),
        ("member_without_headers", {"a.zip": zipped({"x.csv": CSV, "y.csv": "p,q\n1,2\n"})}, {}),
        ("join_rows_unread", JOINED, JOIN),
        (
            "deliveries_replaced",
            {"a 2025-11.csv": CSV, "a 2025-12.csv": CSV},
            {"sources.a.deliveries": "cumulative"},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_in_the_files(study, code, files, settings):
    for name, content in files.items():
        study.write(name, content)
    assert code in codes_of(study.intake(settings))


def test_files_that_no_source_reads(study):
    study.write("a.csv", CSV).write("late.csv", CSV).write("letter.pdf", "%PDF")
    found = unread_file_checks(configure("a")[0], study.folder)
    assert [check.code for check in found] == ["file_unread", "other_file_unread"]


def test_a_site_with_hardly_any_rows():
    frame = pd.concat([SOUND.assign(site="north"), SOUND[:1].assign(site="nroth")])
    config = configure("a", {"sources.a.site_column": "site", "ingest.labels": ["nroth"]})[0]
    config, tables = split_sites(config, tables_of({"a": frame}))
    checks = ingest(tables, config, KEY).checks
    assert [check.source for check in checks if check.code == "stray_site"] == ["nroth"]


def test_two_sources_with_the_same_admissions():
    intake = ingest(tables_of({"a": SOUND, "b": SOUND[::2]}), configure("ab")[0], KEY)
    assert "sources_look_like_one" in codes_of(intake)


def test_a_column_of_counts_that_is_no_list():
    people = pd.concat([table(1, 1, 1)] * 2).drop(columns="count").assign(note=list("uvwxyz"))
    _, checks = count_table(from_frame(people, "The table"))
    assert [check.code for check in checks] == ["column_ignored"]


@pytest.mark.parametrize(
    ("code", "other"),
    [
        ("identifier_unavailable", SOUND[["given_name", "family_name"]]),
        ("site_codes_unmatched", pd.DataFrame({"code": ["XX1", "XX2"]})),
    ],
    ids=["no birth date", "another recipe"],
)
def test_a_source_whose_identifiers_cannot_equal_the_others(code, other):
    config = configure("ab", {"identifier.scheme": "slk581"})[0]
    intake = ingest(tables_of({"a": SOUND, "b": other}), config, KEY)
    found = identify(intake.records, intake.fields, config.identifier, KEY, required=False)
    assert codes_of(found) == {code}


def test_sites_that_encode_under_the_studys_key_or_other_ages():
    def codes(tables):
        return codes_of(ingest(tables, configure(tables)[0], KEY))

    first = encoded_tables({"a": SOUND})
    assert not {"site_key_is_study_key", "site_eligibility_differs"} & codes(first)
    assert "site_key_is_study_key" in codes(encoded_tables({"a": SOUND}, key=KEY))
    adults = encoded_tables({"b": SOUND}, {"eligibility.age": [18, 64]})
    assert "site_eligibility_differs" in codes(first | adults)


def test_what_an_encoded_file_shows_and_what_it_drops():
    def codes(frame):
        settings = {"identifier.scheme": "slk581"}
        config = configure("a", settings)[0]
        return {check.code for check in encode_records(intake_of(frame, settings), config, KEY)[2]}

    born = [f"1980-{month:02}-15" for month in range(1, 13)]
    namesakes = pd.concat(
        [SOUND, SOUND[:12].assign(given_name="Ann", family_name="Lee", birth_date=born)]
    )
    assert not codes(SOUND)
    assert "encoded_in_the_clear" in codes(SOUND.assign(area="North"))
    assert "tokens_dropped" in codes(namesakes)


def test_a_column_that_another_site_has(study):
    path = study.write("a.csv", CSV).write("site.key", KEY.file_text()).file("ab")
    settings = {"identifier.site_key_file": "site.key", "columns.phone": "Telephone"}
    made = encode_source(path, settings, "a", study.folder / "out.caplink")
    assert "column_not_encoded" in [check["code"] for check in made["checks"]]


def delivered(last_month_blank):
    days = [f"2025-{month:02}-{day:02}" for month in (1, 2, 3) for day in range(1, 29)] * 2
    frame = pd.DataFrame({"code": [f"C{n}" for n in range(len(days))], "admitted": days})
    frame["sex"] = ["" if last_month_blank and day > "2025-03" else "F" for day in days]
    return intake_of(frame)


def described(intake, both):
    counts = pd.DataFrame({"a": [1, 1], "b": [1, 0], "count": [both, 100 - both]})
    return describe_sources(intake.records, counts)


@pytest.mark.parametrize(
    ("is_blank", "both", "codes"),
    [
        (False, 50, set()),
        (True, 50, {"blanks_changed", "blanks_changed_in_month"}),
        (False, 10, {"overlap_changed"}),
    ],
)
def test_a_delivery_that_differs_from_the_last(is_blank, both, codes):
    now, before = delivered(is_blank), described(delivered(False), 50)
    found = delivery_checks(now.records, now.end, described(now, both), before)
    assert {check.code for check in found} == codes


def test_sex_codes_that_are_exchanged_in_the_newest_file_alone(study):
    earlier, newest = (admissions(seed, size)[PERSON] for seed, size in ((1, 120), (2, 40)))
    study.write("a1.csv", earlier).write("a2.csv", newest.replace({"sex": {"F": "M", "M": "F"}}))
    (check,) = (check for check in study.intake().checks if check.code == "sex_against_names")
    assert "a2.csv" in check.message


def test_sources_with_only_ids_are_not_one_for_being_open_on_the_same_days():
    days = pd.date_range("2025-01-01", periods=30).strftime("%F")
    ids = {name: [f"{name}{7919 * day:08}" for day in range(30)] for name in "ab"}
    frames = {name: {"national_id": ids[name], "admitted": days} for name in "ab"}

    def codes(frames):
        return codes_of(ingest(tables_of(frames), configure("ab")[0], KEY))

    assert "sources_look_like_one" not in codes(frames)
    assert "sources_look_like_one" in codes(frames | {"b": frames["a"]})


@pytest.mark.parametrize(("earlier", "severity"), [(1, "info"), (len(SOUND) - 1, "warning")])
def test_an_undated_source_matters_where_the_others_cover_several_years(earlier, severity):
    frames = {"a": spoilt(earlier, admitted="2023-06-01"), "b": SOUND[PERSON]}
    config, _ = configure(frames, {"study.start": "2025-01-01"})
    checks = ingest(tables_of(frames), config, KEY).checks
    assert [check.severity for check in checks if check.code == "source_undated"] == [severity]
