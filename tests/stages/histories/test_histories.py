import numpy as np
import pytest

from caplink import InputError
from tests.helpers import by_source, encoded_outcome, outcome_of, rows, simulated
from tests.living import IN_2025

EXACT = {"matching.method": "exact"}


def test_a_person_counts_once_with_one_sex_and_age_group():
    header = "record_id,code,sex,age"
    frames = {
        "b": rows(header, "1,A,F,24", "2,A,F,25", "3,B,M,45", "4,C,,"),
        "a": rows(header, "1,A,M,26", "2,B,F,45"),
    }
    histories = outcome_of(frames, EXACT).histories
    assert list(histories.persons.columns) == ["b", "a", "sex", "age_group"]
    assert histories.persons.to_numpy().tolist() == [
        [1, 1, "female", "25 to 34"],
        [1, 1, "unknown", "45 and over"],
        [1, 0, "unknown", "unknown"],
    ]
    assert histories.counts.to_numpy().tolist() == [[1, 1, 2], [1, 0, 1], [0, 1, 0]]


def test_an_excluded_record_is_linked_but_captures_nobody():
    frames = {
        "a": rows("code,admitted", "A,2025-02-01"),
        "b": rows("code,admitted", "A,2024-02-01"),
    }
    outcome = outcome_of(frames, EXACT | {"study.start": "2025-01-01"})
    assert outcome.linkage.person.tolist() == [0, 0]
    assert outcome.histories.persons[["a", "b"]].to_numpy().tolist() == [[1, 0]]


def test_without_errors_the_histories_are_the_true_ones():
    records = simulated(population=1500, noise=0, twins=0)
    outcome = outcome_of(by_source(records))
    lists = sorted(records["source"].unique())
    truth = (
        records.groupby(["person", "source"]).size().unstack().notna().astype(int).value_counts()
    )
    assert outcome.histories.counts.set_index(lists)["count"].to_dict() == truth.to_dict()
    by_stratum = outcome.histories.counts_by_stratum
    assert by_stratum.groupby(lists)["count"].sum().to_dict() == truth.to_dict()


def test_a_person_has_the_area_of_their_latest_record_outside_custody():
    header = "code,admitted,area,housing"
    frames = {
        "a": rows(
            header,
            *("A,2025-02-01,North,", "A,2025-03-01,South,own", "B,2025-02-01,NORTH,"),
            *("C,2025-02-01,,", "C,2024-02-01,North,", "C,2023-02-01,South,"),
        ),
        "jail": rows(header, "B,2025-09-01,Town,", "D,2025-09-01,Town,"),
    }
    settings = {"estimate.strata": ["area", "housing"], "sources.jail.kind": "custody"}
    settings["ingest.labels"] = ["North", "South", "Town", "own"]
    persons = outcome_of(frames, EXACT | IN_2025 | settings).histories.persons
    assert sorted(zip(persons["a"], persons["area"], persons["housing"], strict=True)) == [
        (0, "Town", "unknown"),
        (1, "North", "unknown"),
        (1, "North", "unknown"),
        (1, "South", "own"),
    ]


@pytest.mark.parametrize(
    ("stratum", "problem"),
    [("area", "no record has a value"), ("family_name", "does not describe"), ("file", "identify")],
)
def test_a_stratum_must_exist_and_name_nobody(stratum, problem):
    frame = rows("code,file", *(f"P{i},F{i}" for i in range(300)))
    with pytest.raises(InputError, match=problem):
        outcome_of({"a": frame}, EXACT | {"estimate.strata": [stratum]})


@pytest.mark.slow
def test_encoded_files_carry_the_area_and_need_none():
    records = simulated(population=400, noise=0, twins=0)
    records["area"] = np.where(records["person"] % 2, "North", "South")
    settings = {"estimate.strata": ["area"]}
    persons = encoded_outcome(by_source(records), settings).histories.persons
    truth = records.drop_duplicates("person")["area"].value_counts()
    assert persons["area"].value_counts()[truth.index].tolist() == pytest.approx(
        truth.tolist(), abs=2
    )
    assert encoded_outcome(by_source(records.drop(columns="area"))).estimate.status == "ok"
