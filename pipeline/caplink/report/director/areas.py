"""The report's section on areas: their ranking and their map."""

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
    """The map as it is drawn, with its legend."""

    height: int
    by_prevalence: bool
    patches: list[Patch]
    legend: dict[str, str]
    without_shape: list[str]


@dataclass(frozen=True)
class Areas:
    """The section's content."""

    ranked: list[Line]
    """Those with an estimate, the largest first."""
    others: list[Line]
    sentences: list[str]
    map: Map | None


def areas(estimates: Estimates, shapes: Shapes | None) -> Areas | None:
    """Return the section, or None if no area is estimated."""
    period, lines = estimates.main, estimates.main.by("area")
    if not (period.total.size and lines) or all(line.status == "not_estimable" for line in lines):
        return None
    ranked = sorted(
        (line for line in lines if line.size),
        key=lambda line: [-size.n for size in (line.rounded, line.size) if size],
    )
    others = [line for line in lines if not line.size]
    some_hidden = "area" in estimates.unnamed or any(line.status == "hidden" for line in others)
    sentences = list(_sentences(ranked, period.total.size.n, some_hidden))
    return Areas(ranked, others, sentences, _map(ranked, others, shapes) if shapes else None)


def _sentences(ranked: list[Line], total: int, some_hidden: bool) -> Iterator[str]:
    sizes = [line.size.n for line in ranked if line.size]
    leaders = words.leaders(ranked)
    if len(ranked) > 1:
        named = [f"{line.label} (about {line.rounded.n:,})" for line in leaders if line.rounded]
        may_be_outranked = some_hidden and total - sum(sizes) > sizes[len(leaders) - 1]
        lead = "Of the areas shown, the" if may_be_outranked else "The"
        lead += " largest numbers are" if leaders[1:] else " largest number is"
        share = sum(sizes[: len(leaders)]) / total
        yield f"{lead} in {words.listed(named)}, with {share:.0%} of the total."
    measured = [
        (line.prevalence, line.label) for line in ranked if line.prevalence and line.status == "ok"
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
    names = shape_names(shapes.names, [line.label for line in lines])
    if not names:
        return None
    measured = [line for line in ranked if line.status == "ok" and line.label in names]
    by_prevalence = bool(measured) and all(line.prevalence for line in measured)
    values = {line.label: _value(line, by_prevalence) for line in measured}
    steps = _steps(list(values.values()))
    shades = [f"shade{at}" for at in np.linspace(1, _SHADES, len(steps)).round().astype(int)]
    ranks = {line.label: str(rank) for rank, line in enumerate(ranked, 1)}
    by_shape = {names[line.label]: line for line in lines if line.label in names}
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
    missing = [line.label for line in lines if line.label not in names]
    return Map(drawing.height, by_prevalence, patches, legend, missing)


def _value(line: Line, by_prevalence: bool) -> float:
    """Return the value that sets an area's shade. It is rounded as in the table, so they agree."""
    if by_prevalence:
        return float(f"{line.prevalence:.2g}")
    return line.rounded.n if line.rounded else 0


def _steps(values: Sequence[float]) -> list[float]:
    """Return the least value of each shade. Each has about as many areas."""
    ordered = sorted(values)
    return sorted({ordered[len(ordered) * at // _SHADES] for at in range(_SHADES) if ordered})


def _ranges(steps: list[float], values: list[float], by_prevalence: bool) -> Iterator[str]:
    """Yield the legend's text for each shade."""
    for at, low in enumerate(steps, 1):
        high = max(value for value in values if bisect.bisect_right(steps, value) == at)
        ends = [percent(value) if by_prevalence else f"{value:,.0f}" for value in (low, high)]
        yield " to ".join(dict.fromkeys(ends))


def _title(line: Line) -> str:
    """Return an area's tooltip."""
    if not (size := line.rounded):
        return f"{line.label}: {line.status.replace('_', ' ')}"
    text = f"{line.label}: about {size.n:,} ({words.limits(size.low, size.high)})"
    text += f", {percent(line.prevalence)} of residents" if line.prevalence else ""
    return text + ", extrapolated" * (line.status == "extrapolated")
