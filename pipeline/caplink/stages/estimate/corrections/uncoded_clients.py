"""Prague's correction for clients who gave no code (Sopko et al. 2016)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats
from caplink.stages.estimate.count_table import CountTable, history_of

Surveys = Mapping[str, tuple[int, int]]
"""For an occasion: the clients asked, and how many of them had a code."""


def _ratios(table: CountTable, surveys: Surveys) -> tuple[Floats, Floats]:
    """Each occasion's clients for each coded client, and the variance of that ratio's logarithm."""
    clients, coded = np.array(
        [surveys.get(name, (1, 1)) for name in table.occasions], dtype=float
    ).T
    return clients / coded, 1 / coded - 1 / clients


def corrected(table: CountTable, surveys: Surveys, ratios: Floats | None = None) -> CountTable:
    """Scale each cell by its occasions' clients over their coded clients, in whole persons."""
    clients = _whole(table.totals * (_ratios(table, surveys)[0] if ratios is None else ratios))
    coded = table.seen @ table.totals
    scale = np.divide(table.seen @ clients, coded, out=np.zeros(len(coded)), where=coded > 0)
    return table.with_counts(_whole(table.counts * scale))


def _whole(persons: Floats) -> Floats:
    """Round to whole persons. Halves go up, as in the paper; numpy rounds them to even."""
    return np.floor(persons + 1 / 2)


def corrected_table(frame: pd.DataFrame, surveys: Surveys) -> pd.DataFrame:
    """`corrected`, for a frame with one row for each history."""
    return frame.assign(
        count=corrected(CountTable.of(frame), surveys).counts[history_of(frame)].astype(int)
    )


def redrawn(table: CountTable, surveys: Surveys, draws: int) -> list[CountTable]:
    """The corrected table as other surveys of the same size might have made it."""
    ratios, variances = _ratios(table, surveys)
    noise = np.random.default_rng(0).standard_normal((draws // 2, len(ratios))) * np.sqrt(variances)
    return [
        corrected(table, surveys, np.maximum(ratios * np.exp(shift), 1))
        for shift in np.r_[noise, -noise]
    ]
