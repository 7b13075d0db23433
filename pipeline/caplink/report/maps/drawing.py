"""Shapes as SVG paths, on a grid about as fine as a page can show."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats, Ints
from caplink.common.labels import plain_label
from caplink.report.maps.geojson import Shapes

WIDTH, _TALLEST, _MARGIN = 1000, 860, 6
# A file of a whole country is cut to the study's areas, if they take up less than this of its box.
_SMALL_PART = 0.25
# A shape that is narrower than this is drawn as a dot.
_SMALLEST = 4
_LABEL_HEIGHT = 50
_SCANS = np.linspace(0.15, 0.85, 15)


@dataclass(frozen=True)
class Outline:
    """One shape on the page."""

    name: str
    path: str
    x: int
    y: int
    room: int
    """Where a label fits best, and how wide it can be."""


@dataclass(frozen=True)
class Drawing:
    """All the shapes in view."""

    height: int
    outlines: list[Outline]
    """The largest first, so that an enclave shows even if its neighbour has no hole for it."""


def draw(shapes: Shapes, wanted: Collection[str]) -> Drawing:
    """Project the shapes, and fit them to the page.

    `wanted` are the `plain_label`s of the shapes that must be in view. There is at least one.
    """
    is_wanted = np.array([plain_label(shape.name) in wanted for shape in shapes.shapes])
    rings = [list(shape.rings) for shape in shapes.shapes]
    if shapes.in_degrees:
        centre = _centre([ring for at in np.flatnonzero(is_wanted) for ring in rings[at]])
        rings = [[_equal_area(ring, centre) for ring in shape] for shape in rings]
    corners = [np.concatenate(shape) for shape in rings]
    lows, highs = (
        np.array([edge(points, axis=0) for points in corners]) for edge in (np.min, np.max)
    )
    low, high = lows[is_wanted].min(axis=0), highs[is_wanted].max(axis=0)
    if np.prod(high - low) >= _SMALL_PART * np.prod(highs.max(axis=0) - lows.min(axis=0)):
        low, high = lows.min(axis=0), highs.max(axis=0)
    extent = np.maximum(high - low, 1e-12)
    scale = min((WIDTH - 2 * _MARGIN) / extent[0], _TALLEST / extent[1])
    height = round(scale * extent[1]) + 2 * _MARGIN

    def on_page(ring: Floats) -> Ints:
        placed = (ring - (low + high) / 2) * (scale, -scale) + (WIDTH / 2, height / 2)
        return placed.round().astype(np.int64)

    in_view = ((highs >= low) & (lows <= high)).all(axis=1)
    order = np.argsort(-np.prod(highs - lows, axis=1), kind="stable")
    outlines = [
        _outline(shapes.shapes[at].name, list(map(on_page, rings[at])))
        for at in order
        if in_view[at]
    ]
    return Drawing(height, outlines)


def _directions(ring: Floats) -> Floats:
    """Return longitudes and latitudes as unit vectors."""
    longitude, latitude = np.radians(ring.T)
    flat = np.cos(latitude)
    return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)])


def _centre(rings: list[Floats]) -> tuple[float, float]:
    """Return the middle of the rings in radians, found in space, where the date line is no edge."""
    directions = _directions(np.concatenate(rings))
    x, y, z = directions.min(axis=0) + directions.max(axis=0)
    return float(np.arctan2(y, x)), float(np.arctan2(z, np.hypot(x, y)))


def _equal_area(ring: Floats, centre: tuple[float, float]) -> Floats:
    """Apply Lambert's azimuthal projection, which keeps sizes, and shapes near the centre."""
    longitude, latitude = centre
    x, east, z = _directions(ring - (np.degrees(longitude), 0)).T
    north = np.cos(latitude) * z - np.sin(latitude) * x
    towards = np.sin(latitude) * z + np.cos(latitude) * x
    return np.column_stack([east, north]) * np.sqrt(2 / np.maximum(1 + towards, 1e-9))[:, None]


def _outline(name: str, rings: list[Ints]) -> Outline:
    # Corners that fall together are dropped. Neighbours drop the same ones, so no gap opens.
    thinned = [ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)] for ring in rings]
    kept = [ring for ring in thinned if len(ring) > 2]
    if not kept or max(np.ptp(ring, axis=0).max() for ring in kept) < _SMALLEST:
        x, y = rings[0][0].tolist()
        return Outline(name, f"M{x - 5} {y}a5 5 0 1 0 10 0a5 5 0 1 0 -10 0z", x, y, 0)
    path = "".join(
        "M{} {}l{}z".format(*ring[0], " ".join(map(str, np.diff(ring, axis=0).ravel().tolist())))
        for ring in kept
    )
    return Outline(name, path.replace(" -", "-"), *_place_for_label(kept))


def _place_for_label(rings: list[Ints]) -> tuple[int, int, int]:
    """Return the middle and width of a wide level strip within the shape.

    Its centre of gravity may lie outside it.
    """
    largest = max(rings, key=lambda ring: np.prod(np.ptp(ring, axis=0)))
    starts, ends = np.concatenate(rings), np.concatenate([np.roll(ring, -1, 0) for ring in rings])
    top, tall = int(largest[:, 1].min()), int(np.ptp(largest[:, 1]))

    def stretches(y: int) -> list[list[float]]:
        """Return where a level line just below `y` is inside."""
        crossing = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        (x0, y0), (x1, y1) = starts[crossing].T, ends[crossing].T
        return np.sort(x0 + (y + 0.5 - y0) * (x1 - x0) / (y1 - y0)).reshape(-1, 2).tolist()

    best, reach = (0.0, int(largest[0, 0]), int(largest[0, 1]), 0), min(_LABEL_HEIGHT, tall) // 3
    for share in _SCANS:
        y = int(top + share * tall)
        for above, below in itertools.product(stretches(y - reach), stretches(y + reach)):
            left, right = max(above[0], below[0]), min(above[1], below[1])
            merit = (right - left) * share * (1 - share)
            best = max(best, (merit, round((left + right) / 2), y, round(right - left)))
    return best[1:]
