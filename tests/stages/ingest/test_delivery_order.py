"""Which file has the last word on a record."""

import pytest

from tests.helpers import rows
from tests.sites import HEADER, A


def deliver(study, names, corrected, settings=None):
    """Only the file `corrected` spells Edwyna. Gives the name that stands, and the severities."""
    for name in names:
        is_part = "late" in name or "corr" in name
        frame = rows(HEADER, *(A[:1] if is_part else A[:5]))
        study.write(name, frame.replace("Edwina", "Edwyna") if name == corrected else frame)
    intake = study.intake(settings)
    said = [check.severity for check in intake.checks if check.code == "delivery_order_matters"]
    return intake.records["given_name"][0], said


@pytest.mark.parametrize(
    "name",
    ["a_corrections_2024-12.csv", "a_zz_2025-01.csv", "az 2025-01 fixed.csv", "a_late_2025-02.csv"],
)
def test_corrections_named_to_sort_last_stand_and_it_is_said(study, name):
    assert deliver(study, ["a_2025-01.csv", "a_2025-03.csv", name], name) == ("edwyna", ["warning"])


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["a January 2025.csv", "a April 2025.csv"], ["info"]),
        (["a_31.12.2025.csv", "a_31.01.2026.csv", "a_28.02.2026.csv"], ["info"]),
        (["a_old_system_2024-12.csv", "a_new_system_2025-01.csv"], ["warning"]),
        (["a_2025-01.csv", "a_2025-01_corrections.csv", "a_2025-03.csv"], []),
        (["a_2025-01.csv", "a_corrections.csv"], []),
    ],
)
def test_otherwise_the_dates_decide(study, names, said):
    assert deliver(study, names, names[-1]) == ("edwyna", said)


def test_orders_that_agree_on_every_row_are_not_mentioned(study):
    assert deliver(study, ["a_2025-03.csv", "a_corrections_2025-01.csv"], None) == ("edwina", [])


def test_a_list_of_paths_keeps_its_own_order(study):
    names = ["a_corrections_2025-01.csv", "a_2025-03.csv"]
    settings = {"sources.a.path": ["a_corr*.csv", "a_20*.csv"]}
    assert deliver(study, names, names[-1], settings) == ("edwyna", [])


def test_corrections_need_not_have_a_column_that_was_added_after_their_date(study):
    study.write("a_2025-03.csv", rows(HEADER, *A).assign(postcode="43004"))
    assert deliver(study, ["a_corr_2025-01.csv"], "a_corr_2025-01.csv")[0] == "edwyna"
