"""The designs: each source a list, calendar periods, Leshan's two windows, or all windows."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.days import day_number, day_numbers
from caplink.config import Config, Windows
from caplink.errors import raise_all
from caplink.stages.windows.episodes import Span, captures_in, make_episodes
from caplink.stages.windows.leshan import plan_leshan, window_spans
from caplink.stages.windows.lists.timing import Timing
from caplink.stages.windows.occasions import StudyPeriod, Windowing, occasions_of
from caplink.stages.windows.sources import sources_as_lists


def make_windows(
    admissions: pd.DataFrame,
    dated: Mapping[str, bool],
    config: Config,
    period: StudyPeriod,
    timing: Timing,
) -> Windowing:
    """Return the period's occasions and their captures, by the study's design.

    `admissions` are the eligible records with their `person`; `dated` names the sources.
    """
    settings, start, end = config.windows, period.start, period.end
    first, last = period.days
    day = day_numbers(admissions["admitted"])
    admissions = admissions.assign(in_period=~((day < first) | (day > last)))
    if settings.design == "sources":
        return sources_as_lists(admissions, dated, config, period, timing)
    windowing = _in_windows(admissions, dated, settings, start, end)
    unused = [
        Check.of(
            "role_unused",
            f"The windows pool all sources, so the estimate does not allow for what {name} does to "
            'the others. Set windows.design = "sources" to have that allowed for.',
            name,
            releasable=True,
        )
        for name, source in config.sources.items()
        if len(dated) > 1 and (source.refers_to or source.kind in ("deaths", "custody"))
    ]
    return replace(windowing, checks=(*windowing.checks, *unused))


def _in_windows(
    admissions: pd.DataFrame,
    dated: Mapping[str, bool],
    settings: Windows,
    start: date | None,
    end: date | None,
) -> Windowing:
    """The occasions of a design that pools the sources, and cuts time into windows."""
    raise_all(
        [
            f'windows.design = "{settings.design}" needs admission dates, and {name} has none. '
            f"Set sources.{name}.columns.admitted."
            for name in dated
            if not dated[name]
        ]
    )
    if end is None or not admissions["in_period"].any():
        nobody = pd.DataFrame(columns=["record", "person", "occasion"], dtype=np.int64)
        return Windowing(settings.design, (), nobody, "No admission falls in the study period.")
    episodes = make_episodes(admissions, end, settings.transfer_days)
    if settings.design == "all_windows":
        return last_twelve_months(episodes, end)
    first_day = start or admissions["admitted"].min().date()
    if settings.design == "periods":
        return _in_spans("periods", episodes, _periods(settings, first_day, end), start, end)

    leshan = plan_leshan(episodes, end, settings)
    spans = {}
    if leshan.length_months and leshan.interval_months:
        both = window_spans(end, leshan.length_months, leshan.interval_months)
        spans = dict(zip(("period1", "period2"), both, strict=True))
    windowing = _in_spans("leshan", episodes, spans, start or first_day.replace(day=1), end)
    checks = (*windowing.checks, *leshan.checks())
    return replace(windowing, leshan=leshan, no_estimate=leshan.no_estimate(), checks=checks)


def _periods(settings: Windows, start: date, end: date) -> dict[str, Span]:
    """The windows of the design periods, by name."""
    if isinstance(settings.periods, list):
        numbered = enumerate(settings.periods, 1)
        return {period.name or f"period{i}": (period.start, period.end) for i, period in numbered}
    periods = pd.period_range(start, end, freq="M" if settings.periods == "months" else "Q")
    return {str(period): (period.start_time.date(), period.end_time.date()) for period in periods}


def _in_spans(
    design: str, episodes: pd.DataFrame, spans: dict[str, Span], start: date | None, end: date
) -> Windowing:
    """An occasion for each span, with a warning for any that reaches outside the records."""
    captures = captures_in(episodes, list(spans.values()))
    checks = tuple(
        Check.of(
            "window_outside_records",
            f"The window {name} ({first} to {last}) reaches outside the study's records, so only "
            "part of it can capture anyone.",
            releasable=True,
        )
        for name, (first, last) in spans.items()
        if first < (start or first) or last > end
    )
    return Windowing(design, occasions_of(spans, captures), captures, checks=checks)


def last_twelve_months(episodes: pd.DataFrame, end: date) -> Windowing:
    """One occasion, which captures every episode that touches it."""
    start = (pd.Timestamp(end) + pd.Timedelta(days=1) - pd.DateOffset(years=1)).date()
    touching = episodes.loc[episodes["until"] >= day_number(start), ["record", "person"]]
    captures = touching.assign(occasion=0).reset_index(drop=True)
    return Windowing("all_windows", occasions_of({"year": (start, end)}, captures), captures)
