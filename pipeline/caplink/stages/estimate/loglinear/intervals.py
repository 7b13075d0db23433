"""95% intervals for the population size."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaln, xlogy

from caplink.common.arrays import Floats
from caplink.stages.estimate.loglinear.poisson_fit import (
    PoissonFit,
    fillable_cells,
    fit_poisson,
    independent_columns,
    not_negative,
)

# The 95% points of the normal distribution, rounded as the papers do, and of chi-square on 1 df.
Z = 1.96
CHI_SQUARE = 3.841458820694124
TAIL = 0.025
# A likelihood still flat this far above the estimate gives no upper limit.
_FARTHEST = 1e4
# The multinomial peak lies below the Poisson estimate, so this multiple of it is room enough.
_PEAK_WITHIN = 1.5
# In persons. Finer tolerances cost more fits.
_PEAK_TOLERANCE = 1e-4
_LIMIT_TOLERANCE = 1e-6
_FEWEST_UNSEEN = 1e-8
# The search for the upper limit starts this many persons beyond twice the estimate.
_FIRST_REACH = 4


Refit = Callable[[float], PoissonFit]


@dataclass(frozen=True)
class Interval:
    low: float
    high: float | None
    n_multinomial: float | None = None


def wald(n: float, se: float, observed: float) -> Interval:
    """Wald's symmetric interval, cut off at the persons already seen."""
    return Interval(max(float(observed), n - Z * se), n + Z * se)


def lognormal(n: float, se: float, observed: float) -> Interval:
    """The interval that takes the unseen count as log-normal (Chao 1987)."""
    unseen = n - observed
    if unseen <= 0:
        return wald(n, se, observed)
    factor = math.exp(Z * math.sqrt(math.log1p((se / unseen) ** 2)))
    return Interval(observed + unseen / factor, observed + unseen * factor)


def deviance_profile(refit: Refit, observed: float, unseen: float) -> Interval:
    """The sizes whose unseen cell raises the deviance by less than the chi-square quantile."""
    return Interval(*_limits(lambda value: refit(value).deviance, unseen, observed))


def multinomial_profile(refit: Refit, observed: float, unseen: float) -> Interval:
    """The profile of the multinomial likelihood (Cormack 1992), as Rcapture gives it."""

    def loss(value: float) -> float:
        fit, total = refit(value), observed + value
        ways = gammaln(total + 1) - gammaln(value + 1)
        return -2 * float(ways + xlogy(fit.counts, fit.fitted / total).sum())

    best = minimize_scalar(
        loss, bounds=(0, _PEAK_WITHIN * unseen + 1), options={"xatol": _PEAK_TOLERANCE}
    ).x
    return Interval(*_limits(loss, best, observed), n_multinomial=float(observed + best))


def refitter(design: Floats, counts: Floats, bounded: int) -> Refit:
    """Return a function that fits the whole table for a given unseen count.

    Row 0 of `design` and `counts` is that cell.
    """

    @functools.cache
    def reduced(columns: tuple[int, ...]) -> tuple[Floats, Floats]:
        kept = fillable_cells(design[:, columns], np.r_[1.0, counts[1:]])
        rows = design[kept][:, columns]
        return rows[:, independent_columns(rows)], counts[kept][1:]

    def refit(unseen: float) -> PoissonFit:
        unseen = max(unseen, _FEWEST_UNSEEN)
        rows, seen = reduced(tuple(not_negative(design, np.r_[unseen, counts[1:]], bounded)))
        return fit_poisson(rows, np.r_[unseen, seen])

    return refit


def _limits(
    loss: Callable[[float], float], best: float, observed: float
) -> tuple[float, float | None]:
    """The sizes at which `loss` of the unseen is the chi-square quantile above its least."""
    level = loss(best) + CHI_SQUARE

    def excess(value: float) -> float:
        return loss(value) - level

    low = float(observed + (brentq(excess, 0, best, xtol=_LIMIT_TOLERANCE) if excess(0) > 0 else 0))
    beyond = 2 * best + _FIRST_REACH
    while excess(beyond) < 0:
        beyond *= 2
        if beyond > _FARTHEST * (observed + best):
            return low, None
    return low, float(observed + brentq(excess, best, beyond, xtol=_LIMIT_TOLERANCE))
