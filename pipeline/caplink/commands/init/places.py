"""The files that describe the areas and hold no records: their residents, and their shapes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from caplink.commands.init.tables.survey import LeftOut, SampledTable
from caplink.common.labels import Gazetteer
from caplink.config import Estimation
from caplink.errors import InputError
from caplink.report.maps.geojson import Shape, parse_unnamed_shapes
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.formats.decoding import SAVE_AS_UTF8, read_bytes, to_utf8
from caplink.stages.ingest.tables.residents import residents_rows, residents_table
from caplink.stages.ingest.tables.residents_layout import number_columns

_OF_RECORDS = ("given_name", "family_name", "birth_date", "admitted", "died")
_OTHER_SHAPES = (".shp", ".kml", ".kmz", ".gpkg", ".topojson")
_BYTES_TO_TELL = 4096
_GEOJSON = re.compile(rb'"Feature(Collection)?"')


@dataclass
class Places:
    residents_file: str | None = None
    areas: list[str] = field(default_factory=list)
    """As the residents file names them."""
    map: dict[str, str] | None = None
    taken: set[str] = field(default_factory=set)
    """The labels of all files that were recognised as one or the other."""
    left_out: list[LeftOut] = field(default_factory=list)

    @property
    def map_file(self) -> str | None:
        return self.map["path"] if self.map else None

    def leave_out(self, file: InputFile, reason: str) -> None:
        self.taken.add(file.label)
        self.left_out.append(LeftOut([file.label], reason, [file]))


def find_places(files: Sequence[InputFile], tables: Sequence[SampledTable]) -> Places:
    places = Places()
    for table in (table for table in tables if not table.has(*_OF_RECORDS, surely=True)):
        for file in (file for file in reversed(table.files) if not file.member):
            _try_as_residents(file, places)
    for file in (file for file in files if not file.member and file.label not in places.taken):
        if file.label.lower().endswith(_OTHER_SHAPES):
            places.leave_out(file, f"{file.label} has shapes, but a map needs them as GeoJSON.")
        elif file.label.lower().endswith("json"):
            _try_as_map(file, places)
    return places


def _try_as_residents(file: InputFile, places: Places) -> None:
    if file.label in places.taken:
        return
    try:
        table = residents_table(file.path)
    except InputError:
        return
    if not (numbers := number_columns(list(table))):
        return
    try:
        rows = residents_rows(table, file.path, Estimation(strata=["area", "sex", "age_group"]), {})
    except InputError as error:
        # It may be a table of clients after all, with a column for each year.
        if None in numbers.values():
            places.leave_out(file, f"It looks like a table of residents, but {error}")
        return
    if places.residents_file:
        reason = f"{file.label} is a second table of residents. estimate.residents_file takes one."
        places.leave_out(file, reason)
        return
    places.taken.add(file.label)
    places.residents_file = file.label
    places.areas = sorted({row.group["area"] for row in rows if "area" in row.group})


def _try_as_map(file: InputFile, places: Places) -> None:
    if not _looks_like_geojson(file):
        return
    try:
        text, _ = to_utf8(read_bytes(file.path, file.label), file.label, SAVE_AS_UTF8)
        shapes = parse_unnamed_shapes(text.decode(), file.label)
    except InputError as error:
        places.leave_out(file, str(error))
        return
    name = _naming_property(shapes, places.areas)
    if places.map or not name:
        why = "is a second map" if places.map else "has no property that names each shape"
        places.leave_out(file, f"{file.label} {why}. See report.map.")
    else:
        places.taken.add(file.label)
        places.map = {"path": file.label, "property": name}


def _looks_like_geojson(file: InputFile) -> bool:
    try:
        with file.path.open("rb") as stream:
            head = stream.read(_BYTES_TO_TELL)
    except OSError:
        return False
    # Without its zero bytes, UTF-16 reads as ASCII.
    return _GEOJSON.search(head.replace(b"\0", b"")) is not None


def _naming_property(shapes: list[Shape], areas: list[str]) -> str | None:
    """Return the property that names the most areas; else one of words, else one called "name"."""

    def merit(name: str) -> tuple[int, int, bool]:
        labels = {shape.properties[name] for shape in shapes if name in shape.properties}
        known = Gazetteer(labels)
        words = sum(not any(map(str.isdigit, label)) for label in labels)
        return sum(bool(known.find(area)) for area in areas), words, "name" in name.lower()

    names = dict.fromkeys(name for shape in shapes for name in shape.properties)
    return max(names, key=merit, default=None)
