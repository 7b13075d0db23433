"""Fit thousands of log-linear models at once, each a choice of one design's columns."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.newton import iterate
from caplink.common.parallel import in_parallel

# More steps let a few more slow fits settle; those still moving count as having no estimate.
_MAX_STEPS = 80
# Larger batches spend less time in Python and more memory.
_CELLS_AT_ONCE = 250_000
_MOST_PRODUCTS = 16 * _CELLS_AT_ONCE
# Where the counts leave a direction open, these stand in for its information.
_RIDGE = 1e-10
_RELATIVE_RIDGE = 1e-13
# A log unseen count with more variance rests on the ridge alone. Lower would refuse sparse tables.
_OPEN_VARIANCE = 1e3
# The gain in likelihood below which a fit stops. Smaller buys digits with steps.
_SETTLED = 1e-6
# Added to each count for the first guess, so that empty cells have a logarithm.
_START_COUNT = 0.1
# On the log scale: a count that is as good as none, and bounds that keep `exp` finite.
_LOG_OF_NONE = -40.0
_MOST_LOG_FITTED = 30
_MOST_LOG_UNSEEN = 100
# How far one step may move a log fitted count. Longer steps are fewer, but may overshoot.
_LONGEST_RISE = 1.5
_LONGEST_FALL = 8


@dataclass(frozen=True)
class ModelFits:
    """Arrays over the models. Where no estimate exists, `aic` and `bic` are infinite."""

    unseen: Floats
    se: Floats
    deviance: Floats
    df: Floats
    aic: Floats
    bic: Floats


def fit_many(design: Floats, counts: Floats, chosen: Flags, unseen_rows: Floats) -> ModelFits:
    """Fit a model for each row of `chosen`, which flags its columns of the design.

    `design` and `counts` cover the seen cells; `unseen_rows` are the design's other rows.
    """
    used = chosen.any(axis=0)
    design, unseen_rows, chosen = design[:, used], unseen_rows[:, used], chosen[:, used]
    cells, width = design.shape
    products = None
    if len(chosen) > width and cells * width**2 <= _MOST_PRODUCTS:
        products = (design[:, :, None] * design[:, None, :]).reshape(cells, -1)
    size = max(1, _CELLS_AT_ONCE // (width * (cells if products is None else width)))
    chunks = [chosen[start : start + size] for start in range(0, len(chosen), size)]
    parts = in_parallel(
        lambda chunk: _fit_chunk(design, products, counts, chunk, unseen_rows), chunks
    )
    unseen, se, kernel, exists = np.concatenate(list(parts), axis=1)
    parameters = chosen.sum(axis=1)
    deviance = np.maximum(2 * (np.sum(xlogy(counts, counts) - counts) - kernel), 0)
    loss = np.where(exists, -2 * (kernel - gammaln(counts + 1).sum()), np.inf)
    bic = loss + np.log(counts.sum()) * parameters
    return ModelFits(unseen, se, deviance, cells - parameters, loss + 2 * parameters, bic)


def _fit_chunk(
    design: Floats, products: Floats | None, counts: Floats, chosen: Flags, unseen_rows: Floats
) -> Floats:
    """Return four rows: the unseen, their standard error, the likelihood's kernel, and whether an
    estimate exists."""
    # A term that nobody has goes to minus infinity; starting it there saves thirty steps.
    empty = (counts @ np.abs(design) == 0) & (design >= 0).all(axis=0)
    offset = (chosen & empty) @ design.T * _LOG_OF_NONE
    free = chosen & ~empty
    # Each model's free columns go first, so that the systems are no larger than they need be.
    columns = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(axis=1).max()]
    real = np.take_along_axis(free, columns, axis=1)
    width, diagonal = design.shape[1], np.arange(columns.shape[1])
    cells = np.where(
        real[:, :, None] & real[:, None, :],
        columns[:, :, None] * width + columns[:, None, :],
        width**2,
    )

    def solve(rows: Ints, weights: Floats, *sides: Floats) -> Floats:
        """Solve these models' information, given each cell's weight, for each right side."""
        full = np.zeros((len(rows), width**2 + 1))
        if products is None:
            full[:, :-1] = ((design.T * weights[:, None, :]) @ design).reshape(len(rows), -1)
        else:
            full[:, :-1] = weights @ products
        information = full.take(cells[rows] + (width**2 + 1) * np.arange(len(rows))[:, None, None])
        information[:, diagonal, diagonal] *= 1 + _RELATIVE_RIDGE
        information[:, diagonal, diagonal] += _RIDGE
        at = np.arange(len(rows))[:, None], columns[rows]
        wanted = np.stack([side[at] * real[rows] for side in sides], axis=2)
        solution = np.zeros((len(rows), width, len(sides)))
        solution[at] = np.linalg.solve(information, wanted)
        return np.moveaxis(solution, 2, 0)

    variance = np.empty(len(chosen))

    def next_steps(beta: Floats, moving: Ints) -> tuple[Floats, Floats]:
        fitted = np.exp(np.minimum(beta @ design.T + offset[moving], _MOST_LOG_FITTED))
        gradient = (counts - fitted) @ design
        unseen = np.exp(np.clip(beta @ unseen_rows.T, -_MOST_LOG_UNSEEN, _MOST_LOG_UNSEEN))
        slope = unseen @ unseen_rows / unseen.sum(axis=1, keepdims=True)
        step, spread = solve(moving, fitted, gradient, slope)
        variance[moving] = (slope * spread).sum(axis=1)
        # Only a rise in a fitted count can overshoot far.
        change = step @ design.T
        too_long = np.maximum(change / _LONGEST_RISE, -change / _LONGEST_FALL)
        return step / too_long.max(axis=1, keepdims=True).clip(1), (gradient * step).sum(axis=1)

    weights = (counts + _START_COUNT) * np.exp(offset)
    log_counts = weights * np.log(counts + _START_COUNT) @ design
    start = solve(np.arange(len(chosen)), weights, log_counts)[0]
    beta, converged = iterate(start, next_steps, _SETTLED, _MAX_STEPS)
    eta = np.minimum(beta @ design.T + offset, _MOST_LOG_FITTED)
    total = np.exp(np.minimum(beta @ unseen_rows.T, _MOST_LOG_UNSEEN)).sum(axis=1)
    exists = converged & (variance > 0) & (variance < _OPEN_VARIANCE)
    se = np.sqrt(total + total**2 * np.where(exists, variance, 0))
    return np.array([total, se, eta @ counts - np.exp(eta).sum(axis=1), exists])
