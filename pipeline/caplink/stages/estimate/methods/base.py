"""What every method does: build its interval, its estimate and its checks."""

from collections.abc import Callable
from dataclasses import replace

from scipy.special import chdtrc

from caplink.common.arrays import Floats
from caplink.common.checks import Check
from caplink.errors import InputError
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear import intervals
from caplink.stages.estimate.result import Estimate

Method = Callable[[CountTable, str], Estimate]
"""Takes the counts and the name of an interval. Raises NotEstimableError."""

# A stricter level misses more wrong models; a looser one alarms over large tables' small flaws.
_BAD_FIT_LEVEL = 0.01

SATURATED = Check.of(
    "model_saturated",
    "The model is saturated: it fits any counts, so its fit cannot be checked.",
    releasable=True,
)


def found(
    table: CountTable, model: str, n: float, se: float, method: str, limits: intervals.Interval
) -> Estimate:
    estimate = Estimate(
        "ok", round(table.observed), model, None, n, limits.low, limits.high, method, se
    )
    checks = (
        Check.of(
            "no_upper_limit",
            "The counts put no upper limit on the size.",
            releasable=True,
        ),
    ) * (limits.high is None)
    return replace(estimate, n_multinomial=limits.n_multinomial, checks=checks)


def warned(estimate: Estimate, *checks: Check) -> Estimate:
    return replace(estimate, checks=(*estimate.checks, *checks))


def fit_checks(deviance: float, df: int) -> list[Check]:
    if df <= 0:
        return [SATURATED]
    return [
        Check.of(
            "model_fits_badly",
            f"The model fits badly (deviance {deviance:.1f} on {df} degrees of freedom), so the "
            "true size may lie well outside the interval.",
            releasable=True,
        )
    ] * bool(chdtrc(df, deviance) < _BAD_FIT_LEVEL)


def interval_of(
    method: str,
    design: Floats | None,
    table: CountTable,
    n: float,
    se: float,
    unseen: float,
    bounded: int = 0,
) -> intervals.Interval:
    if method in ("wald", "lognormal"):
        return (intervals.wald if method == "wald" else intervals.lognormal)(n, se, table.observed)
    if design is None:
        raise InputError(f"This model has no {method} interval. Choose wald or lognormal.")
    profile = intervals.multinomial_profile if method == "profile" else intervals.deviance_profile
    return profile(intervals.refitter(design, table.counts, bounded), table.observed, unseen)
