"""Poisson log-linear fits, including those on the boundary (Fienberg and Rinaldo 2012)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.special import gammaln, xlogy

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.newton import Derivatives, NotConvergedError, maximise
from caplink.stages.estimate.result import NotEstimableError

# Added to each count for the first guess, so that empty cells have a logarithm.
_START_COUNT = 0.5
# What is taken for rounding error, in a singular value and in a direction.
_NO_SINGULAR_VALUE = 1e-10
_DIRECTION_DECIMALS = 12
# Bounds the linear programme. Too small would miss a cell that empties slowly.
_LONGEST_DIRECTION = 1e5
_TRACE = 1e-9


@dataclass(frozen=True)
class PoissonFit:
    """A fit on the cells that the model can fill. The other cells are fitted as zero."""

    design: Floats
    counts: Floats
    coefficients: Floats
    fitted: Floats
    cells: Flags | None = None
    """Which of the cells given it covers, if not all."""

    @property
    def deviance(self) -> float:
        counts, fitted = self.counts, self.fitted
        ratio = np.divide(counts, fitted, out=np.ones_like(fitted), where=counts > 0)
        return max(0.0, float(2 * np.sum(xlogy(counts, ratio) - (counts - fitted))))

    @property
    def log_likelihood(self) -> float:
        counts, fitted = self.counts, self.fitted
        return float(np.sum(xlogy(counts, fitted) - fitted - gammaln(counts + 1)))

    @property
    def unseen(self) -> float:
        return float(np.exp(self.coefficients[0]))

    @property
    def standard_error(self) -> float:
        """The size's standard error, from the intercept's variance and the unseen count's own."""
        return float(np.sqrt(self.unseen + self.unseen**2 * np.linalg.inv(self.information)[0, 0]))

    @property
    def information(self) -> Floats:
        return self.design.T @ (self.design * self.fitted[:, None])


def fit_observed(design: Floats, counts: Floats) -> PoissonFit:
    """Fit the seen histories. Raises NotEstimableError if they leave the intercept open."""
    kept = fillable_cells(design, counts)
    design, counts = design[kept], counts[kept]
    others = 1 + independent_columns(design[:, 1:])
    design = design[:, [0, *others]]
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise NotEstimableError(
            "The overlaps that this model rests on are empty, or it has more terms than the "
            "counts can support, so any number of unseen persons fits equally well. Try a model "
            "with fewer interactions."
        )
    return replace(fit_poisson(design, counts), cells=kept)


def fillable_cells(design: Floats, counts: Floats) -> Flags:
    """The cells whose fitted count stays above zero.

    A linear programme looks for a direction that leaves every filled cell alone and sends as many
    empty ones as it can to zero.
    """
    filled = counts > 0
    if filled.all():
        return filled
    directions = linalg.null_space(design[filled].T @ design[filled], rcond=_NO_SINGULAR_VALUE)
    if not directions.size:
        return np.ones_like(filled)
    from scipy.optimize import linprog

    empty, free = int((~filled).sum()), directions.shape[1]
    moves = np.round(design[~filled] @ directions, _DIRECTION_DECIMALS)
    solution = linprog(
        np.r_[np.zeros(free), -np.ones(empty)],
        A_ub=sparse.hstack([sparse.csr_array(moves), sparse.eye_array(empty)]),
        b_ub=np.zeros(empty),
        bounds=[(-_LONGEST_DIRECTION, _LONGEST_DIRECTION)] * free + [(0, 1)] * empty,
    )
    if not solution.success:
        raise NotEstimableError("The check that an estimate exists failed. Try a simpler model.")
    kept = filled.copy()
    kept[~filled] = solution.x[free:].round() == 0
    return kept


def independent_columns(matrix: Floats) -> Ints:
    """The positions of a largest set of columns in which none repeats the others."""
    order = linalg.qr(matrix, mode="r", pivoting=True)[1]
    return np.sort(order[: np.linalg.matrix_rank(matrix)])


def not_negative(design: Floats, counts: Floats, last: int) -> Ints:
    """The columns that remain when those of the `last` that fall below zero are dropped in turn."""
    columns, fixed = np.arange(design.shape[1]), design.shape[1] - last
    while len(columns) > fixed:
        # A trace in the empty cells keeps every coefficient finite, with its sign.
        below = fit_poisson(design[:, columns], counts + _TRACE).coefficients[fixed:] < 0
        if not below.any():
            break
        columns = np.delete(columns, fixed + below.argmax())
    return columns


def fit_poisson(design: Floats, counts: Floats) -> PoissonFit:
    """Fit a Poisson regression on a design of full rank. Raises NotEstimableError."""
    root = np.sqrt(counts + _START_COUNT)
    start = np.linalg.lstsq(design * root[:, None], root * np.log(counts + _START_COUNT))[0]

    def derivatives(coefficients: Floats) -> Derivatives:
        log_fitted = design @ coefficients
        fitted = np.exp(log_fitted)
        value = counts @ log_fitted - fitted.sum()
        return Derivatives(value, (counts - fitted) @ design, design.T * fitted @ design)

    try:
        coefficients, _ = maximise(derivatives, start)
    except NotConvergedError:
        message = "The model's fit did not settle. Try one with fewer interactions."
        raise NotEstimableError(message) from None
    return PoissonFit(design, counts, coefficients, np.exp(design @ coefficients))
