"""Small studies with areas and years, and what a reader gets from their released files."""

import functools
import html
import json
import re

import numpy as np
import pandas as pd

from caplink.report import Provenance, Publication, estimates_table, render_reports
from caplink.report.maps import parse_shapes
from tests.helpers import outcome_of

SIZES = {"North": 900, "South": 700, "East": 300, "West": 60, "Isle": 6, "Flat 3 Mill Lane": 2}
# Nobody is seen in Moor. The flat is a label that no residents file or map has.
RESIDENTS = {"North": 90_000, "South": 40_000, "East": 50_000, "West": 5000, "Isle": 500}
RESIDENTS |= {"Moor": 20_000}
SETTINGS = {
    "matching.method": "exact",
    "study.start": "2025-01-01",
    "study.end": "2025-12-31",
    "study.population": "people who inject drugs",
    "estimate.strata": ["area", "sex"],
    "estimate.series": "years",
    "ingest.labels": ["Flat 3 Mill Lane"],
    "estimate.residents_rows": [
        {"residents": n, "group": {"area": name}} for name, n in RESIDENTS.items()
    ],
}


def frames(sizes=SIZES, years=(2024, 2025)):
    """Two lists, each of which sees 60% of the people in each year."""
    generator = np.random.default_rng(0)
    area = np.repeat(list(sizes), list(sizes.values()))
    sex = generator.choice(["F", "M"], len(area), p=[0.3, 0.7])
    people = pd.DataFrame({"code": [f"P{i}" for i in range(len(area))], "area": area, "sex": sex})

    def seen_in(year):
        seen = people[generator.random(len(people)) < 0.6]
        days = np.datetime64(f"{year}-01-01") + generator.integers(0, 365, len(seen))
        return seen.assign(admitted=days.astype(str))

    return {name: pd.concat(map(seen_in, years)) for name in "ab"}


@functools.cache
def outcome():
    return outcome_of(frames(), SETTINGS)


def square(x, y, side=1):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(name, coordinates, kind="Polygon", **more):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"NAME": name, **more}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def in_a_row(names):
    return collection(*(feature(name, [square(at, 40)]) for at, name in enumerate(names)))


def released(found, names=None, provenance=None):
    """The released report, the steward's, and the table."""
    shapes = names and parse_shapes(in_a_row(names), "NAME", "map.geojson")
    publication = Publication(found, found.config.report.hide_up_to, shapes)
    pages = render_reports(found, provenance or Provenance({}), publication)
    release, restricted = (pages[f"{kind}/report.html"] for kind in ("release", "restricted"))
    return html.unescape(release), html.unescape(restricted), estimates_table(publication.estimates)


def text_of(page):
    return " ".join(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", page).split())
