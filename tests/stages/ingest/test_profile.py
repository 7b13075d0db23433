"""The profile of a source: its columns, and whom each condition keeps in each year."""

import json

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from caplink.config import Condition
from caplink.errors import InputError
from caplink.stages.ingest.profile import load_source, people_on_lists, profile_source
from tests.helpers import configure, rows

GIVEN = ["Ann", "Brian", "Carol", "David", "Ellen", "Frank", "Grace", "Henry", "Irene", "James"]
FAMILY = ["Smith", "Jones", "Brown"]
CODES = ["F11.20", "I10", "T40.5X1A", "J18.9", "E11.9", "S72.001A"]
JOIN = {"sources.a.join": [{"path": "diagnoses.csv", "on": "record_id"}]}


def visits():
    """Thirty people, with a visit in each of two years."""
    people = [(given, family) for given in GIVEN for family in FAMILY]
    return pd.DataFrame(
        {
            "record_id": f"v{year}-{n}",
            "given_name": given,
            "family_name": family,
            "birth_date": f"{1960 + n}-03-15",
            "admitted": f"{year}-06-{n % 28 + 1:02}",
            "DX": CODES[(n + year) % 6],
            "Ward": "detox" if n < 10 else "general",
        }
        for year in (2024, 2025)
        for n, (given, family) in enumerate(people)
    )


def loaded(study, frame, stated=None):
    study.write("a.csv", frame)
    return load_source(configure("a", stated)[0], "a", study.folder)


def where(*conditions):
    return [Condition.model_validate(condition) for condition in conditions]


def people(counts):
    return {year["year"]: year["people"] for year in counts["years"]}


def test_each_condition_is_counted_alone_and_with_the_rest(study):
    conditions = where({"columns": "DX", "preset": "drugs"}, {"columns": "Ward", "is": "detox"})
    profile = profile_source(loaded(study, visits()), conditions)
    assert (profile["everything"]["rows"], profile["everything"]["people"]) == (60, 30)
    alone = [people(condition["alone"]) for condition in profile["conditions"]]
    assert alone == [{2024: 10, 2025: 10}] * 2
    assert people(profile["kept"]) == {2024: 3, 2025: 3}


def test_a_recount_reads_no_file(study):
    source = loaded(study, visits())
    (study.folder / "a.csv").unlink()
    assert profile_source(source, where({"columns": "DX", "is": "I10"}))["kept"]["rows"] == 10
    without_dates = source.remapped(configure("a", {"sources.a.columns.admitted": ""})[0])
    assert profile_source(without_dates)["kept"] == {"rows": 60, "people": 30, "years": []}


def test_a_stay_counts_in_each_year_that_it_touches_as_it_last_stood(study):
    header = "given_name,family_name,birth_date,admitted,discharged"
    study.write("a_2023.csv", rows(header, "Ann,Lee,1990-01-20,2022-12-20,"))
    later = rows(header, "Ann,Lee,1990-01-20,2022-12-20,2024-02-01", "Bo,Ek,1980-05-21,2025-03-03,")
    study.write("a_2025.csv", later)
    profile = profile_source(load_source(configure("a")[0], "a", study.folder))
    assert people(profile["kept"]) == {2022: 1, 2023: 1, 2024: 1, 2025: 1}


@pytest.mark.parametrize("charge", ["theft", "heroin"])
def test_any_row_of_a_booking_can_put_its_person_on_the_list(study, charge):
    lines = [f"b1,Ann,Lee,2025-01-20,{own}" for own in ("theft", "heroin")]
    source = loaded(study, rows("record_id,given_name,family_name,admitted,Charge", *lines))
    kept = profile_source(source, where({"columns": "Charge", "contains": charge}))["kept"]
    assert people(kept) == {2025: 1}


CONDITIONS = st.sampled_from(
    [
        {"columns": "DX", "preset": "opioids"},
        {"columns": ["DX", "Other"], "preset": "drugs"},
        {"columns": "diagnoses.Other", "starts_with": ["J", "E"]},
        {"columns": "Other", "is": ""},
        {"columns": "Other", "is_not": "I10"},
        {"columns": "Ward", "contains": "tox"},
    ]
)


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(CONDITIONS, min_size=1, max_size=2))
def test_a_profile_keeps_the_rows_and_people_that_a_run_does(study, conditions):
    frame = visits()
    ids = [*frame["record_id"][:40], *frame["record_id"][:20]]
    others = [[*CODES, ""][n % 7] for n in range(60)]
    study.write("diagnoses.csv", pd.DataFrame({"record_id": ids, "Other": others}))
    kept = profile_source(loaded(study, frame, JOIN), where(*conditions))["kept"]
    stated = JOIN | {"sources.a.where": conditions}
    intake = study.intake(stated)
    born = pd.factorize(intake.records["birth_date"])[0]
    assert people_on_lists(intake, born, configure("a", stated)[0])["a"] == kept


def test_columns_have_kinds_and_show_only_values_that_identify_nobody(study):
    frame = visits()
    frame["Clinician"] = ["Dr Quarles", "Mary Brell"] * 30
    frame["Next of kin"] = [GIVEN[n % 6] for n in range(60)]
    frame["Insured"] = ["yes", "no"] * 30
    frame["Policy"] = [f"P-{9000 + n % 30}" for n in range(60)]
    frame["Note"] = [f"lives with a sister in Vexby {n}" for n in range(60)]
    frame.loc[frame["given_name"] == "Ann", "Ward"] = "Zygmunt's room"
    profile = profile_source(loaded(study, frame))
    kinds = {column["header"]: column["kind"] for column in profile["columns"]}
    assert list(kinds.values()) == [
        *("ids", "names", "names", "dates", "dates", "diagnoses", "categories", "categories"),
        *("names", "yes_no", "ids", "text"),
    ]
    shown = {count["value"] for column in profile["columns"] for count in column["values"]}
    assert shown == {*CODES, "detox", "general", "yes", "no"}
    assert not any(word in json.dumps(profile) for word in [*GIVEN, *FAMILY, "Vexby", "1960"])


def test_rows_that_cannot_be_cleaned_are_still_counted_and_no_value_is_shown(study):
    profile = profile_source(loaded(study, visits().assign(admitted="01/02/2025", birth_date="")))
    assert "date_order" in profile["problems"][0]
    assert profile["kept"]["rows"] == 60
    unmapped = visits().set_axis(list("ABCDEFG"), axis=1)
    profile = profile_source(loaded(study, unmapped))
    assert (len(profile["columns"]), profile["kept"]["people"]) == (7, 0)
    assert not any(column["values"] for column in profile["columns"])


def test_a_condition_on_a_missing_column_is_an_error(study):
    with pytest.raises(InputError, match="no column 'Cause'"):
        profile_source(loaded(study, visits()), where({"columns": "Cause", "preset": "drugs"}))
