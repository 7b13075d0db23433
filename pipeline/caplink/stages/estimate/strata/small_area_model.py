"""How well each list reaches each group of one stratum, with small groups drawn towards the rest.

The expected count of group s with history h is exp(common[h] + size[s] + the sum of reach[s, j]
for the lists j in h). `common` is free, so the model takes no view on how the lists depend on each
other, and suits any estimate of the total. The unseen have no list, so they divide among the
groups as exp(size) does. A group's reach is a part for all lists plus a part for each; both are
Student's t around zero, with scales that are learned from the groups themselves.
"""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats, Ints
from caplink.common.newton import NotConvergedError, iterate

# The scale of the log reach that is assumed at first, and how many groups' evidence that is worth.
# Two sexes cannot show a scale; a larger weight would keep many areas from showing theirs.
_USUAL_SCALE, _USUAL_WEIGHT = 0.25, 2.0
# Heavy tails let a list be absent from one area without loosening all the others.
_TAIL_FREEDOM = 4.0
# Leaves the sizes free, and only fixes their common level.
_SIZE_VARIANCE = 1e4
# The columns of the reach for all lists together, and of that for each. Either has its own scale.
_PARTS = (slice(1, 2), slice(2, None))
# The prior moves with every step, so the fit converges more slowly than a plain Newton's.
_MAX_STEPS = 1000
# The fit stops when no effect would move by the first, and no step moves one by over the second.
_SETTLED, _LONGEST_STEP = 1e-4, 1.0
# Lists may depend on each other differently in each group, which the model leaves out. This
# standard deviation of a group's log unseen stands for that. More would widen every interval.
_MODEL_DOUBT = 0.04
# The fit is judged only on cells this full, and only if they leave this many degrees of freedom.
_FULL_CELL, _FEWEST_FREEDOM = 2.0, 5


@dataclass(frozen=True)
class Reach:
    """The fitted model. Its arrays are by group."""

    unseen_share: Floats
    log_variance: Floats
    """Of each share."""
    given_history: Floats
    """The chance of each group (rows) for a person with each history (columns)."""
    dispersion: float


def fit_reach(counts: Floats, lists: Floats) -> Reach:
    """Fit the model by empirical Bayes. Raises NotConvergedError.

    `counts` is by group and history; `lists` has a row of 0 and 1 for each history.
    """
    filled = counts.any(axis=0)
    whole = np.column_stack([np.ones(len(lists)), lists.sum(axis=1), lists])
    counts, design = counts[:, filled], whole[filled]
    start = np.zeros((len(counts), design.shape[1]))
    start[:, 0] = np.log(counts.sum(axis=1) / counts.sum(axis=1).mean())
    fit = _EmpiricalBayes(counts, design)
    (effects,), converged = iterate(start[None], fit.next_step, _SETTLED, _MAX_STEPS)
    if not converged.all():
        raise NotConvergedError
    share = _given_history(effects, np.eye(1, design.shape[1]))[:, 0]
    dispersion = _dispersion(counts, fit.fitted, fit.parameters)
    sampling = dispersion * fit.curvature.of_log_shares(share)
    log_variance = sampling + (_MODEL_DOUBT * (1 - share)) ** 2
    return Reach(share, log_variance, _given_history(effects, whole), dispersion)


class _EmpiricalBayes:
    """Newton steps for the groups' effects, each followed by an update of their prior."""

    fitted: Floats
    curvature: "_Curvature"
    parameters: float
    """These three are as at the last step. Shrinkage makes the parameters count for less."""

    def __init__(self, counts: Floats, design: Floats) -> None:
        self._counts, self._design = counts, design
        self._prior = np.full((len(counts), design.shape[1]), _USUAL_SCALE**2)
        self._prior[:, 0] = _SIZE_VARIANCE
        self._scales = [_USUAL_SCALE**2] * len(_PARTS)

    def next_step(self, rows: Floats, _: Ints) -> tuple[Floats, Floats]:
        (effects,), counts, design = rows, self._counts, self._design
        self.fitted = _given_history(effects, design) * counts.sum(axis=0)
        self.curvature = _Curvature(self.fitted, design, self._prior)
        full = self.curvature.solve((counts - self.fitted) @ design - effects / self._prior)
        lengths = np.abs(full).max(axis=1, keepdims=True)
        step = full / np.maximum(lengths / _LONGEST_STEP, 1)
        self._update_prior(effects + step, self.curvature.variances())
        return step[None], lengths.max(axis=0)

    def _update_prior(self, effects: Floats, variance: Floats) -> None:
        """MacKay's (1992) update of each scale, and then each effect's own variance under the t."""
        prior, scales = self._prior, self._scales
        learned = 1 - variance / prior
        self.parameters = float(learned.sum())
        for i, part in enumerate(_PARTS):
            squares = scales[i] * (effects[:, part] ** 2 / prior[:, part]).sum()
            scales[i] = (_USUAL_WEIGHT * _USUAL_SCALE**2 + squares) / (
                _USUAL_WEIGHT + learned[:, part].sum()
            )
            own = effects[:, part] ** 2 + variance[:, part]
            prior[:, part] = (_TAIL_FREEDOM * scales[i] + own) / (_TAIL_FREEDOM + 1)


def _given_history(effects: Floats, design: Floats) -> Floats:
    """The chance of each group (rows) for each row of the design (columns)."""
    scores = effects @ design.T
    weights = np.exp(scores - scores.max(axis=0))
    return weights / weights.sum(axis=0)


def _dispersion(counts: Floats, fitted: Floats, parameters: float) -> float:
    """Pearson's statistic for each degree of freedom, and at least 1."""
    full = fitted >= _FULL_CELL
    freedom = full.sum() - full.any(axis=0).sum() - parameters
    pearson = ((counts - fitted)[full] ** 2 / fitted[full]).sum()
    return max(1.0, float(pearson / freedom)) if freedom >= _FEWEST_FREEDOM else 1.0


class _Curvature:
    """The inverse of the information matrix.

    Groups meet only through `common`, so it takes one small inverse for each group and one for the
    histories (a Schur complement).
    """

    def __init__(self, fitted: Floats, design: Floats, prior: Floats) -> None:
        shared = design.T * fitted[:, None, :]
        information = shared @ design + np.eye(design.shape[1]) / prior[:, None, :]
        self._own = np.linalg.inv(information)
        # With millions of persons, `_own @ shared` would be too inexact for the fit to converge.
        self._through = np.linalg.solve(information, shared)
        left = np.tensordot(shared, self._through, ([0, 1], [0, 1]))
        self._common = np.linalg.inv(np.diag(fitted.sum(axis=0)) - left)

    def solve(self, gradient: Floats) -> Floats:
        """The Newton step of the effects."""
        common = self._common @ np.tensordot(gradient, self._through, 2)
        return (self._own @ gradient[:, :, None])[:, :, 0] + self._through @ common

    def variances(self) -> Floats:
        """The posterior variance of each effect."""
        shared = (self._through @ self._common * self._through).sum(axis=2)
        return np.diagonal(self._own, axis1=1, axis2=2) + shared

    def of_log_shares(self, share: Floats) -> Floats:
        """The variance of each group's log share of the unseen."""
        own, through = self._own[:, 0, 0], self._through[:, 0]
        through = through - share @ through
        shared = (through @ self._common * through).sum(axis=1)
        # Rounding can take the variance of a share of nearly 1 below zero.
        return (own * (1 - 2 * share) + share**2 @ own + shared).clip(0)
