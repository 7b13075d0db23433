"""A table's lists and other columns may have any name that an earlier release allowed."""

import pytest

import caplink
from caplink.common.fields import FIELDS, NOT_OCCASIONS
from caplink.config.estimating import RESERVED_NAMES
from caplink.stages.ingest import count_table, from_frame
from tests.helpers import outcome_of, rows, table

METHODS = ("covariates", "latent_classes", "truncated_poisson", "zelterman", "all_windows")
NAMES = sorted({*FIELDS, *RESERVED_NAMES, *METHODS, "Area", "all", "self"} - {*NOT_OCCASIONS})
TWO_AREAS = ["1,1,1,20", "1,0,1,70", "0,1,1,90", "1,1,0,30", "1,0,0,80", "0,1,0,110"]


def read(frame, strata=()):
    return count_table(from_frame(frame, "t"), strata)


@pytest.mark.parametrize("counts", [(50, 150, 200), (10, 30, 40, 200, 35, 180, 220)])
def test_a_list_may_have_any_name(counts):
    usual = read(table(*counts))[0]
    for name in NAMES:
        frame, checks = read(table(*counts).rename(columns={"a": name}))
        assert frame.equals(usual.rename(columns={"a": name}))
        assert not checks


def test_a_list_called_area_can_be_named_in_a_model():
    counts = table(10, 30, 40, 200, 35, 180, 220)
    found = caplink.estimate(counts.rename(columns={"a": "area"}), "area*b", "wald")
    assert (found.n, found.strata) == (caplink.estimate(counts, "a*b", "wald").n, None)


def test_a_column_of_text_may_have_any_name():
    for name in NAMES:
        lines = [
            f"{cell},{label}" for cell in ("1,1,5", "1,0,15", "0,1,20") for label in ("p", "qq")
        ]
        assert read(rows(f"a,b,count,{name}", *lines))[0]["count"].sum() == 80


def test_areas_coded_0_and_1_stay_a_stratum_and_the_doubt_is_told():
    counts = rows("a,b,area,count", *TWO_AREAS)
    frame, (doubt,) = read(counts)
    assert (set(frame["area"]), doubt.code) == ({"0", "1"}, "column_ignored")
    assert not read(counts, ["area"])[1]


def test_a_residents_file_finds_the_area_unasked(tmp_path):
    counts = rows("a,b,area,count", *TWO_AREAS).replace({"area": {"0": "East", "1": "West"}})
    (tmp_path / "residents.csv").write_text("area,residents\nEast,30000\nWest,20000\n")
    found = caplink.estimate(counts, residents_file=tmp_path / "residents.csv")
    assert found.prevalence["share"] == pytest.approx(found.n / 50_000)


def test_a_studys_source_may_be_called_area():
    frames = {
        name: {"code": [f"C{i}" for i in range(start, start + 30)]}
        for name, start in (("area", 0), ("status", 20))
    }
    found = outcome_of(frames, {"matching.method": "exact"}).estimate
    assert found.n == pytest.approx(31 * 31 / 11 - 1)
