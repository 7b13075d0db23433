"""Where they are: the areas in order, and their map."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from caplink.common.labels import plain_label
from caplink.report import words
from caplink.report.estimates import Estimates, Line
from caplink.report.maps import Outline, Shapes, draw, shape_names
from caplink.report.rounding import percent

# report.css has a colour for each of these shades.
_SHADES = 5
_KINDS = {
    "extrapolated": "* Not covered by the lists: filled in from the other areas",
    "not_covered": "× Not covered by the lists: no estimate",
    "hidden": "Hidden, to protect individuals",
    "blank": "No figure",
}


@dataclass(frozen=True)
class Patch:
    """An area on the map."""

    outline: Outline
    kind: str
    """A shade, or one of `_KINDS`."""
    mark: str
    title: str


@dataclass(frozen=True)
class Map:
    height: int
    by_prevalence: bool
    patches: list[Patch]
    legend: dict[str, str]
    without_shape: list[str]


@dataclass(frozen=True)
class Areas:
    ranked: list[Line]
    """Those with an estimate, the largest first."""
    others: list[Line]
    sentences: list[str]
    map: Map | None


def areas(estimates: Estimates, shapes: Shapes | None) -> Areas | None:
    period, lines = estimates.main, estimates.main.by("area")
    if not (period.total.size and lines) or all(one.status == "not_estimable" for one in lines):
        return None
    ranked = sorted(
        (one for one in lines if one.size),
        key=lambda one: [-size.n for size in (one.rounded, one.size) if size],
    )
    others = [one for one in lines if not one.size]
    some_hidden = "area" in estimates.unnamed or any(one.status == "hidden" for one in others)
    sentences = list(_sentences(ranked, period.total.size.n, some_hidden))
    return Areas(ranked, others, sentences, _map(ranked, others, shapes) if shapes else None)


def _sentences(ranked: list[Line], total: int, some_hidden: bool) -> Iterator[str]:
    sizes = [one.size.n for one in ranked if one.size]
    leaders = words.leaders(ranked)
    if len(ranked) > 1:
        named = [f"{one.label} (about {one.rounded.n:,})" for one in leaders if one.rounded]
        may_be_outranked = some_hidden and total - sum(sizes) > sizes[len(leaders) - 1]
        lead = "Of the areas shown, the" if may_be_outranked else "The"
        lead += " largest numbers are" if leaders[1:] else " largest number is"
        share = sum(sizes[: len(leaders)]) / total
        yield f"{lead} in {words.listed(named)}, with {share:.0%} of the total."
    measured = [
        (one.prevalence, one.label) for one in ranked if one.prevalence and one.status == "ok"
    ]
    if len(measured) > 1:
        (low, lowest), (high, highest) = min(measured), max(measured)
        lead = "In the areas shown, the" if some_hidden else "The"
        yield (
            f"{lead} share of residents runs from {percent(low)} in {lowest} to {percent(high)} "
            f"in {highest}."
        )


def _map(ranked: list[Line], others: list[Line], shapes: Shapes) -> Map | None:
    lines = [*ranked, *others]
    names = shape_names(shapes.names, [one.label for one in lines])
    if not names:
        return None
    measured = [one for one in ranked if one.status == "ok" and one.label in names]
    by_prevalence = bool(measured) and all(one.prevalence for one in measured)
    values = {one.label: _value(one, by_prevalence) for one in measured}
    steps = _steps(list(values.values()))
    shades = [f"shade{at}" for at in np.linspace(1, _SHADES, len(steps)).round().astype(int)]
    ranks = {one.label: str(rank) for rank, one in enumerate(ranked, 1)}
    by_shape = {names[one.label]: one for one in lines if one.label in names}
    drawing, patches = draw(shapes, by_shape), []
    for outline in drawing.outlines:
        if not (line := by_shape.get(plain_label(outline.name))):
            patches.append(Patch(outline, "blank", "", f"{outline.name}: no figure".lstrip(": ")))
            continue
        kind = line.status if line.status in _KINDS else "blank"
        if line.label in values:
            kind = shades[bisect.bisect_right(steps, values[line.label]) - 1]
        mark = ranks.get(line.label, "") + {"extrapolated": "*", "not_covered": "×"}.get(kind, "")
        patches.append(Patch(outline, kind, mark, _title(line)))
    legend = dict(zip(shades, _ranges(steps, list(values.values()), by_prevalence), strict=True))
    legend |= {kind: text for kind, text in _KINDS.items() if any(p.kind == kind for p in patches)}
    missing = [one.label for one in lines if one.label not in names]
    return Map(drawing.height, by_prevalence, patches, legend, missing)


def _value(line: Line, by_prevalence: bool) -> float:
    """As the table gives it, so that the two agree."""
    if by_prevalence:
        return float(f"{line.prevalence:.2g}")
    return line.rounded.n if line.rounded else 0


def _steps(values: Sequence[float]) -> list[float]:
    """The least value of each shade. Each has about as many areas."""
    ordered = sorted(values)
    return sorted({ordered[len(ordered) * at // _SHADES] for at in range(_SHADES) if ordered})


def _ranges(steps: list[float], values: list[float], by_prevalence: bool) -> Iterator[str]:
    for at, low in enumerate(steps, 1):
        high = max(one for one in values if bisect.bisect_right(steps, one) == at)
        ends = [percent(one) if by_prevalence else f"{one:,.0f}" for one in (low, high)]
        yield " to ".join(dict.fromkeys(ends))


def _title(line: Line) -> str:
    if not (size := line.rounded):
        return f"{line.label}: {line.status.replace('_', ' ')}"
    text = f"{line.label}: about {size.n:,} ({words.limits(size.low, size.high)})"
    text += f", {percent(line.prevalence)} of residents" if line.prevalence else ""
    return text + ", extrapolated" * (line.status == "extrapolated")
