"""A row gives a record for each of its columns of contacts."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from caplink import InputError
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.profile import load_source, profile_source
from tests.helpers import configure, intake_of, outcome_of, rows

HEADER = "record_id,family_name,admitted,visit_2,visit_3"
VISITS = {"sources.a.contacts": "visit_*", "ingest.max_rejected_share": 1}
WIDE = rows(HEADER, "1,Quarles,2024-01-04,2024-06-01,2025-03-02", "2,Brell,,2025-02-02,")


def days_by_id(intake):
    records = intake.records
    return dict(zip(records["record_id"], records["admitted"].astype(str), strict=True))


def findings_of(intake):
    return intake.findings[["row", "column", "reason"]].to_numpy().tolist()


def test_each_date_is_a_record_whose_id_names_its_column():
    assert days_by_id(intake_of(WIDE, VISITS)) == {
        "1": "2024-01-04",
        "1@visit2": "2024-06-01",
        "1@visit3": "2025-03-02",
        "2@visit2": "2025-02-02",
    }


def test_a_contact_outside_the_period_is_listed_by_its_row_and_column():
    intake = intake_of(WIDE, VISITS | {"study.start": "2025-01-01"})
    early = found.BEFORE_START.text
    assert findings_of(intake) == [[1, "", early], [1, "visit_2", early]]
    assert intake.tally.loc["a"].tolist() == [4, 2, 2, 0]
    assert intake.files[0]["rows"] == 2


def test_a_row_is_rejected_only_if_none_of_its_dates_can_be_read():
    frame = rows(HEADER, "1,Quarles,soon,2025-01-04,", "2,Brell,,soon,", "3,Okoro,,,")
    assert findings_of(intake_of(frame, VISITS)) == [
        [1, "admitted", found.BAD_CONTACT.text],
        [2, "visit_2", found.BAD_ADMISSION.text],
        [3, "admitted", found.NO_ADMISSION.text],
    ]


def test_a_discharge_ends_only_its_own_stay():
    frame = rows("family_name,seen,in_2,out_2", "Quarles,2025-01-04,2025-02-01,2025-02-09")
    frame.loc[1] = "Brell", "2025-03-01", "2025-03-01", "still here"
    contacts = ["seen", {"admitted": "in_2", "discharged": "out_2"}]
    records = intake_of(frame, {"sources.a.contacts": contacts}).records.sort_values("admitted")
    assert records["discharged"].dt.day.fillna(0).tolist() == [0, 9, 0]
    assert records["open_stay"].tolist() == [False, False, True]


def test_all_the_columns_settle_the_order_of_day_and_month_together():
    frame = rows(HEADER, "1,Quarles,03/04/2025,25/04/2025,")
    assert days_by_id(intake_of(frame, VISITS))["1"] == "2025-04-03"


def test_a_stated_age_grows_with_the_contacts():
    records = intake_of(WIDE.assign(age="30"), VISITS).records
    assert records["age"].tolist() == [30, 30, 31, 30]


def test_a_pattern_passes_over_columns_that_hold_a_field():
    frame = rows("family_name,date_born,date_seen", "Quarles,1975-07-30,2025-01-04")
    settings = {"sources.a.contacts": "date_*", "columns.birth_date": "date_born"}
    assert list(days_by_id(intake_of(frame, settings)).values()) == ["2025-01-04"]


@pytest.mark.parametrize("entry", ["visit_4", "call_*"])
def test_a_column_that_the_newest_file_lacks_is_an_error(entry):
    with pytest.raises(InputError, match=r"has no column.*sources\.a\.contacts"):
        intake_of(WIDE, {"sources.a.contacts": ["visit_2", entry]})


def test_a_later_file_may_add_a_column_and_a_contact(study):
    study.write("a_2024.csv", WIDE.drop(columns="visit_3")).write("a_2025.csv", WIDE)
    intake = study.intake({"sources.a.contacts": ["visit_2", "visit_3"]})
    assert days_by_id(intake) == days_by_id(intake_of(WIDE, VISITS))
    assert intake.tally.loc["a"].tolist() == [7, 4, 3, 0]


def test_contacts_survive_a_case_definition_and_may_come_from_a_join(study):
    study.write("a.csv", WIDE.assign(drug=["yes", "no"])).write(
        "calls.csv", rows("record_id,called", "1,2025-05-05")
    )
    settings = {
        "sources.a.contacts": ["visit_*", "called"],
        "sources.a.join": [{"path": "calls.csv", "on": "record_id"}],
        "sources.a.where": [{"columns": "drug", "is": "yes"}],
    }
    assert list(days_by_id(study.intake(settings))) == ["1", "1@called", "1@visit2", "1@visit3"]


def test_a_rows_contacts_are_one_person_at_its_site():
    given_names = ["Edwina", "Omar", "Ines", "Yusuf", "Lena", "Tomas"]
    family_names = ["Quarles", "Brandt", "Ferreira", "Okafor", "Sokolov", "Hanlon"]
    frame = {"given_name": given_names, "family_name": family_names, "admitted": "2025-01-04"}
    outcome = outcome_of({"a": frame | {"visit_2": "2025-02-01"}}, VISITS)
    assert (len(outcome.intake.records), outcome.persons) == (12, 6)


def test_the_profile_counts_a_person_in_each_year_of_their_contacts(study):
    config = configure("a", VISITS)[0]
    profile = profile_source(load_source(config, "a", study.write("a.csv", WIDE).folder))
    years = {year["year"]: year["people"] for year in profile["everything"]["years"]}
    assert years == {2024: 1, 2025: 2}


def test_a_source_of_one_record_a_person_takes_no_contacts():
    with pytest.raises(InputError, match="one_record_per_person"):
        configure("a", VISITS | {"sources.a.one_record_per_person": True})


DAYS = st.sampled_from(["", "2025-01-04", "2025-02-01", "2025-03-09"])


@given(st.lists(st.tuples(DAYS, DAYS, DAYS), min_size=1, max_size=4), st.randoms())
@hypothesis_settings(max_examples=8)
def test_the_records_are_those_of_a_row_for_each_contact(days, random):
    people = [f"Name{letter}" for letter in "abcd"[: len(days)]]
    wide = pd.DataFrame(days, columns=HEADER.split(",")[2:]).assign(family_name=people)
    long = wide.melt("family_name", value_name="day").query("day != ''").drop(columns="variable")
    shuffled = wide.iloc[random.sample(range(len(wide)), len(wide)), ::-1]
    intake = intake_of(shuffled, VISITS)
    read, used, excluded, rejected = intake.tally.loc["a"]
    assert (read, rejected) == (used + excluded + rejected, days.count(("", "", "")))
    if len(long):
        expected = intake_of(long.rename(columns={"day": "admitted"}))
        assert days_by_id(intake) == days_by_id(expected)
