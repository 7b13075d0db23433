"""The design in which each source is a list."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.days import date_of
from caplink.common.fields import list_column
from caplink.config import Config
from caplink.stages.windows.episodes import make_episodes
from caplink.stages.windows.lists import checks
from caplink.stages.windows.lists.at_risk import AtRisk, time_at_risk
from caplink.stages.windows.lists.stays import SILENT_DAYS
from caplink.stages.windows.lists.timing import Timing
from caplink.stages.windows.occasions import StudyPeriod, Windowing, occasions_of


def sources_as_lists(
    admissions: pd.DataFrame,
    dated: Mapping[str, bool],
    config: Config,
    period: StudyPeriod,
    timing: Timing,
) -> Windowing:
    """Make an occasion of each source in `dated`, or of each list of its questionnaire."""
    lists = {name: source for name, source in config.lists.items() if source in dated}
    by_record = np.zeros(admissions.index.to_numpy().max(initial=-1) + 1, dtype=bool)
    by_record[admissions.index] = admissions["in_period"]
    for stays in (timing.stays[name] for name in dated if dated[name]):
        by_record[stays.record] = False
        by_record[stays.touching(*period.days).record] = True
    counted = by_record[admissions.index]
    if len(config.lists) == 1 and all(dated.values()) and period.end and len(admissions):
        # Repeat admissions can give an estimate here, and a transfer is not one.
        episodes = make_episodes(admissions, period.end, config.windows.transfer_days)
        counted &= ~admissions["in_period"].to_numpy() | admissions.index.isin(episodes["record"])
    captures = _captures(admissions[counted], lists)

    spans: dict[str, tuple[date | None, date | None]] = dict.fromkeys(lists, (None, None))
    running = {name: timing.covers[source] for name, source in lists.items() if dated[source]}
    first, last = _bounded(period, timing)
    parts = {name: cover.within(first, last) for name, cover in running.items()}
    for name, (begins, ends) in parts.items():
        spans[name] = period.start, period.end
        if begins <= ends and (begins, ends) != (first, last):
            spans[name] = date_of(begins), date_of(ends)
    at_risk = _at_risk(timing, list(lists), first, last)
    found = [
        *checks.role_checks(at_risk.roles, len(lists)),
        *checks.death_checks(at_risk.roles, timing.stays),
        *(_cover_checks(parts, first, last, len(parts) == len(lists)) if len(lists) > 1 else ()),
        *checks.turnover_checks(timing.turnover, last - first),
    ]
    occasions = occasions_of(spans, captures)
    return Windowing("sources", occasions, captures, checks=tuple(found), at_risk=at_risk)


def _bounded(period: StudyPeriod, timing: Timing) -> tuple[float, float]:
    """The period, with an open end closed at the first or last day of any source's records."""
    first, last = period.days
    covers = [
        cover for cover in timing.covers.values() if np.isfinite([cover.first, cover.last]).all()
    ]
    if period.start is None:
        first = min((cover.first for cover in covers), default=0)
    if period.end is None:
        last = max((cover.last for cover in covers), default=0)
    return min(first, last), last


def _at_risk(timing: Timing, lists: list[str], first: float, last: float) -> AtRisk:
    roles = [role.among(lists) for role in timing.roles if role.source in lists]
    return time_at_risk([role for role in roles if role.targets], timing.stays, lists, first, last)


def _cover_checks(
    parts: Mapping[str, tuple[float, float]], first: float, last: float, all_dated: bool
) -> Iterator[Check]:
    """Warn of lists that cover only part of the period, and of days that none covers."""
    parts = {name: part for name, part in parts.items() if part[0] <= part[1]}
    for name, (begins, ends) in parts.items():
        if (begins, ends) != (first, last):
            yield checks.cover_check(name, date_of(begins), date_of(ends))
    days = np.arange(first, last + 1)
    silent = np.all([(days < begins) | (days > ends) for begins, ends in parts.values()], axis=0)
    if all_dated and parts and silent.sum() > SILENT_DAYS:
        yield checks.gap_check()


def _captures(admissions: pd.DataFrame, lists: Mapping[str, str]) -> pd.DataFrame:
    captures = [pd.DataFrame(columns=["record", "person", "occasion"], dtype=np.int64)]
    for occasion, (name, source) in enumerate(lists.items()):
        answer = admissions.get(list_column(name))
        seen = admissions["person"][
            admissions["source"] == source if answer is None else answer == 1
        ]
        captures.append(
            pd.DataFrame({"record": seen.index, "person": seen.to_numpy(), "occasion": occasion})
        )
    return pd.concat(captures, ignore_index=True)
