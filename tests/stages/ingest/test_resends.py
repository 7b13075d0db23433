"""A site that restarts or shifts its numbering loses no record."""

import pandas as pd
import pytest

from tests.helpers import codes_of, intake_of, rows
from tests.sites import HEADER, A, shifted

JANUARY, LATER = rows(HEADER, *A[:3]), shifted(rows(HEADER, *A[3:]), -3)


def ids(intake):
    return dict(zip(intake.records["record_id"], intake.records["given_name"], strict=True))


@pytest.mark.parametrize("in_one_file", [True, False])
def test_restarted_ids_keep_both_records(study, in_one_file):
    study.write("a1.csv", pd.concat([LATER, JANUARY]) if in_one_file else JANUARY)
    intake = (study if in_one_file else study.write("a2.csv", LATER)).intake()
    assert ids(intake) == {
        **{"1": "edwina", "2": "omar", "3": "ines"},
        **{"1~2": "yusuf", "2~2": "lena", "3~2": "edwina"},
    }
    assert "rows_flawed" in codes_of(intake)


def test_a_renumbered_resend_replaces_the_file_before_it(study):
    again = shifted(rows(HEADER, *A[:5])).replace("Ines", "Inez")
    intake = study.write("a1.csv", rows(HEADER, *A[:4])).write("a2.csv", again).intake()
    assert ids(intake) == {"2": "edwina", "3": "omar", "4": "inez", "5": "yusuf", "6": "lena"}
    assert intake.tally.loc["a"].tolist() == [9, 5, 4, 0]


def test_a_field_added_later_changes_no_id_made_from_content():
    plain = JANUARY.drop(columns="record_id")
    assert ids(intake_of(plain)) == ids(intake_of(plain.assign(phone="555 201 4567", area="North")))


def test_twins_who_differ_only_in_their_letter_are_two_records():
    twins = rows(
        "given_name,family_name,admitted", *(f"Baby Boy {n},Lind,2025-01-04" for n in "AB")
    )
    assert len(intake_of(twins).records) == 2


@pytest.mark.parametrize(
    ("line", "is_stranger"),
    [
        ("1,Edwyna,Quarls,1975-07-30,F,2025-01-04", False),
        ("1,Quarles,Edwina,1975-07-30,F,2025-01-04", False),
        ("1,Edwina,Marsh,1975-07-30,F,2025-04-01", False),
        ("1,Erik,Quist,1961-11-02,M,2025-01-04", True),
    ],
)
def test_a_changed_row_under_one_id_is_a_correction_or_a_clash(study, line, is_stranger):
    study.write("a1.csv", JANUARY).write("a2.csv", rows(HEADER, line))
    tally = study.intake({"ingest.max_rejected_share": 1}).tally
    assert tally.loc["a"].tolist() == ([4, 2, 0, 2] if is_stranger else [4, 3, 1, 0])


def test_clients_with_serial_codes_are_not_taken_for_each_others_corrections(study):
    for month in (1, 2):
        lines = [f"{n},P00000{month}{n},2025-0{month}-1{n}" for n in (1, 2, 3)]
        study.write(f"a{month}.csv", rows("record_id,client_id,admitted", *lines))
    assert study.intake().records["client_id"].nunique() == 6
