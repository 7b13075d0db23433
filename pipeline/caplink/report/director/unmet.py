"""The report's section on how many no service has met, made from published figures alone."""

from collections.abc import Iterator
from dataclasses import dataclass

from caplink.report import words
from caplink.report.estimates import Line, PublishedPeriod
from caplink.report.rounding import Size, to_step
from caplink.stages.outcome import AnyOutcome


@dataclass(frozen=True)
class Unmet:
    """The section's content."""

    sentences: list[str]
    """The first is the answer."""
    met: int | None
    size: Size | None


def unmet_of(line: Line) -> Size | None:
    """Return a group's estimate less its persons seen, if both are shown."""
    return line.rounded.less(line.seen) if line.rounded and line.seen is not None else None


def unmet(outcome: AnyOutcome, period: PublishedPeriod, cautious: Size | None) -> Unmet | None:
    """Return the section, or None if the total has no estimate."""
    exact, whole, seen = period.total.size, period.total.rounded, period.total.seen
    if not (exact and whole):
        return None
    estimate, areas = outcome.estimate.to_dict(), period.by("area")
    if seen is None:
        why = "the count of those seen is hidden"
        if words.has_fewer_than(estimate, estimate["observed"]):
            why = words.WHY_FEWER
        return Unmet([f"How many no service has met cannot be given: {why}."], None, None)
    met, who = seen, f"The services saw {seen:,} of them"
    if coded := outcome.estimate.coded:
        with_codes, met = met, min(to_step(met + coded["imputed"], whole.step), whole.n)
        who = f"The services saw about {met:,} of them, of whom {with_codes:,} gave a code"
    size = whole.less(met)
    in_windows = outcome.design in ("leshan", "periods")
    missed = "were not seen in the study’s windows" if in_windows else "were on none of the lists"
    sentences = [
        f"About {size.n:,} people {missed}, or {max(1 - met / exact.n, 0):.0%} of the total.",
        f"The number not met is likely {words.limits(size.low, size.high)}.",
    ]
    if cautious:
        wide = cautious.less(met)
        sentences.append(f"On the cautious range it is {words.limits(wide.low, wide.high)}.")
    within = " in those windows" * in_windows
    overall = f"In all there were about {whole.n:,} people. {who}{within}."
    return Unmet([*sentences, *_where(areas), overall], met, size)


def _where(areas: list[Line]) -> Iterator[str]:
    """Yield a sentence on the areas that have the most people not met."""
    ranked = sorted(areas, key=lambda line: (line.seen or 0) - (line.size.n if line.size else 0))
    sizes = [(size.n, line.label) for line in ranked if (size := unmet_of(line))]
    if len(sizes) > 1:
        named = words.listed([f"{label} (about {n:,})" for n, label in words.leaders(sizes)])
        yield f"They are most numerous in {named}."
