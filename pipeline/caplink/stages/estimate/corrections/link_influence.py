"""How far one link more or fewer would move the estimate."""

import functools

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats
from caplink.common.parallel import plain_algebra
from caplink.config import Estimation
from caplink.stages.estimate.corrections.uncoded_clients import Surveys
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.estimator import estimator_for
from caplink.stages.estimate.result import NotEstimableError

# Losing the last overlap loses the whole estimate. That is ranked as if it had doubled.
_LOST_ESTIMATE = 2


@plain_algebra()
def link_effects(
    frame: pd.DataFrame, settings: Estimation, surveys: Surveys, links: pd.DataFrame, split: Flags
) -> Floats:
    """Return the change in the estimate if each link were made, or where `split` undone.

    `links` has the histories `one`, `other` and `joined`. The result is NaN if there is no estimate
    to move.
    """
    try:
        table, estimator = CountTable.of(frame), estimator_for(frame, settings, surveys)
    except NotEstimableError:
        return np.full(len(links), np.nan)
    now = estimator.point(table)
    if now is None:
        return np.full(len(links), np.nan)

    @functools.cache
    def step(history: int, persons: int) -> float:
        if not history or not persons:
            return 0.0
        counts = np.pad(table.counts, (0, max(0, history + 1 - len(table.counts))))
        counts[history] = max(counts[history] + persons, 0)
        return (estimator.point(table.with_counts(counts)) or _LOST_ESTIMATE * now) - now

    @functools.cache
    def effect(first: int, second: int, joined: int, sign: int) -> float:
        return sum(
            step(history, sign * ((history == joined) - (history == first) - (history == second)))
            for history in sorted({first, second, joined})
        )

    rows = np.c_[links[["one", "other", "joined"]], np.where(split, -1, 1)].tolist()
    return np.array([effect(*row) for row in rows], dtype=float)
