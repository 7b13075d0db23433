"""Fit many log-linear models with normal priors at once, by Laplace's approximation.

Every model has the same columns: the intercept, a main effect for each list, a term for each pair,
and one for differences between persons. Only the priors and the shape of that last column differ.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats, Ints
from caplink.common.newton import iterate
from caplink.stages.estimate.result import NotEstimableError

# The gain in log posterior below which a fit stops. Smaller buys digits with steps.
_SETTLED = 1e-7
# How far one step may raise a log fitted count. Longer steps are fewer, but may overshoot.
_LONGEST_RISE = 2.0


@dataclass(frozen=True)
class Priors:
    """A row for each model. `mean` and `spread` have a column for each coefficient."""

    mean: Floats
    spread: Floats
    shape: Floats
    """The last column of the design, with a value for each history."""


@dataclass(frozen=True)
class Posteriors:
    """A row for each model."""

    mean: Floats
    variance: Floats
    log_evidence: Floats
    """The log probability of the counts, up to a constant that all models share."""


class _Terms:
    """Products with the design matrix, which for fifteen lists is too large to use directly.

    A term is the history of its own lists, and its column is 1 for each history that includes it.
    That matrix is the Kronecker product of two small ones, for the two halves of the lists.
    """

    def __init__(self, lists: int) -> None:
        singles = [1 << i for i in reversed(range(lists))]
        pairs = [first | second for first, second in itertools.combinations(singles, 2)]
        self.histories: Ints = np.array([0, *singles, *pairs])
        self._left, self._right = _includes(lists // 2), _includes(lists - lists // 2)

    def predict(self, coefficients: Floats) -> Floats:
        """For each history, the sum of its terms' coefficients."""
        placed = np.zeros((len(coefficients), len(self._left) * len(self._right)))
        placed[:, self.histories] = coefficients
        return self._product(self._left, placed, self._right.T)

    def totals(self, values: Floats) -> Floats:
        """For each set of lists, the sum of the values of the histories that include it."""
        return self._product(self._left.T, values, self._right)

    @staticmethod
    def _product(left: Floats, values: Floats, right: Floats) -> Floats:
        halfway = (values.reshape(-1, len(right)) @ right).reshape(len(values), len(left), -1)
        return (left @ halfway).reshape(values.shape)


def _includes(lists: int) -> Floats:
    """For each two histories, 1 if the row's has all of the column's lists."""
    history = np.arange(2**lists)
    return (history[:, None] & history == history).astype(float)


_terms = functools.cache(_Terms)


def fit_with_priors(counts: Floats, priors: Priors, start: Floats | None = None) -> Posteriors:
    """Fit each model to the counts of a CountTable. `start` may be near the answer."""
    terms = _terms(len(counts).bit_length() - 1)
    models, width = priors.mean.shape
    precision, own = priors.spread**-2.0, terms.histories

    def predict(coefficients: Floats, shape: Floats) -> Floats:
        return terms.predict(coefficients[:, :-1]) + coefficients[:, -1:] * shape

    observed = np.c_[
        np.tile(terms.totals(counts[None])[:, own], (models, 1)), priors.shape @ counts
    ]
    if start is None:
        start = np.tile(_independence(observed[0], len(counts)), (models, 1))
    information, log_posterior = np.empty((models, width, width)), np.empty(models)
    unions = own[:, None] | own

    def next_steps(mean: Floats, moving: Ints) -> tuple[Floats, Floats]:
        shape, away = priors.shape[moving], mean - priors.mean[moving]
        fitted = np.exp(predict(mean, shape))
        fitted[:, 0] = 0
        plain, shaped = terms.totals(fitted), terms.totals(fitted * shape)[:, own]
        curvature = np.empty((len(moving), width, width))
        curvature[:, :-1, :-1] = plain[:, unions]
        curvature[:, -1, :-1] = curvature[:, :-1, -1] = shaped
        curvature[:, -1, -1] = (fitted * shape**2).sum(axis=1)
        # The intercept's column is all ones, so its row holds each column's fitted total.
        gradient = observed[moving] - curvature[:, 0] - precision[moving] * away
        curvature[:, range(width), range(width)] += precision[moving]
        information[moving] = curvature
        penalty = precision[moving] * away**2 / 2
        log_posterior[moving] = (observed[moving] * mean - penalty).sum(axis=1) - plain[:, 0]

        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        # A cell that is fitted far below one person may rise freely until it gets there.
        room = _LONGEST_RISE - np.log(fitted[:, 1:].clip(np.finfo(float).tiny, 1))
        too_long = (predict(step, shape)[:, 1:] / room).max(axis=1, keepdims=True)
        return step / too_long.clip(1), (gradient * step).sum(axis=1)

    mode, converged = iterate(start, next_steps, _SETTLED)
    if not converged.all():
        raise NotEstimableError(
            "The models' fits did not settle. Name a model, such as independent."
        )
    volume = np.log(precision).sum(axis=1) - np.linalg.slogdet(information)[1]
    variance = np.linalg.inv(information).diagonal(axis1=1, axis2=2)
    return Posteriors(mode, variance, log_posterior + volume / 2)


def _independence(totals: Floats, cells: int) -> Floats:
    """A first guess: independent lists, and as many persons unseen as seen."""
    lists, seen = cells.bit_length() - 1, totals[0]
    reach = (totals[1 : 1 + lists] + 1) / (2 * seen + 2)
    guess = np.zeros(len(totals))
    guess[0] = np.log(2 * seen) + np.log1p(-reach).sum()
    guess[1 : 1 + lists] = np.log(reach / (1 - reach))
    return guess
