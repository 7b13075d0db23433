"""Chao's and Zelterman's estimators from the times seen, and a check for one-inflation."""

import math
from dataclasses import dataclass, replace

from caplink.common.checks import Check
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.intervals import Z, lognormal
from caplink.stages.estimate.methods.base import found, interval_of, warned
from caplink.stages.estimate.result import Estimate, NotEstimableError

REPEATS_ASSUMPTION = Check.of(
    "repeats_assumption",
    "An estimate from repeat admissions assumes that one admission does not change the chance of "
    "another, which one registry cannot check.",
    releasable=True,
)
SAME_RATE = Check.of(
    "same_rate_assumption",
    "The truncated Poisson model takes all persons of a group to come equally often. If they do "
    "not, it is too low; chao allows for that.",
    releasable=True,
)
# Ordinary differences between persons also put the bound below the estimate. A smaller factor
# would warn of those; a larger one would pass over more missed links.
_NOTABLE_FACTOR = 1.5


@dataclass(frozen=True)
class Repeats:
    """One registry: Chao (1987) or Zelterman (1988), from those seen once and twice."""

    name: str

    def __call__(self, table: CountTable, method: str) -> Estimate:
        once, twice, seen = table.counts[1], table.counts[2], table.observed
        if not (once and twice):
            raise NotEstimableError(
                "This estimator needs persons seen once and persons seen twice."
            )
        if self.name == "chao":
            ratio = once / twice
            n, variance = seen + once * ratio / 2, twice * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
        else:
            # The variance is Böhning's (2008).
            rate = 2 * twice / once
            reached = -math.expm1(-rate)
            n, g = seen / reached, (1 - reached) / reached**2
            variance = seen * g * (1 + seen * g * rate**2 * (1 / once + 1 / twice))
        method, se = "lognormal" if method == "auto" else method, math.sqrt(variance)
        limits = interval_of(method, None, table, n, se, n - seen)
        return warned(found(table, self.name, n, se, method, limits), REPEATS_ASSUMPTION)


def with_singles_check(estimate: Estimate, table: CountTable) -> Estimate:
    """Add Chao's bound from those seen twice and three times, and warn if it is far lower."""
    once, twice, thrice = [*table.counts.tolist(), 0.0][1:4]
    if not (once and twice and thrice and estimate.n):
        return estimate
    # Poisson counts are in the ratio 1 : rate : rate² / 2 : rate³ / 6.
    rate = 3 * thrice / twice
    unseen = 2 * twice / rate**2
    bound = table.observed + unseen
    se = math.sqrt(unseen + unseen**2 * (3**2 / twice + 2**2 / thrice))
    limits = lognormal(bound, se, table.observed)
    estimate = replace(
        estimate, without_singles={"n": bound, "low": limits.low, "high": limits.high}
    )
    excess = once / (2 * twice / rate)
    beyond_chance = math.log(excess) > Z * math.sqrt(1 / once + 2**2 / twice + 1 / thrice)
    if not (beyond_chance and estimate.n and estimate.n > _NOTABLE_FACTOR * bound):
        return estimate
    return warned(
        estimate,
        Check.of(
            "excess_seen_once",
            f"There are {excess:.1f} times as many persons seen once as the repeat admissions "
            "would suggest, and the estimate rests on them. Either many people are very hard to "
            "reach, or some who came back were not recognised, or a first admission keeps people "
            f"away. Without them, the lower bound is {bound:,.0f}.",
            releasable=True,
        ),
    )
