"""Feed the parsers damaged and random files. They must give a table or an InputError.

The tests try a few hundred seeds. `python -m tests.stages.ingest.formats.fuzzing COUNT [FORMAT...]`
tries more, and prints a seed for each kind of crash.
"""

import functools
import json
import random
import struct
import sys
import traceback

import numpy as np

from caplink import InputError
from caplink.common.labels import plain_label
from caplink.report.maps import draw, parse_shapes
from tests.stages.ingest.formats import samples

AWKWARD_BYTES = [
    *(bytes([byte]) for byte in b'\0\x01\n\r\x1a\x1f "*,;|\t\\{}[]<>/0\x7f\x80\xe9\xff'),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"\xff\xff\xff\x7f", b"\xed\xa0\x80", b"\\ud800", b"9" * 30),
]
AWKWARD_CELLS = ["", " ", "Ann", "Žofie", "1", "2025-01-05", "Total", 'a"b', "a\nb", "a,b", "\x1a"]
AWKWARD_VALUES = [None, True, 0, -1, 1.5, 1e308, 10**400, float("nan"), "", "x", "\ud800", [], {}]
ENCODINGS = [None] * 6 + ["utf-16", "utf-32", "utf-7", "cp037", "gbk", "cp1250", "iso2022_jp"]
PATIENT = {
    "resourceType": "Patient",
    "id": "p1",
    "name": [{"use": "official", "family": "Lee", "given": ["Ann", "Bo"], "period": {"end": 1}}],
    "telecom": [{"system": "phone", "value": "555"}],
    "identifier": [{"system": "us-ssn", "value": "1"}],
    "link": [{"other": {"reference": "Patient/p2"}}],
}
SQUARE = [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]
GEOMETRIES = [
    {"type": "Polygon", "coordinates": SQUARE},
    {"type": "MultiPolygon", "coordinates": [SQUARE]},
    {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "coordinates": SQUARE}]},
]


def damaged(data, chance):
    """The bytes after up to three cuts, insertions, overwrites or repeats."""
    for _ in range(chance.randrange(4)):
        start = chance.randrange(len(data) + 1)
        end, junk = start + chance.randrange(1, 40), chance.choice(AWKWARD_BYTES)
        overwritten = data[:start] + junk + data[start + len(junk) :]
        data = chance.choice(
            [
                *[overwritten] * 4,
                data[:start],
                data[:start] + data[end:],
                data[:start] + junk + data[start:],
                data[:end] + data[start:],
            ]
        )
    return data


def altered(value, chance):
    """A JSON value in which a few parts are of another kind."""
    if chance.random() < 0.015:
        return chance.choice([*AWKWARD_VALUES, [value], {"type": value}])
    if isinstance(value, dict):
        return {name: altered(inner, chance) for name, inner in value.items()}
    return [altered(inner, chance) for inner in value] if isinstance(value, list) else value


def dbase(chance):
    fields = [
        (
            damaged(chance.choice([b"GIVEN_NAME", b"SEX", b"ADMITTED"]), chance),
            chance.choice("CCCVVNDLIBYT@O+QM0?"),
            chance.choice([0, 1, 4, 8, 8, 12]),
            chance.choice([0, samples.NULLABLE]),
        )
        for _ in range(chance.randrange(6))
    ]
    values = [b"Ann", b"20250105", b"Ren\xe9e", "Žofie".encode(), struct.pack("<d", 1e300)]
    records = [
        [chance.choice([*values, chance.randbytes(12)])[: field[2]] for field in fields]
        for _ in range(chance.randrange(4))
    ]
    version, mark = chance.choice([0x03, 0x04, 0x32]), chance.choice([0, 0x03, 0x57, 0x78, 0x7B])
    data = samples.dbf(fields, records, version, mark)
    return damaged(data, chance), {"encoding": chance.choice(ENCODINGS)}


def fixed_width(chance):
    lines = ["given_namebirth_date", *["Žofie     1990-03-25"] * chance.randrange(6)]
    text = chance.choice(["\n", "\r\n", "\r", "", " "]).join(lines[chance.randrange(2) :])
    spans = {"given_name": (1, 10), "birth_date": (11, 20)}
    if chance.random() < 0.4:
        positions = chance.choices([1, 5, 20, 21, 2**31, 2**63, 10**30], k=2)
        spans["sex"] = tuple(sorted(positions))
    settings = {"fixed_width": spans, "record_length": chance.choice([None, None, 20, 10**30])}
    return damaged(text.encode(), chance), settings | {"encoding": chance.choice(ENCODINGS)}


def ndjson(chance):
    record = chance.choice([PATIENT, {"given_name": "Ann", "stay": {"admitted": "2025-01-05"}}])
    lines = [json.dumps(altered(record, chance)) for _ in range(chance.randrange(1, 5))]
    return damaged("\n".join(lines).encode(), chance), {}


def header_rows(chance):
    words = [*sorted(samples.HEADERS), *AWKWARD_CELLS]
    width, separator = chance.randrange(1, 5), chance.choice(",;\t|")
    rows = [
        chance.choices(words, k=chance.choice([width, width, chance.randrange(6)]))
        for _ in range(chance.randrange(7))
    ]
    text = chance.choice(["\n", "\r\n", "\r"]).join(map(separator.join, rows))
    data = text.encode(chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1250"]))
    headers = chance.choice([(), (), (), words[:width]])
    return damaged(data, chance), {"headers": headers, "encoding": chance.choice(ENCODINGS)}


@functools.cache
def _workbook_parts():
    rows = [["Date", None, "Name"], ["admitted", "birth_date", "given_name"], [1, 2.5, "Ann"]]
    parts = samples.parts_of(samples.xlsx(rows))
    merged = b'</sheetData><mergeCells><mergeCell ref="A3:A4"/></mergeCells>'
    sheet = parts["xl/worksheets/sheet1.xml"].replace(b"</sheetData>", merged)
    padded = b'<numFmts><numFmt numFmtId="0" formatCode="00000"/></numFmts><fonts'
    styles = parts["xl/styles.xml"].replace(b"<fonts", padded)
    return parts | {"xl/worksheets/sheet1.xml": sheet, "xl/styles.xml": styles}


def workbook(chance):
    parts = dict(_workbook_parts())
    name = chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
    parts[name] = damaged(parts[name], chance)
    data = samples.archive_of(parts)
    return damaged(data, chance) if chance.random() < 0.2 else data, {}


TABLES = {make.__name__: make for make in (dbase, fixed_width, ndjson, header_rows, workbook)}
FORMATS = [*TABLES, "geojson"]


def try_table(format_name, seed):
    data, settings = TABLES[format_name](random.Random(seed))
    cells = samples.read_cells(data, **settings)
    assert len(cells.headers) == len(cells.columns) > 0
    assert {len(column) for column in cells.columns} == {len(cells.rows)}
    numbers = [*cells.rows, *cells.ragged_rows]
    assert len(set(numbers)) == len(numbers)
    "".join(cells.headers).encode()
    for column in cells.columns:
        column.validate(full=True)


def try_map(seed):
    chance = random.Random(seed)
    features = [
        {"type": "Feature", "properties": {"NAME": f"Area {i}"}, "geometry": geometry}
        for i, geometry in enumerate(chance.choices(GEOMETRIES, k=chance.randrange(1, 4)))
    ]
    text = json.dumps(altered({"type": "FeatureCollection", "features": features}, chance))
    if chance.random() < 0.3:
        text = damaged(text.encode(), chance).decode(errors="replace")
    shapes = parse_shapes(text, "NAME", "a.geojson")
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert draw(shapes, {plain_label(shapes.names[0])}).outlines


def is_read(format_name, seed):
    """True if the seed's file is read, and False if it is refused. A crash is passed on."""
    try:
        try_map(seed) if format_name == "geojson" else try_table(format_name, seed)
    except InputError:
        return False
    return True


def main(count, *format_names):
    for format_name in format_names or FORMATS:
        read, crashes = 0, {}
        for seed in range(int(count)):
            try:
                read += is_read(format_name, seed)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in Rust is no Exception
                frames = traceback.extract_tb(error.__traceback__)
                own = [frame for frame in frames if "caplink" in frame.filename] or frames
                crashes.setdefault(f"{type(error).__name__} in {own[-1].name}", seed)
        print(f"{format_name}: {read} of {count} read; crashes by seed: {crashes}")


if __name__ == "__main__":
    main(*sys.argv[1:])
