"""Scale an estimate, or widen it for an error that the estimator could not see."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.parallel import plain_algebra
from caplink.stages.estimate.corrections.adjustment import Estimator
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.result import Estimate
from caplink.stages.estimate.result_types import Figures, Limits, Proportion
from caplink.stages.estimate.strata.group_sizes import Z


@plain_algebra()
def log_variance_over(frames: Iterable[pd.DataFrame], estimator: Estimator) -> float:
    sizes = [size for frame in frames if (size := estimator.point(CountTable.of(frame)))]
    return float(np.var(np.log(sizes), ddof=1)) if len(sizes) > 1 else 0.0


def restated(estimate: Estimate, scale: float, log_variance: float) -> Estimate:
    """Every size times `scale`, and every interval with a further error on the log scale."""
    before = estimate.headline
    if not (estimate.n and before["n"]) or (scale == 1 and not log_variance):
        return estimate

    def limits(old: Limits, centre: float) -> Limits:
        def moved(limit: float | None, sign: int) -> float | None:
            if not limit:
                return limit
            reach = math.hypot(math.log(limit / centre), Z * math.sqrt(log_variance))
            floor = min(estimate.observed, limit * scale)
            return max(scale * centre * math.exp(sign * reach), floor)

        return {"low": moved(old["low"], -1), "high": moved(old["high"], 1)}

    changes = limits(estimate.figures(), estimate.n)
    se = estimate.se and scale * math.sqrt(estimate.se**2 + estimate.n**2 * log_variance)
    estimate = replace(estimate, n=estimate.n * scale, se=se, **changes)
    if estimate.n_multinomial:
        estimate = replace(estimate, n_multinomial=estimate.n_multinomial * scale)
    if estimate.adjusted:
        adjusted, changes = estimate.adjusted.copy(), limits(before, before["n"])
        adjusted.update({"n": before["n"] * scale, "low": changes["low"], "high": changes["high"]})
        estimate = replace(estimate, adjusted=adjusted)

    def figures(old: Figures) -> Figures:
        return {"n": old["n"] and old["n"] * scale, **limits(old, old["n"] or 1)}

    estimate = replace(
        estimate,
        cautious=estimate.cautious and limits(estimate.cautious, before["n"]),
        without_singles=estimate.without_singles and figures(estimate.without_singles),
        dependence=estimate.dependence
        and [{**figures(row), "factor": row["factor"]} for row in estimate.dependence],
    )
    return _with_shares(estimate, before)


def _with_shares(estimate: Estimate, before: Figures) -> Estimate:
    """Prevalence and completeness follow the headline."""
    after = estimate.headline
    n, low, high = (
        new / old if new and old else 1.0
        for new, old in zip(
            (after["n"], after["low"], after["high"]),
            (before["n"], before["low"], before["high"]),
            strict=True,
        )
    )

    def times(share: Proportion, *factors: float) -> Proportion:
        parts = zip((share["share"], share["low"], share["high"]), factors, strict=True)
        middle, lowest, highest = (part and min(1.0, part * factor) for part, factor in parts)
        return {"share": middle, "low": lowest, "high": highest}

    if estimate.prevalence:
        estimate = replace(estimate, prevalence=times(estimate.prevalence, n, low, high))
    if seen := estimate.completeness:
        inverse = 1 / n, 1 / high, 1 / low
        occasions = {name: times(one, *inverse) for name, one in seen["occasions"].items()}
        overall = times(seen["overall"], *inverse)
        estimate = replace(estimate, completeness={"overall": overall, "occasions": occasions})
    return estimate
