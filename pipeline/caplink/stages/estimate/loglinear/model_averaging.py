"""Bayesian model averaging of log-linear models: the default for three or more lists.

A model says which pairs of lists depend on each other, and in what shape persons differ. Priors
hold its terms to sizes that real lists show, so a few persons cannot swing the estimate. Each model
is weighed by its posterior probability.
"""

import functools
import itertools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, logsumexp, ndtr, softmax

from caplink.common.arrays import Flags, Floats
from caplink.stages.estimate.count_table import CountTable, histories
from caplink.stages.estimate.loglinear.formula import LogLinearModel, Term, heterogeneity_columns
from caplink.stages.estimate.loglinear.intervals import TAIL, Interval
from caplink.stages.estimate.loglinear.laplace_fit import Posteriors, Priors, fit_with_priors

# The priors, as (mean, standard deviation) of a log odds ratio. Wider ones follow large tables
# more closely, and let sparse ones swing. Services share clients more often than they shun them.
_DEPENDENT_PAIR = (0.5, 1.0)
_OTHER_PAIR = (0.0, 0.05)
# A pair that the study declares dependent may be so to any degree.
_DECLARED_PAIR = (0.5, 3.0)
# What differences between persons add to every pair's log odds ratio.
_DIFFERENCES = (0.3, 0.4)
_NO_DIFFERENCES = (0.0, 1e-4)
# These two only keep a fit finite; they are too wide to move it.
_INTERCEPT = (0.0, 1e3)
_MAIN_EFFECT = (0.0, 5.0)
# Even odds that persons differ. The shapes fit alike and extrapolate differently (Link 2003).
_SHAPE_CHANCES = {None: 1 / 2, "poisson": 1 / 8, "darroch": 1 / 8, "gamma": 1 / 8, "normal": 1 / 8}
# The last shape is that of log odds with this mean and standard deviation. Only its bend matters:
# a wider spread bends more at the unseen end, which suits populations that differ more.
_NORMAL_LOG_ODDS = (-2.0, 1.25)
_QUADRATURE_POINTS = 60

# The search. Larger numbers weigh more of the unlikely models, and take longer.
_MOST_ROUNDS = 8
_SETS_A_ROUND = (2, 8)
_SETS_KEPT = (2, 24)
# Within those bounds, the number of sets is this many cells over the cells of the table.
_CELLS_A_ROUND = 2**10
_CELLS_KEPT = 2**13
# A set of pairs this far behind the best, in log probability, has next to no weight.
_NEGLIGIBLE = 7.0
# The limits are sought within this many standard deviations of every model's estimate.
_BRACKET = 3


@dataclass(frozen=True)
class ModelSpace:
    """The likely models for one table, ready to be fitted to that table or to one near it."""

    lists: int
    declared: Flags
    sets: Flags
    """A row for each set of dependent pairs, the likeliest first. Each is fitted in every shape."""
    start: Floats | None = None

    @classmethod
    def search(cls, table: CountTable, declared: Collection[Term] = ()) -> Self:
        """Find the likely sets of dependent pairs.

        From no pairs and from all, it fits the sets that the fits so far predict to be likeliest.
        """
        lists, cells = len(table.occasions), len(table.counts)
        known = np.array([pair in declared for pair in _pairs(lists)])
        # These are by a set's flags, packed as bytes.
        scores: dict[bytes, float] = {}
        coefficients: dict[bytes, Floats] = {}
        # For each set not yet fitted: its predicted score, and coefficients to start from.
        waiting: dict[bytes, tuple[float, Floats]] = {}
        space = cls(lists, known, np.unique([known, np.ones_like(known)], axis=0))
        for _ in range(_MOST_ROUNDS):
            fits = space.fit(table)
            by_set = logsumexp(space.log_weights(fits).reshape(len(space.sets), -1), axis=1)
            means = np.split(fits.mean, len(space.sets))
            for pairs, score, mean in zip(space.sets, by_set, means, strict=True):
                scores[pairs.tobytes()], coefficients[pairs.tobytes()] = score, mean
            floor = max(scores.values()) - _NEGLIGIBLE
            for parent, pairs, score in space.neighbours(fits, floor):
                if score > waiting.get(pairs.tobytes(), (-np.inf,))[0]:
                    waiting[pairs.tobytes()] = score, means[parent]
            untried = {
                packed: guess[0] for packed, guess in waiting.items() if packed not in scores
            }
            chosen = _best(untried, floor, np.clip(_CELLS_A_ROUND // cells, *_SETS_A_ROUND))
            if not chosen:
                break
            space = cls(
                lists, known, _sets(chosen), np.vstack([waiting[packed][1] for packed in chosen])
            )
        kept = _best(scores, floor, np.clip(_CELLS_KEPT // cells, *_SETS_KEPT))
        return cls(lists, known, _sets(kept), np.vstack([coefficients[packed] for packed in kept]))

    def models(self) -> list[LogLinearModel]:
        return [
            LogLinearModel(tuple(itertools.compress(_pairs(self.lists), row))) for row in self.sets
        ]

    def fit(self, table: CountTable) -> Posteriors:
        return fit_with_priors(table.counts, self.priors, self.start)

    @functools.cached_property
    def priors(self) -> Priors:
        pairs = self._pair_priors(self.sets)
        rows = np.empty((len(pairs), 1 + self.lists + pairs.shape[1] + 1, 2))
        rows[:, 0], rows[:, 1 : 1 + self.lists] = _INTERCEPT, _MAIN_EFFECT
        rows[:, 1 + self.lists : -1] = pairs
        shapes = [_DIFFERENCES if shape else _NO_DIFFERENCES for shape in _SHAPE_CHANCES]
        rows[:, -1] = np.tile(shapes, (len(self.sets), 1))
        return Priors(rows[..., 0], rows[..., 1], np.tile(_shapes(self.lists), (len(self.sets), 1)))

    def _pair_priors(self, sets: Flags) -> Floats:
        """By model and pair: the prior's mean and standard deviation."""
        dependent = np.where(self.declared[:, None], _DECLARED_PAIR, _DEPENDENT_PAIR)
        return np.where(sets[..., None], dependent, _OTHER_PAIR).repeat(len(_SHAPE_CHANCES), axis=0)

    def _log_chance(self, dependent: Floats) -> Floats:
        """The log prior of a set with this many dependent pairs.

        Each number of them is as likely as any other, and so is each set of that number.
        """
        return betaln(dependent - self.declared.sum() + 1, len(self.declared) - dependent + 1)

    def log_weights(self, fits: Posteriors) -> Floats:
        """Each model's log posterior probability, up to a constant."""
        of_sets = self._log_chance(self.sets.sum(axis=1))
        of_shapes = np.log(list(_SHAPE_CHANCES.values()))
        return fits.log_evidence + np.add.outer(of_sets, of_shapes).ravel()

    def neighbours(self, fits: Posteriors, floor: float) -> list[tuple[int, Flags, float]]:
        """The sets one pair away, each with its parent's row and its predicted log weight.

        Making every promising change at once is offered too: it saves rounds with many lists.
        """
        columns = slice(1 + self.lists, -1)
        gain = _change_of_prior(
            fits.mean[:, columns],
            fits.variance[:, columns],
            self._pair_priors(self.sets),
            self._pair_priors(~self.sets),
        )
        by_shape = self.log_weights(fits).reshape(len(self.sets), -1, 1)
        sizes = self.sets.sum(axis=1, keepdims=True)
        after = np.where(self.declared, sizes, sizes + np.where(self.sets, -1, 1))
        predicted = logsumexp(by_shape + gain.reshape(*by_shape.shape[:2], -1), axis=1)
        predicted += self._log_chance(after) - self._log_chance(sizes)
        predicted[:, self.declared] = -np.inf
        gains = (predicted - logsumexp(by_shape, axis=1)).clip(0)
        flips = np.eye(len(self.declared), dtype=bool)
        single = [
            (row, self.sets[row] ^ flips[pair], predicted[row, pair])
            for row, pair in np.argwhere(predicted > floor)
        ]
        together = logsumexp(by_shape, axis=(1, 2)) + gains.sum(axis=1)
        return single + list(zip(itertools.count(), self.sets ^ (gains > 0), together))

    def average(self, table: CountTable) -> tuple[float, Interval, float]:
        """The estimate, its interval, and the standard error that a known model would give it."""
        fits = self.fit(table)
        weights, log_unseen = softmax(self.log_weights(fits)), fits.mean[:, 0]
        # The unseen count varies about its own mean too.
        spread = np.sqrt(fits.variance[:, 0] + np.logaddexp(0, -log_unseen))
        ends = (log_unseen - _BRACKET * spread).min(), (log_unseen + _BRACKET * spread).max()

        def quantile(share: float) -> float:
            return brentq(
                lambda value: weights @ ndtr((value - log_unseen) / spread) - share, *ends
            )

        centre = weights @ log_unseen
        logs = min(quantile(TAIL), centre), centre, max(quantile(1 - TAIL), centre)
        low, n, high = (table.observed + np.exp(logs)).tolist()
        return n, Interval(low, high), float(np.exp(centre) * np.sqrt(weights @ spread**2))


def _pairs(lists: int) -> list[Term]:
    return list(itertools.combinations(range(lists), 2))


@functools.cache
def _shapes(lists: int) -> Floats:
    """The heterogeneity column of each shape, by history.

    Each is 0 for a person on one list or none, and adds 1 to the average log odds ratio.
    """
    times, rows = np.arange(lists + 1), []
    for shape in _SHAPE_CHANCES:
        if shape == "normal":
            curve = _logit_normal(lists)
        else:
            curve = heterogeneity_columns(shape or "darroch", times)[0]
        bend = curve - curve[0] - times * (curve[1] - curve[0])
        rows.append(bend / np.diff(curve, 2).mean())
    return np.array(rows)[:, histories(lists).sum(axis=1)]


def _logit_normal(lists: int) -> Floats:
    """The log chance of one history, by how many lists it has."""
    points, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
    log_odds = _NORMAL_LOG_ODDS[0] + _NORMAL_LOG_ODDS[1] * points
    exponents = np.outer(np.arange(lists + 1), log_odds) - lists * np.logaddexp(0, log_odds)
    return logsumexp(exponents, axis=1, b=weights)


def _change_of_prior(mean: Floats, variance: Floats, old: Floats, new: Floats) -> Floats:
    """The gain in log evidence if one coefficient, with this posterior, had the new prior."""
    (old_mean, old_spread), (new_mean, new_spread) = np.moveaxis(np.array([old, new]), -1, 1)
    precision = (1 / variance - old_spread**-2).clip(0) + new_spread**-2
    pull = mean / variance - old_mean / old_spread**2 + new_mean / new_spread**2
    squares = (
        pull**2 / precision
        - mean**2 / variance
        + (old_mean / old_spread) ** 2
        - (new_mean / new_spread) ** 2
    )
    return np.log(old_spread / new_spread) + (squares - np.log(precision * variance)) / 2


def _best(scores: dict[bytes, float], floor: float, most: int) -> list[bytes]:
    return sorted(
        (packed for packed in scores if scores[packed] > floor), key=lambda packed: -scores[packed]
    )[:most]


def _sets(packed_sets: list[bytes]) -> Flags:
    return np.array([np.frombuffer(packed, dtype=bool) for packed in packed_sets])
