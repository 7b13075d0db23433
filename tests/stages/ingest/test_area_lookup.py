"""Postcodes and small areas are read through a table, and what it lacks is listed."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.errors import InputError
from caplink.stages.ingest import ingest
from caplink.stages.ingest.tables.area_lookup import AreaFinder, with_area_lookup
from tests.helpers import KEY, configure, intake_of, tables_of

ROWS = [("02134", "North"), ("601", "North"), ("45601", "South"), ("LS1 4AB", "West")]
SETTINGS = {"ingest.area_lookup_rows": ROWS, "estimate.strata": ["area"]}
LOOKUP = {"path": "zips.csv", "from": "ZIP", "to": "District"}


def clients(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(client_id=[f"c{row}" for row in frame.index])


def areas(intake, source="a"):
    records = intake.records[intake.records["source"] == source].sort_values("row")
    return records["area"].astype(object).fillna("?").tolist()


@pytest.mark.parametrize("field", ["postcode", "area"])
def test_every_way_to_write_a_postcode_finds_its_area(field):
    north = ["02134", "2134", "2134.0", "02134-1234", "021341234", "21341234", "00601", "6011234"]
    written = [*north, "45601 0001", "ls14ab", "4560", ""]
    expected = ["North"] * len(north) + ["South", "West", "?", "?"]
    assert areas(intake_of(clients(**{field: written}), SETTINGS)) == expected


@given(st.integers(501, 99_999), st.integers(0, 9999), st.sampled_from(["{}-{:04}", "{}{:04}"]))
def test_a_zip_plus_4_is_its_zip_with_or_without_zeros(zip5, plus4, form):
    finder = AreaFinder([(f"{zip5:05}", "North")])
    assert {finder.find(form.format(own, plus4)) for own in (zip5, f"{zip5:05}")} == {"North"}


def test_a_source_with_areas_keeps_them_and_its_postcodes_are_not_read():
    frames = {
        "a": clients(area=["NORTH", "45601", ""], postcode=["45601"] * 3),
        "b": clients(postcode=["45601"]),
    }
    intake = ingest(tables_of(frames), configure(frames, SETTINGS)[0], KEY)
    assert (areas(intake), areas(intake, "b")) == (["North", "South", "?"], ["South"])


def test_unplaced_values_are_counted_and_a_rare_one_is_not_shown():
    written = ["45601"] * 9 + [f"45699-000{n}" for n in range(6)] + ["Zorkle", "45698"]
    intake = intake_of(clients(postcode=written), SETTINGS)
    counts = [(area.value, area.records) for area in intake.unplaced_areas]
    assert counts == [("45699", 6), (None, 2)]
    (check,) = [check for check in intake.checks if check.code.startswith("area")]
    assert (check.code, check.severity, check.releasable) == ("area_unknown", "warning", False)
    assert "45699 (6), values too rare to show (2, first in a, row 16)" in check.message
    assigned = {"sources.a.area_codes": {"45699": "West", "45698": ""}}
    intake = intake_of(clients(postcode=written), SETTINGS | assigned)
    assert areas(intake)[9:] == ["West"] * 6 + ["?"] * 2
    assert [(area.value, area.records) for area in intake.unplaced_areas] == [(None, 1)]


def test_eligibility_may_name_an_area_that_only_the_lookup_gives():
    settings = SETTINGS | {"eligibility.include": {"area": ["North"]}}
    records = intake_of(clients(postcode=["2134", "45601"]), settings).records.sort_values("row")
    assert records["eligible"].tolist() == [True, False]


def read(folder, text, **stated):
    (folder / "zips.csv").write_text(text)
    config = configure("a", {"ingest.area_lookup": LOOKUP | stated})[0]
    return with_area_lookup(config, folder)


def test_the_rows_are_kept_in_the_settings_that_a_run_stores(tmp_path):
    config = read(tmp_path, "Our areas\n\nzip,Town,District\n2134,A,North\n601,B,\n2134,C,North\n")
    assert config.ingest.area_lookup_rows == [("2134", "North"), ("601", "")]
    assert type(config).model_validate(config.model_dump(mode="json")).ingest == config.ingest


@pytest.mark.parametrize(
    ("text", "stated", "error"),
    [
        ("ZIP,District\n02134,North\n2134,South\n", {}, "row 3, column 'ZIP': row 2 puts"),
        ("ZIP,Districts\n02134,North\n", {}, "Did you mean 'Districts'.*area_lookup.to"),
        ("ZIP,District\n", {}, "has no row"),
        ("", {"path": "gone.csv"}, "area_lookup.path"),
    ],
)
def test_a_flawed_lookup_is_refused_with_its_place(tmp_path, text, stated, error):
    with pytest.raises(InputError, match=error):
        read(tmp_path, text, **stated)
