"""`init` knows the files about areas, and reads them with the parsers that a run uses."""

import json

import pytest

from caplink.commands.init import propose_study
from caplink.commands.init.places import find_places
from caplink.config import parse_config
from caplink.stages.ingest import ingest, read_sources, unread_file_checks
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.tables.area_lookup import with_area_lookup
from tests.commands.init.exports import admissions, save, usual, workbook
from tests.helpers import KEY

SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
POINT = {"type": "Point", "coordinates": [0, 0]}


def feature(geometry, properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def places_in(folder, *features, encoding="utf-8"):
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / "map.json").write_text(text, encoding=encoding)
    return find_places([InputFile("map.json", folder / "map.json")], [], folder)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_property_that_names_the_areas_is_drafted(tmp_path, encoding):
    features = [
        feature(POINT, {"name": "A clinic"}),
        feature(SQUARE, None),
        feature(SQUARE, {"FIPS": 99001, "COUNTY": "Alderwick"}),
    ]
    places = places_in(tmp_path, *features, encoding=encoding)
    assert places.map == {"path": "map.json", "property": "COUNTY"}


def test_a_map_that_a_run_would_refuse_is_left_out_with_the_same_reason(tmp_path):
    places = places_in(tmp_path, feature(POINT, {"name": "A clinic"}))
    assert places.map is None
    assert "has no Polygon" in places.left_out[0].reason


FRAME = admissions(size=20)
CLIENTS = usual(FRAME).assign(Zip=FRAME["client"] % 3 + 45601)
LOOKUP = "ZIP,District\n45601,North\n45602,North\n45603,South\n"


def proposed(folder, files):
    """Return the files' roles by name, the study and the settings that are asked about."""
    save(folder, {"a.csv": CLIENTS} | files)
    proposal = propose_study([folder], folder)
    roles = {account["file"]: account["role"] for account in proposal.files}
    asked = {question.setting[-1] for question in proposal.questions}
    return roles, parse_config(proposal.text, "study.toml", {}), asked


@pytest.mark.parametrize(
    ("header", "is_asked"), [("Population 18+", False), ("Adults", False), ("N", True)]
)
def test_a_lookup_and_the_residents_are_no_lists(tmp_path, header, is_asked):
    residents = f"Zone,{header}\nNorth,31000\nSouth,2010\n"
    roles, config, asked = proposed(tmp_path, {"x.csv": LOOKUP, "y.csv": residents})
    assert roles == {"a.csv": "list", "x.csv": "lookup", "y.csv": "residents"}
    lookup = config.ingest.area_lookup.model_dump()
    assert lookup == {"path": "x.csv", "from": "ZIP", "to": "District"}
    assert (config.estimate.residents_file, config.estimate.strata[0]) == ("y.csv", "area")
    assert ("residents_file" in asked) == is_asked
    assert not unread_file_checks(config, tmp_path)


def test_a_count_of_cases_by_area_is_not_taken_for_residents(tmp_path):
    roles, _, _ = proposed(tmp_path, {"y.csv": "District,Overdoses\nNorth,31\nSouth,20\n"})
    assert roles["y.csv"] == "unused"


def test_one_workbook_may_hold_the_lookup_and_the_residents(tmp_path):
    zips = [line.split(",") for line in LOOKUP.split()]
    people = [["District", "Population"], ["North", 900], ["South", 800]]
    _, config, _ = proposed(tmp_path, {"x.xlsx": workbook({"Zips": zips, "People": people})})
    assert config.ingest.area_lookup.path == config.estimate.residents_file == "x.xlsx"


def test_a_postcode_in_two_areas_is_named_by_its_row(tmp_path):
    save(tmp_path, {"a.csv": CLIENTS, "x.csv": LOOKUP + "45602,South\n"})
    assert "row 5, column 'ZIP': row 3" in propose_study([tmp_path], tmp_path).text


def test_an_area_that_the_lookup_lacks_gives_way_to_the_postcode(tmp_path):
    _, config, asked = proposed(tmp_path, {"a.csv": CLIENTS.assign(County="Ash"), "x.csv": LOOKUP})
    assert (config.sources["a"].columns["area"], "area" in asked) == ("Zip", True)
    config = with_area_lookup(config, tmp_path)
    records = ingest(read_sources(config, tmp_path), config, KEY).records
    assert set(records["area"]) == {"North", "South"}


def test_a_lookup_may_start_from_any_column_that_the_lists_have(tmp_path):
    clients = usual(FRAME).assign(Town=(FRAME["client"] % 2).map({0: "Alton", 1: "Bray"}))
    lookup = "Town,District\nAlton,North\nBray,South\nCrewe,South\n"
    _, config, _ = proposed(tmp_path, {"a.csv": clients, "x.csv": lookup})
    assert (config.ingest.area_lookup.from_, config.sources["a"].columns["area"]) == ("Town",) * 2
