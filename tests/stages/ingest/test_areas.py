"""However the sources write an area, it is one area; and what cannot be placed is said."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.common.labels import Gazetteer
from caplink.config import validate_config
from caplink.stages.ingest.screen.areas import with_placed_areas
from caplink.stages.ingest.screen.labels import FEWEST_PEOPLE
from tests.helpers import intake_of

NAMES = ["Alder County", "St. Orrin County", "Baltimore County", "Baltimore city", "Lake County"]
RESIDENTS = [
    {"residents": 1000, "group": {"area": name}, "area_codes": [f"2400{2 * i + 1}"]}
    for i, name in enumerate(NAMES)
]


def place(written, residents=RESIDENTS, **area_codes):
    """Each source's distinct areas in the order written, and the checks by code."""
    sources = {name: {"path": "x", "area_codes": area_codes.get(name, {})} for name in written}
    estimate = {"strata": ["area"], "residents_rows": residents}
    config = validate_config(
        {"study": {"key_file": ""}, "sources": sources, "estimate": estimate}, ""
    )
    rows = [(name, label) for name, labels in written.items() for label in labels]
    records = pd.DataFrame(rows, columns=["source", "area"]).astype("category")
    # Each row is another person, and stands for five of them, so that its area may be shown.
    records = records.loc[records.index.repeat(FEWEST_PEOPLE)].reset_index(drop=True)
    records = intake_of({"client_id": records.index.astype(str) + "c"}).records.assign(**records)
    placed, checks, _ = with_placed_areas(records, config)
    areas = placed["area"].astype(object).fillna("?").groupby(placed["source"], observed=True)
    return {name: list(dict.fromkeys(some)) for name, some in areas}, {c.code: c for c in checks}


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("ALDER CO.", "Alder County"),
        ("alder", "Alder County"),
        ("County of Alder", "Alder County"),
        (".Alder County, Maryland", "Alder County"),
        ("Saint Orrin", "St. Orrin County"),
        ("BALTIMORE CO", "Baltimore County"),
        ("Baltimore City", "Baltimore city"),
        ("James City", "James City County"),
        ("Baltimore", None),
        ("Alder city", None),
        ("Alder Parish", None),
    ],
)
def test_a_name_is_found_only_where_it_can_mean_one_area(label, name):
    assert Gazetteer([*NAMES, "James City County"]).find(label) == name


@given(st.lists(st.text("abc12 ", min_size=1).filter(str.strip), unique_by=lambda t: t.strip("0 ")))
def test_a_name_finds_itself_with_or_without_its_kind(names):
    names = list({name.replace(" ", ""): f"x{name} County" for name in names}.values())
    known = Gazetteer(names)
    for name in names:
        assert known.find(name.upper()) == known.find(name.removesuffix("County")) == name


def test_names_and_codes_become_the_residents_files_names():
    written = {
        "a": ["Alder", "SAINT ORRIN CO", "homeless"],
        "b": ["24001", "24003", "99999"],
        "c": ["001", "3", "999"],
    }
    areas, checks = place(written)
    assert list(areas.values()) == [["Alder County", "St. Orrin County", "?"]] * 3
    assert not checks


def test_without_a_residents_file_names_agree_and_codes_are_set_aside():
    written = {"a": ["Alder", "Lake"], "b": ["ALDER CO"] * 3, "c": ["24001"]}
    areas, checks = place(written, [])
    assert areas == {"a": ["Alder", "Lake"], "b": ["Alder"], "c": ["?"]}
    assert (checks["area_codes_unknown"].source, len(checks)) == ("c", 1)


def test_codes_serve_as_they_are_where_every_source_has_them():
    assert place({"a": ["1", "2"], "b": ["2"]}, []) == ({"a": ["1", "2"], "b": ["2"]}, {})


def test_a_sources_own_numbers_are_not_taken_for_fips_codes():
    written = {"a": ["Alder"], "b": ["1", "2", "3", "4"]}
    areas, checks = place(written)
    assert areas["b"] == ["?"]
    assert checks["area_codes_unknown"].severity == "serious"
    areas, checks = place(written, b={"1": "Lake", "2": "Alder", "3": "Lake", "4": ""})
    assert (areas["b"], checks) == (["Lake County", "Alder County", "?"], {})


def test_without_a_residents_file_no_slip_becomes_an_area_in_silence():
    written = {"a": ["Alder"] * 400 + ["Aldre", "Olter", "Elder"], "b": ["ELDER CO"]}
    areas, checks = place(written, [])
    assert areas == {"a": ["Alder", "Olter", "Elder"], "b": ["Elder"]}
    assert "Aldre as Alder" in checks["area_respelled"].message
    assert "seldom: Olter." in checks["area_unlisted"].message


def test_eligibility_knows_an_area_by_any_of_its_names():
    sent = pd.DataFrame({"family_name": list("abc"), "area": ["24001", "ALDER CO", "Lake"]})
    rules = {"eligibility.include": {"area": ["Alder"]}, "estimate.residents_rows": RESIDENTS}
    records = intake_of(sent, rules).records
    assert sorted(records["family_name"][records["eligible"]]) == ["a", "b"]


def test_rare_slips_are_mended_aloud_and_other_places_are_named():
    areas, checks = place({"a": ["Alder"] * 200 + ["Aldre", "Lane", *["Elder"] * 20]})
    assert areas["a"] == ["Alder County", "?", "Elder"]
    assert "Aldre as Alder County" in checks["area_respelled"].message
    assert "Lane" in checks["area_unknown"].message
    assert "Elder" in checks["area_unlisted"].message
