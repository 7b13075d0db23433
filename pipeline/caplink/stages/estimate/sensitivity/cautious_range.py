"""A range that allows for dependence that the counts cannot show."""

import math
from dataclasses import dataclass, replace

from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.redundant_lists import Folding
from caplink.stages.estimate.result import Estimate
from caplink.stages.estimate.result_types import DependenceRow, Figures, Limits


@dataclass(frozen=True)
class Allowance:
    """The model error allowed for, below and above the estimate.

    Each is added in quadrature to that limit's distance from the estimate, on the log scale.
    """

    below: float
    above: float


# Each `above` gives the best interval score on real tables whose total is known: larger covers
# more of them, and says less. `python -m tests.benchmarks.known_truth` derives them. With several
# lists those tables' misses are all too low, so `below` is a judgement: room for lists that shun
# each other, at little cost in the score.
ACROSS_MODELS = Allowance(below=0.2, above=0.75)
ONE_MODEL = Allowance(below=0.2, above=1.15)
TWO_LISTS = Allowance(below=0.2, above=1.5)
ONE_REGISTRY = Allowance(below=0.5, above=0.85)

_FACTORS = (0.5, 1.0, 1.5, 2.0, 3.0, 5.0)


def allowance_for(estimate: Estimate, table: CountTable) -> Allowance:
    """The allowance that was calibrated for this kind of estimate."""
    if not table.occasions:
        return ONE_REGISTRY
    if len(Folding.of(table).kept) == 2:
        return TWO_LISTS
    return ACROSS_MODELS if estimate.interval == "across_models" else ONE_MODEL


def cautious_range(headline: Figures, seen: float, allowance: Allowance) -> Limits:
    """The headline's interval widened by the allowance, but not below the persons seen."""
    n, low, high = headline["n"], headline["low"], headline["high"]
    assert n and low
    lowest = n / math.exp(math.hypot(math.log(n / low), allowance.below))
    return {
        "low": min(low, max(lowest, seen)),
        "high": high and n * math.exp(math.hypot(math.log(high / n), allowance.above)),
    }


def with_caution(
    estimate: Estimate, seen: float, allowance: Allowance, residents: int | None
) -> Estimate:
    """Add the cautious range and the sensitivity to dependence.

    `seen` is the persons that the headline rests on, after any correction.
    """
    headline = estimate.headline
    cautious = cautious_range(headline, seen, allowance)
    if estimate.without_singles and any(c.code == "excess_seen_once" for c in estimate.checks):
        cautious["low"] = min(filter(None, [cautious["low"], estimate.without_singles["n"]]))
    if residents and cautious["high"] and headline["high"]:
        cautious["high"] = min(cautious["high"], max(residents, headline["high"]))
    return replace(estimate, cautious=cautious, dependence=_by_dependence(headline, seen))


def _by_dependence(headline: Figures, seen: float) -> list[DependenceRow]:
    """The headline if hidden dependence multiplied the unseen by each factor.

    This is the sensitivity analysis of Aleshin-Guendel, Sadinle and Wakefield (arXiv 2101.09304).
    An interaction of all the lists at once leaves the fit as it is, and only scales the unseen.
    """

    def scaled(size: float | None, factor: float) -> float | None:
        return size and min(size, seen) + factor * max(size - seen, 0)

    return [
        DependenceRow(
            factor=factor,
            n=scaled(headline["n"], factor),
            low=scaled(headline["low"], factor),
            high=scaled(headline["high"], factor),
        )
        for factor in _FACTORS
    ]
