"""Words for "still here" in a discharge column leave the stay open."""

import pytest

from caplink.stages.ingest import findings as found
from tests.helpers import intake_of

STILL_HERE = [
    *("Still here", "STILL IN TREATMENT", "On-going", "not yet discharged", "(active)"),
    *("Toujours présente", "trvá", "Aún ingresado", "em tratamento", "noch nicht entlassen"),
    *("по настоящее время", "Перебуває на лікуванні", "Đang điều trị", "ยังรักษาอยู่"),
    *("Masih dirawat", "تحت درمان", "仍在住院", "未出院"),
]
GONE = ["not active", "Inactive", "no longer in care", "Stillwater", "left", "active until 3rd"]


def stays(cells, column="discharged", settings=None, **further):
    ids = [f"{number:02}" for number in range(len(cells))]
    frame = {"record_id": ids, "admitted": "2025-01-04", column: cells, **further}
    return intake_of(frame, settings)


def test_such_a_stay_counts_in_a_later_period_and_has_no_flaw():
    intake = stays(STILL_HERE, settings={"study.start": "2025-02-01", "study.end": "2025-02-28"})
    assert intake.records[["open_stay", "in_period"]].to_numpy().all()
    assert intake.findings.empty


def test_other_words_leave_the_stays_length_unknown():
    intake = stays(GONE)
    assert not intake.records["open_stay"].any()
    assert intake.findings["reason"].tolist() == [found.BAD_DISCHARGE.text] * len(GONE)


@pytest.mark.parametrize(("written", "is_open"), [("still here", True), ("left", False)])
def test_the_words_may_stand_in_one_part_of_a_split_date(written, is_open):
    parts = {f"columns.discharged_{part}": part for part in ("year", "month", "day")}
    intake = stays([written], "day", parts, month="", year="")
    assert intake.records["open_stay"].tolist() == [is_open]
