"""The report's section on whether the population is growing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from statistics import geometric_mean

from caplink.common.wording import ListLabels
from caplink.config.checks import CheckSettings
from caplink.report import words
from caplink.report.charts import Span
from caplink.report.director.opening import period_name
from caplink.report.director.warnings import labelled, notices_of
from caplink.report.estimates import PublishedPeriod
from caplink.report.rounding import Size
from caplink.stages.outcome import AnyOutcome, ChangeRow, PeriodOutcome


@dataclass(frozen=True)
class TrendPeriod:
    """One period, and how it compares with the one before."""

    label: str
    size: Size | None
    change: ChangeRow | None
    notes: list[str]
    lists_changed: bool


@dataclass(frozen=True)
class Trend:
    """The section's content."""

    sentences: list[str]
    """The first is about the latest change."""
    steps: list[TrendPeriod]
    overlapping: bool

    @property
    def spans(self) -> list[Span]:
        """The periods that have an estimate, for the chart."""
        return [
            Span(step.label, size.n, size.low, size.high, note="lists change" * step.lists_changed)
            for step in self.steps
            if (size := step.size)
        ]

    @property
    def paths(self) -> list[list[tuple[int, float]]]:
        """Lines that follow the measured changes, each point by its position among `spans`.

        The estimates zigzag with their own errors, so a line through them would show changes that
        the table denies. They only set its level. It breaks where the lists changed.
        """
        stretches: list[list[tuple[int, float, int]]] = []
        sized = [(step, step.size.n) for step in self.steps if step.size]
        for at, (step, n) in enumerate(sized):
            if step.change and not step.lists_changed:
                stretches[-1].append((at, stretches[-1][-1][1] * step.change["ratio"], n))
            else:
                stretches.append([(at, 1.0, n)])
        levels = [geometric_mean(n / index for _, index, n in stretch) for stretch in stretches]
        return [
            [(at, level * index) for at, index, _ in stretch]
            for stretch, level in zip(stretches, levels, strict=True)
            if len(stretch) > 1
        ]


def trend(outcome: AnyOutcome, series: list[PublishedPeriod]) -> Trend | None:
    """Return the section, or None if there are fewer than two periods."""
    if len(series) < 2:
        return None
    overlapping = outcome.config.estimate.series == "quarters"
    is_yearly = all(period_name(period).isdigit() for period in series)
    steps: list[TrendPeriod] = []
    for found, period in zip(outcome.series.periods, series, strict=True):
        size = period.total.rounded
        change = found.change if size and steps and steps[-1].size else None
        label = period_name(period) if is_yearly else f"{period.end or date.min:%b %Y}"
        notes = list(_notes(found, period, outcome.config.checks, outcome.config.list_labels))
        steps.append(TrendPeriod(label, size, change, notes, bool(found.joined or found.left)))
    return Trend(list(_sentences(steps, series, overlapping)), steps, overlapping)


def _notes(
    found: PeriodOutcome, period: PublishedPeriod, settings: CheckSettings, labels: ListLabels
) -> Iterator[str]:
    yield from (f"{name} joined." for name in labels.each(found.joined))
    yield from (f"{name} left." for name in labels.each(found.left))
    if period.total.status == "hidden":
        yield "Too few persons were seen."
    elif found.estimate.reason:
        yield labels.within(found.estimate.reason)
    else:
        standing = settings.standing(found.estimate.checks)
        serious = notices_of(check for check in standing if check.severity == "serious")
        yield from map(str, labelled(serious, labels))


def _sentences(
    steps: list[TrendPeriod], series: list[PublishedPeriod], overlapping: bool
) -> Iterator[str]:
    unit = "quarter" if overlapping else "year"
    last = period_name(series[-1])
    if not (change := steps[-1].change):
        yield f"The change from a {unit} earlier could not be measured for {last}."
    elif change["significant"]:
        way = "more" if change["ratio"] > 1 else "fewer"
        yield (
            f"In {last}, there were about {words.change_size(change['ratio'])} {way} than a "
            f"{unit} earlier (likely {words.change_range(change)})."
        )
    else:
        yield (
            f"In {last}, there was no clear change from a {unit} earlier (likely "
            f"{words.change_range(change)})."
        )
    earlier = [(step.label, step.change) for step in steps[:-1] if step.change]
    clear = [
        (label, measured["ratio"] > 1) for label, measured in earlier if measured["significant"]
    ]
    for verb, rose in (("rose", True), ("fell", False)):
        if labels := [label for label, up in clear if up == rose]:
            to = "in" if labels[0].isdigit() else "in the twelve months to"
            yield f"Before that, the number clearly {verb} {to} {words.listed(labels)}."
    if earlier and not clear:
        yield f"No earlier {unit} shows a clear change, though a slow drift would not show."
