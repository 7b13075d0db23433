"""Ids are strong evidence, not blind rules."""

import numpy as np
import pyarrow as pa
import pytest

from caplink.stages.match.compare import IdComparer
from tests.helpers import rows
from tests.stages.match import hard_studies
from tests.stages.match.further_columns import with_columns
from tests.stages.match.linking import by_person, linked, matched, national_ids, planted, study


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("315137995", "one_edit"),
        ("XXXXX7994", "same_part"),
        ("7994", "same_part"),
        ("31513XXXX", "same_part"),
        ("XXXXX7995", "different"),
        ("826818464", "different"),
    ],
)
def test_levels(other, expected):
    comparer = IdComparer(pa.array(["315137994", other]))
    levels = comparer.compare(np.array([0, 1]), np.array([1, 0]))
    assert [comparer.levels[level].name for level in levels] == [expected] * 2


@pytest.mark.parametrize("field", ["client_id", "national_id"])
@pytest.mark.parametrize(
    ("other", "rule"),
    [
        ("Zoe,Lee,1990-03-25,F", "same"),
        ("Zoe,Brandt,1990-03-25,F", "same"),
        ("Ann,Lee,1961-11-02,F", "same"),
        ("Ann,Brandt,1961-11-02,F", "id_conflict"),
        ("Zoe,,,", "same"),
        ("Zoe,Brandt,1961-11-02,F", "id_conflict"),
        ("Omar,Lee,1961-11-02,M", "id_conflict"),
    ],
)
def test_an_equal_id_joins_all_but_plainly_two_people(field, other, rule):
    header = f"record_id,given_name,family_name,birth_date,sex,{field}"
    outcome = matched({"a": rows(header, "1,Ann,Lee,1990-03-25,F,4711", f"2,{other},4711")})
    assert outcome.persons == 1 + (rule == "id_conflict")
    assert outcome.linkage.pairs["rule"].tolist() == [field if rule == "same" else rule]


@pytest.mark.guards("disputed ids")
def test_a_strangers_id_on_one_record_is_listed_and_joins_nobody():
    records = study()
    records["national_id"] = national_ids(records)
    busy = records[records.duplicated("person")].drop_duplicates("person").index[:20]
    records.loc[busy, "national_id"] = records["national_id"].drop_duplicates().to_numpy()[-20:]
    found = linked(records)
    assert found.score.false == 0 and found.score.missed <= 2
    assert (found.linkage.pairs["rule"] == "id_conflict").sum() >= 19
    assert "id_conflicts" in found.codes


@pytest.mark.guards("namesakes with two ids")
def test_a_few_namesakes_with_other_ids_are_kept_apart_in_doubt():
    found = linked(*hard_studies.namesakes_with_other_ids())
    assert found.wrong_among_planted() == 0
    (warning,) = (check for check in found.linkage.checks if check.code == "ids_disagree")
    assert "kept apart" in warning.message
    assert found.linkage.doubts.missed["probability"].between(0.4, 0.5).sum() >= 11


def test_many_other_ids_are_a_second_kind_of_id():
    found = linked(*with_columns(study(1000), "second id at one source", 0.3))
    assert found.score.missed <= 1
    (warning,) = (check for check in found.linkage.checks if check.code == "ids_disagree")
    assert warning.source == "clinic" and "are joined" in warning.message


def test_masked_ids_link_with_whole_ones():
    records = study(errors=0.12)
    whole = national_ids(records)
    masked = ["***-**-" + one[-4:] for one in whole]
    found = linked(
        records.assign(national_id=np.where(records["source"] == "clinic", masked, whole))
    )
    assert found.score.f1 > 0.997 > linked(records).score.f1
    assert "partial_ids" in found.codes and "id_conflicts" not in found.codes


def test_client_numbers_that_restart_are_named_and_still_used():
    records = study()
    numbers = by_person(records, np.arange(len(records)))
    found = linked(
        records.assign(client_id=np.where(records["source"] == "detox", numbers % 400, numbers))
    )
    assert [c.source for c in found.linkage.checks if c.code == "reused_client_ids"] == ["detox"]
    assert found.score.f1 >= linked(records).score.f1 - 0.001


@pytest.mark.parametrize("pairs", [1, 20])
@pytest.mark.parametrize("kin", ["twin", "son", "son with a suffix"])
@pytest.mark.guards("lookalikes")
def test_kin_at_one_address_stay_apart(kin, pairs):
    records = study()
    records["address"] = by_person(
        records, [f"{i * 37 % 991} {i * 7919} Road" for i in range(len(records))]
    )
    if kin != "son with a suffix":
        records["national_id"] = national_ids(records)
    elders = records[records["birth_date"].between("1960", "1985")].drop_duplicates("person")[
        :pairs
    ]
    younger = elders.drop(columns="person").assign(source="detox")
    if kin == "twin":
        younger["given_name"] = np.resize(["Quentin", "Ulysses", "Ignatius"], pairs)
    else:
        younger["birth_date"] = [f"2004-0{1 + i % 9}-2{i % 8}" for i in range(pairs)]
    if kin == "son with a suffix":
        younger["family_name"] += " Jr"
    else:
        younger["national_id"] = (younger["national_id"].astype(int) + 1).astype(str)
    assert linked(planted(records, younger.to_dict("records"))).wrong_among_planted() == 0
