"""Read the file that `report.map` names."""

import hashlib
from dataclasses import replace
from pathlib import Path

from caplink.config import Config
from caplink.errors import InputError
from caplink.report.maps import Shapes, parse_shapes
from caplink.report.maps.geojson import CONVERT
from caplink.stages.ingest.formats.decoding import SAVE_AS_UTF8, read_bytes, to_utf8

# How the formats in which boundaries usually come begin.
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"SQLite format 3": "a GeoPackage",
    b"\x1f\x8b": "compressed",
}


def read_shapes(config: Config, folder: Path) -> Shapes | None:
    """Read the study's map, or return None if it has none. A run keeps only its names."""
    if not (setting := config.report.map):
        return None
    path = folder / setting.path
    if not path.is_file():
        raise InputError(f"There is no file {path}. Correct report.map.path.")
    content = read_bytes(path, setting.path)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{setting.path} is {kind}, not GeoJSON. {CONVERT}")
    text, _ = to_utf8(content, setting.path, SAVE_AS_UTF8)
    shapes = parse_shapes(text.decode().removeprefix("\ufeff"), setting.property, setting.path)
    return replace(shapes, sha256=hashlib.sha256(content).hexdigest())


def with_map_names(config: Config, shapes: Shapes | None) -> Config:
    """Add the map's areas to `ingest.labels`, so that a run can be replayed without the map."""
    if not shapes:
        return config
    labels = sorted({*config.ingest.labels, *shapes.names})
    ingest = config.ingest.model_copy(update={"labels": labels})
    return config.model_copy(update={"ingest": ingest})
