"""Invented counties: their names, codes, residents and shapes."""

import itertools
import json

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi

from caplink.common.arrays import Floats

STATE_NAME = "Synthetic State"
STATE_CODE = "99"
"""No real state has this FIPS code."""
_NAMES = (
    *("Alderwick", "Bramblefield", "Cedar Hollow", "Dunmarrow", "Elkhaven", "Fernlea"),
    *("Glenmorrow", "Harrowmere", "Ironbrook", "Juniper Flats", "Kestrel", "La Brisa"),
    *("McAlder", "Northmoor", "O'Fallow", "Pinecombe", "Quillon", "Redwater"),
    *("St. Orrin", "Thornvale"),
)
_FIRST_PARTS = "Ash Bell Crow Deep Ever Fox Gold Hazel Ivy Lark Mill Oak Rush Stone Wolf".split()  # noqa: SIM905
_LAST_PARTS = "barrow cliff dale fell gate holm march ridge shaw stead thorpe wold".split()  # noqa: SIM905
MOST_COUNTIES = len(_NAMES) + len(_FIRST_PARTS) * len(_LAST_PARTS)
_YEARLY_GROWTH, _GROWTH_SPREAD = 0.003, 0.008
# The state lies in the open Atlantic, so that no map of it can be taken for a real place.
_SOUTH_WEST, _DEGREES = np.array([-44.0, 33.0]), np.array([5.0, 3.0])
_EVENING_ROUNDS = 2


def make_counties(areas: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """For each of the living population's areas, its `name`, `code` and `residents`."""
    further = ("".join(parts) for parts in itertools.product(_FIRST_PARTS, _LAST_PARTS))
    names = sorted([*_NAMES, *further][: len(areas)])
    # As in FIPS, counties have the odd numbers in alphabetical order.
    codes = [f"{2 * position + 1:03}" for position in range(len(names))]
    counties = pd.DataFrame({"name": names, "code": codes}).iloc[generator.permutation(len(names))]
    return counties.set_axis(areas.index).assign(residents=areas["residents"])


def residents_table(
    counties: pd.DataFrame, years: range, generator: np.random.Generator
) -> pd.DataFrame:
    """The residents as a statistics office gives them: a column a year, and the state first."""
    counties = counties.sort_values("code")
    growth = 1 + generator.normal(_YEARLY_GROWTH, _GROWTH_SPREAD, len(counties))
    table = pd.DataFrame(
        {"FIPS": STATE_CODE + counties["code"], "Geographic Area": counties["name"] + " County"}
    )
    whole = {"FIPS": [f"{STATE_CODE}000"], "Geographic Area": [STATE_NAME]}
    for year in years:
        residents = (counties["residents"] * growth ** (year - years[-1])).round().astype(int)
        table[str(year)] = residents.map("{:,}".format)
        whole[str(year)] = [f"{residents.sum():,}"]
    return pd.concat([pd.DataFrame(whole), table])


def shapes_text(counties: pd.DataFrame, generator: np.random.Generator) -> str:
    """The counties as GeoJSON, with the properties that the Census Bureau's files have."""
    outlines = _cells(generator.random((len(counties), 2)))
    for _ in range(_EVENING_ROUNDS):
        outlines = _cells(np.array([outline.mean(axis=0) for outline in outlines]))
    features = []
    for county, outline in zip(counties.sort_values("code").itertuples(), outlines, strict=True):
        ring = (_SOUTH_WEST + _DEGREES * outline).round(4).tolist()
        properties = {
            "STATEFP": STATE_CODE,
            "COUNTYFP": county.code,
            "GEOID": STATE_CODE + county.code,
            "NAME": county.name,
        }
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "synthetic": True, "features": features}) + "\n"


def _cells(seats: Floats) -> list[Floats]:
    """The part of the unit square that is nearest to each seat, anticlockwise."""
    # Mirror images beyond each side make the sides into borders.
    mirrors = [((-1, 1), (0, 0)), ((-1, 1), (2, 0)), ((1, -1), (0, 0)), ((1, -1), (0, 2))]
    diagram = Voronoi(np.vstack([seats, *(seats * flip + shift for flip, shift in mirrors)]))
    cells = []
    for seat, region in zip(seats, diagram.point_region, strict=False):
        corners = diagram.vertices[diagram.regions[region]]
        east, north = (corners - seat).T
        cells.append(corners[np.argsort(np.arctan2(north, east))])
    return cells
