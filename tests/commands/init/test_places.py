"""`init` reads a map with the parser that a run uses, so it drafts only one that can be drawn."""

import json

import pytest

from caplink.commands.init.places import find_places
from caplink.stages.ingest.files.content import InputFile

SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
POINT = {"type": "Point", "coordinates": [0, 0]}


def feature(geometry, properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def places_in(folder, *features, encoding="utf-8"):
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / "map.json").write_text(text, encoding=encoding)
    return find_places([InputFile("map.json", folder / "map.json")], [])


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
