"""Work out the last day on which a record keeps its person on its list."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.checks import Check
from caplink.common.days import YEAR_DAYS, day_numbers, from_day_numbers
from caplink.common.frames import with_columns
from caplink.config import Config

# Even lifelong treatment loses more than one client in this many years, to death or a move. Stays
# that close more slowly have been left open. A smaller number would cut real long stays short.
_SLOWEST_CLOSING_YEARS = 15
# Added to the discharges seen, so that a few open stays are not enough to accuse a source.
_BENEFIT_OF_DOUBT = 2
# Fewer stale stays than this share of a source's records hardly move its list.
_NOTABLE_SHARE = 0.01


def with_stays(records: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Add `until`, the last day on which a record counts, and `stale`, for stays left open."""
    died = records.get("died", pd.Series(pd.NaT, records.index, "datetime64[s]"))
    registers = [name for name, source in config.sources.items() if source.kind == "deaths"]
    # A file in which everyone has a date of death and nobody an admission is a register too.
    only_dead = (
        (died.notna() & records["admitted"].isna()).groupby(records["source"], observed=True).all()
    )
    registers += list(only_dead.index[only_dead])
    admitted = records["admitted"].mask(records["source"].isin(registers) & died.notna(), died)
    start, left = day_numbers(admitted), day_numbers(records["discharged"])
    is_open = records["open_stay"].to_numpy(bool)
    until, stale = start.copy(), np.zeros(len(records), dtype=bool)
    for name in _counting_stays(config):
        rows = (records["source"] == name).to_numpy() & ~np.isnan(start)
        if not rows.any():
            continue
        longest = _longest_open_stay(start[rows], left[rows], is_open[rows])
        until[rows] = np.where(is_open[rows], start[rows] + longest, np.fmax(start, left)[rows])
        stale[rows] = is_open[rows] & (until[rows] < start[rows].max())
    until = np.fmax(start, np.fmin(until, day_numbers(died)))
    return with_columns(
        records, {"admitted": admitted, "until": from_day_numbers(until), "stale": stale}
    )


def _counting_stays(config: Config) -> list[str]:
    """Return the sources whose clients count while in care.

    Windows, and an estimate from one list's repeats, count admissions by their design.
    """
    by_repeats = len(config.lists) == 1 and config.estimate.model != "auto"
    if config.windows.design != "sources" or by_repeats:
        return []
    sources = config.sources.items()
    return [
        name for name, source in sources if source.counts == "in_care" and source.kind != "deaths"
    ]


def _longest_open_stay(start: Floats, left: Floats, is_open: Flags) -> float:
    """Return the age in days from which a source's stays all but stop closing, or infinity."""
    today = start.max()
    closed = left <= today
    known = is_open | ~np.isnan(left)
    # An extract holds old stays only if they outlasted its first day, so the watch begins there.
    watched_from = left[closed].min() if closed.any() else start.min()
    entry = np.maximum(watched_from - start, 0)[known].astype(int)
    leaving = (np.where(closed, left, today) - start)[known].astype(int)
    ages = int(leaving.max(initial=0)) + 1

    def from_each_age(per_day: Floats | Ints) -> Floats:
        return np.cumsum(per_day[::-1], dtype=float)[::-1]

    running = np.cumsum(np.bincount(entry, minlength=ages) - np.bincount(leaving, minlength=ages))
    years_watched = from_each_age(running) / YEAR_DAYS
    discharges = from_each_age(np.bincount(leaving, closed[known], ages))
    stuck = years_watched > _SLOWEST_CLOSING_YEARS * (discharges + _BENEFIT_OF_DOUBT)
    return float(stuck.argmax()) if stuck.any() else np.inf


def stay_checks(records: pd.DataFrame) -> Iterator[Check]:
    """Warn of each source that leaves a notable share of its stays open for too long."""
    for name, stale in records["stale"].groupby(records["source"], observed=True):
        if stale.mean() < _NOTABLE_SHARE:
            continue
        stays = records.loc[stale.index[stale], ["admitted", "until"]]
        days = (stays["until"] - stays["admitted"]).dt.days.max()
        counted = f"for {days:,} days after its admission" if days > 1 else "as an admission alone"
        yield Check.of(
            "stays_never_closed",
            f"{name} leaves stays without a discharge long after they must have ended, so each "
            f"open stay counts {counted}. Ask the site for the discharge dates. If its file "
            "lists current clients, give them the day of the export as their discharge.",
            name,
            releasable=True,
        )
