"""How well each list reaches each group of one stratum, with small groups drawn towards the rest.

The expected count of group s with history h is exp(common[h] + size[s] + the sum of reach[s, j]
for the lists j in h). `common` is free, so the model takes no view on how the lists depend on each
other, and suits any estimate of the total. The unseen have no list, so they divide among the
groups as exp(size) does. A group's reach is a part for all lists plus a part for each; both are
Student's t around zero, with scales that are learned from the groups themselves.
"""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats

# The scale of the log reach that is assumed at first, and how many groups' evidence that is worth.
# Two sexes cannot show a scale; a larger weight would keep many areas from showing theirs.
_USUAL_SCALE, _USUAL_WEIGHT = 0.25, 2.0
# Heavy tails let a list be absent from one area without loosening all the others.
_TAIL_FREEDOM = 4.0
# Leaves the sizes free, and only fixes their common level.
_SIZE_VARIANCE = 1e4
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 100, 1e-4, 1.0
# Lists may depend on each other differently in each group, which the model leaves out. This
# standard deviation of a group's log unseen stands for that. More would widen every interval.
_MODEL_DOUBT = 0.04
# The fit is judged only on cells this full, and only if they leave this many degrees of freedom.
_FULL_CELL, _FEWEST_FREEDOM = 2.0, 5


@dataclass(frozen=True)
class Reach:
    unseen_share: Floats
    log_variance: Floats
    """Of each share."""
    given_history: Floats
    """The chance of each group (rows) for a person with each history (columns)."""
    dispersion: float


def fit_reach(counts: Floats, lists: Floats) -> Reach:
    """`counts` is by group and history; `lists` has a row of 0 and 1 for each history."""
    filled = counts.any(axis=0)
    whole = np.column_stack([np.ones(len(lists)), lists.sum(axis=1), lists])
    counts, design = counts[:, filled], whole[filled]
    effects = np.zeros((len(counts), design.shape[1]))
    effects[:, 0] = np.log(counts.sum(axis=1) / counts.sum(axis=1).mean())
    prior = np.full_like(effects, _USUAL_SCALE**2)
    prior[:, 0] = _SIZE_VARIANCE
    parts = [slice(1, 2), slice(2, None)]
    scales = [_USUAL_SCALE**2] * len(parts)
    for _ in range(_MOST_STEPS):
        fitted = _given_history(effects, design) * counts.sum(axis=0)
        curve = _Curvature(fitted, design, prior)
        step = curve.solve((counts - fitted) @ design - effects / prior)
        effects += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        variance = curve.variances()
        learned = 1 - variance / prior
        for i, part in enumerate(parts):
            # MacKay's (1992) update of a scale, and then each effect's own variance under the t.
            squares = scales[i] * (effects[:, part] ** 2 / prior[:, part]).sum()
            scales[i] = (_USUAL_WEIGHT * _USUAL_SCALE**2 + squares) / (
                _USUAL_WEIGHT + learned[:, part].sum()
            )
            own = effects[:, part] ** 2 + variance[:, part]
            prior[:, part] = (_TAIL_FREEDOM * scales[i] + own) / (_TAIL_FREEDOM + 1)
        if np.abs(step).max() < _SETTLED:
            break
    share = _given_history(effects, np.eye(1, design.shape[1]))[:, 0]
    dispersion = _dispersion(counts, fitted, learned.sum())
    log_variance = dispersion * curve.of_log_shares(share) + (_MODEL_DOUBT * (1 - share)) ** 2
    return Reach(share, log_variance, _given_history(effects, whole), dispersion)


def _given_history(effects: Floats, design: Floats) -> Floats:
    scores = effects @ design.T
    weights = np.exp(scores - scores.max(axis=0))
    return weights / weights.sum(axis=0)


def _dispersion(counts: Floats, fitted: Floats, parameters: float) -> float:
    full = fitted >= _FULL_CELL
    freedom = full.sum() - full.any(axis=0).sum() - parameters
    pearson = ((counts - fitted)[full] ** 2 / fitted[full]).sum()
    return max(1.0, float(pearson / freedom)) if freedom >= _FEWEST_FREEDOM else 1.0


class _Curvature:
    """The inverse of the information. Groups meet only through `common`, so it takes one small
    inverse for each group and one for the histories (a Schur complement)."""

    def __init__(self, fitted: Floats, design: Floats, prior: Floats) -> None:
        shared = design.T * fitted[:, None, :]
        self._own = np.linalg.inv(shared @ design + np.eye(design.shape[1]) / prior[:, None, :])
        self._through = self._own @ shared
        left = np.tensordot(shared, self._through, ([0, 1], [0, 1]))
        self._common = np.linalg.inv(np.diag(fitted.sum(axis=0)) - left)

    def solve(self, gradient: Floats) -> Floats:
        common = self._common @ np.tensordot(gradient, self._through, 2)
        return (self._own @ gradient[:, :, None])[:, :, 0] + self._through @ common

    def variances(self) -> Floats:
        shared = (self._through @ self._common * self._through).sum(axis=2)
        return np.diagonal(self._own, axis1=1, axis2=2) + shared

    def of_log_shares(self, share: Floats) -> Floats:
        own, through = self._own[:, 0, 0], self._through[:, 0]
        through = through - share @ through
        shared = (through @ self._common * through).sum(axis=1)
        # Rounding can take the variance of a share of nearly 1 below zero.
        return (own * (1 - 2 * share) + share**2 @ own + shared).clip(0)
