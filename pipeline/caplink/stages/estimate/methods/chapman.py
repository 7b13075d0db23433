"""Two occasions: Chapman's estimator with Seber's variance."""

import math
from dataclasses import dataclass

from caplink.common.checks import Check
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel
from caplink.stages.estimate.methods.base import found, interval_of, warned
from caplink.stages.estimate.result import Estimate, NotEstimableError


def chapman(first: float, second: float, both: float) -> tuple[float, float]:
    """The estimate and its standard error, from each occasion's total and their overlap."""
    n = (first + 1) * (second + 1) / (both + 1) - 1
    spread = (first + 1) * (second + 1) * (first - both) * (second - both)
    return n, math.sqrt(spread / ((both + 1) ** 2 * (both + 2)))


@dataclass(frozen=True)
class Chapman:
    def __call__(self, table: CountTable, method: str) -> Estimate:
        second_only, first_only, both = table.counts[1:]
        if not both:
            raise NotEstimableError("There is no overlap.")
        n, se = chapman(first_only + both, second_only + both, both)
        method = "wald" if method == "auto" else method
        # The profiles belong to the likelihood, whose peak is Petersen's estimate, not Chapman's.
        limits = interval_of(
            method, LogLinearModel().design(2), table, n, se, first_only * second_only / both
        )
        nested = [
            Check.of(
                "nested_lists",
                "Everyone on one occasion is also on the other, so the estimate is just the "
                "persons seen. Check that one list is not drawn from the other.",
                releasable=True,
            )
        ] * (not (first_only and second_only))
        return warned(found(table, "chapman", n, se, method, limits), *nested)
