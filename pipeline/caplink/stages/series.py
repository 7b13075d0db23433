"""An estimate for every period, from one linking, and the change from each period to the next."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from caplink.common.checks import Check
from caplink.common.labels import plain_label
from caplink.common.progress import Progress, silent
from caplink.config import Config
from caplink.errors import InputError, raise_all
from caplink.stages.counting import Counted, Linked, estimate_counted
from caplink.stages.estimate import Estimate
from caplink.stages.estimate.period_change import (
    Change,
    PeriodTable,
    change_between,
    change_of_estimates,
    change_of_log_ratio,
)
from caplink.stages.estimate.strata import size_without, uncovered_areas
from caplink.stages.ingest import Intake
from caplink.stages.outcome import ChangeRow, PeriodOutcome, Series
from caplink.stages.windows import StudyPeriod, running_at_all, running_throughout, series_periods

Estimated = Callable[[StudyPeriod, tuple[str, ...]], tuple[Counted, Estimate]]
"""Counts a period on the sources named, and estimates it. It remembers its answers."""


def check_series(intake: Intake, config: Config) -> None:
    """Raise InputError if the study asks for a series that its dates or windows cannot give."""
    if not config.estimate.series:
        return
    if config.windows.design == "periods" and isinstance(config.windows.periods, list):
        raise InputError(
            "A series cannot move windows that have dates of their own. Set windows.periods to "
            '"quarters" or "months", or remove estimate.series.'
        )
    undated = intake.records["source"][intake.records["admitted"].isna()].unique()
    raise_all(
        [
            f"estimate.series needs admission dates, and {name} has none. Set "
            f"sources.{name}.columns.admitted, or remove the series."
            for name in undated
        ]
    )


def make_series(linked: Linked, estimated: Estimated, progress: Progress = silent) -> Series:
    """Estimate each period, oldest first, and compare it with the one before."""
    config, covers = linked.config, linked.timing.covers
    if not config.estimate.series:
        return Series()
    needed = 2 if _has_lists(config) else 1
    periods = series_periods(config.estimate.series, linked.study_period, covers, needed)
    found: list[PeriodOutcome] = []
    for done, period in enumerate(periods):
        progress("Estimating", (done + 1) / (len(periods) + 1))
        sources = tuple(running_at_all(covers, period))
        counted, estimate = estimated(period, sources)
        estimate = replace(estimate, checks=(*counted.windowing.checks, *estimate.checks))
        now = PeriodOutcome(period, estimate, counted.histories, sources)
        found.append(_compared(found[-1], now, linked, estimated) if found else now)
    return Series(tuple(found), tuple(_checks(found, config)))


def _has_lists(config: Config) -> bool:
    return config.windows.design == "sources" and len(config.sources) > 1


def _compared(
    before: PeriodOutcome, now: PeriodOutcome, linked: Linked, estimated: Estimated
) -> PeriodOutcome:
    """Return `now` with the sources that joined and left, and its change from `before`."""
    covers = linked.timing.covers

    def running_at_end(outcome: PeriodOutcome) -> list[str]:
        days = outcome.period.days
        return [name for name in outcome.sources if covers[name].within(*days)[1] == days[1]]

    earlier, later = running_at_end(before), running_at_end(now)
    joined = tuple(
        name
        for name in now.sources
        if name not in earlier and (name in later or name not in before.sources)
    )
    left = tuple(name for name in (*earlier, *joined) if name not in later)
    whole = running_throughout(covers, before.period)
    common = tuple(name for name in running_throughout(covers, now.period) if name in whole)
    return replace(
        now, joined=joined, left=left, change=_change(before, now, common, linked, estimated)
    )


def _change(
    before: PeriodOutcome,
    now: PeriodOutcome,
    sources: tuple[str, ...],
    linked: Linked,
    estimated: Estimated,
) -> ChangeRow | None:
    """Measure the change on the sources and areas of both periods: a new one is not growth."""
    if not sources or not before.estimate.status == now.estimate.status == "ok":
        return None
    gaps = {
        plain_label(area) for outcome in (before, now) for area in uncovered_areas(outcome.estimate)
    }
    first, second = (
        estimated(outcome.period, sources)[0]
        if sources == outcome.sources and not gaps
        else linked.count(outcome.period, sources, _living_in(gaps, outcome))
        for outcome in (before, now)
    )
    change: Change | None
    if first.registry:
        # Its one fit pools every source and area, so it cannot leave a new one out.
        if gaps or not set(sources) == set(before.sources) == set(now.sources):
            return None
        change = change_of_log_ratio(*first.registry.change(first.window, second.window))
    elif linked.config.windows.design == "sources" and not first.by_repeats:
        sides = [
            PeriodTable(counted.table, counted.history, counted.redrawn)
            for counted in (first, second)
        ]
        change = change_between(sides[0], sides[1], size_without(now.estimate, gaps))
    else:
        settings = linked.config.estimate.model_copy(update={"residents_rows": []})
        unfilled = linked.config.model_copy(update={"estimate": settings})
        sizes = [estimate_counted(counted, unfilled) for counted in (first, second)]
        change = change_of_estimates(sizes[0].headline, sizes[1].headline)
    return ChangeRow(**change, sources=list(sources)) if change else None


def _living_in(areas: set[str], period: PeriodOutcome) -> list[int]:
    """The period's persons in these areas, which are given by their `plain_label`."""
    if not areas:
        return []
    area = period.histories.persons["area"]
    return list(
        area.index[
            area.isin([label for label in area.cat.categories if plain_label(label) in areas])
        ]
    )


def _checks(periods: list[PeriodOutcome], config: Config) -> Iterator[Check]:
    """Warn of a short series, of sources that joined or left, and of periods' own warnings."""
    if len(periods) < 2:
        yield Check.of(
            "series_too_short",
            "The records cover too little time for a series of more than one period.",
            releasable=True,
        )
    for now in periods:
        for verb, names in (("joined", now.joined), ("left", now.left)):
            for name in names:
                message = (
                    f"{name} {verb} in the period to {now.period.end}, so the estimates before and "
                    "after rest on different lists. The change is measured without it."
                )
                code = "source_joined" if verb == "joined" else "source_left"
                yield Check.of(code, message, name, releasable=True)
    serious = [
        str(outcome.period.end)
        for outcome in periods
        if any(
            check.severity == "serious" for check in config.checks.standing(outcome.estimate.checks)
        )
    ]
    if serious:
        message = f"The periods to {', '.join(serious)} have serious warnings of their own."
        yield Check.of("series_has_warnings", message, releasable=True)
