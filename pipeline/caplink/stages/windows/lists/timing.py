"""What the dates of the whole study say about its lists. It is the same for every period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.days import day_number
from caplink.common.parallel import in_parallel
from caplink.config import Config
from caplink.stages.windows.lists.roles import Role, find_roles
from caplink.stages.windows.lists.stays import Cover, Stays, closed_by_events, cover_of, death_days
from caplink.stages.windows.lists.turnover import Turnover, measure_turnover

# Roles and turnover are judged on every n-th person, to come near this many records. More would
# cost time, and show nothing that matters to an estimate.
_RECORDS_JUDGED = 150_000
# The pairs of lists grow with the square of their number, and the estimator takes no more.
_MOST_LISTS = 15


@dataclass(frozen=True)
class Timing:
    """The lists' stays, covered days, roles and turnover."""

    stays: Mapping[str, Stays]
    covers: Mapping[str, Cover]
    """These two are by source, for those that have dates."""
    roles: tuple[Role, ...]
    turnover: Turnover | None


def read_timing(
    admissions: pd.DataFrame,
    dated: Mapping[str, bool],
    config: Config,
    end: date | None,
    known: Timing | None = None,
) -> Timing:
    """Read the timing from the admissions' dates.

    `known` lends its roles and turnover, so that two linkings are counted alike.
    """
    last = day_number(end) if end else np.inf
    names = [name for name in dated if dated[name]]
    of_sources = in_parallel(lambda name: Stays.of(admissions[admissions["source"] == name]), names)
    stays = dict(zip(names, of_sources, strict=True))
    covers = {name: cover_of(stays[name], config.sources[name], last) for name in names}
    every = math.ceil(len(admissions) / _RECORDS_JUDGED) or 1
    # A questionnaire's date is that of the answers, and says nothing of when its lists saw anyone.
    judged = {
        name: own.where((own.person % every == 0) & (own.start <= last))
        for name, own in stays.items()
        if name in config.lists and len(names) <= _MOST_LISTS
    }
    roles = list(known.roles) if known else []
    if config.windows.design == "sources" and not known:
        roles = find_roles(
            judged, config.sources, list(config.lists), config.windows.find_referrals
        )
    registers = {name for name, source in config.sources.items() if source.kind == "deaths"}
    registers |= {role.source for role in roles if role.kind == "deaths"}
    died = death_days(admissions, registers)
    stays = {name: closed_by_events(stays[name], died, covers[name], last) for name in names}
    if known:
        return Timing(stays, covers, known.roles, known.turnover)
    # People miss the other lists while in custody, which would hide their leaving for good.
    blocking = registers | {role.source for role in roles if role.kind == "custody"}
    # A stay from before its source's first day is on record only because its person had not left.
    open_lists = {
        name: own.where(own.start >= covers[name].first)
        for name, own in judged.items()
        if name not in blocking
    }
    return Timing(stays, covers, tuple(roles), measure_turnover(open_lists))
