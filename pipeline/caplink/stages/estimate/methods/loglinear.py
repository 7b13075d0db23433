"""The estimate from one log-linear model."""

import math
from dataclasses import dataclass, replace

from caplink.common.arrays import Floats
from caplink.common.checks import Check
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel
from caplink.stages.estimate.loglinear.poisson_fit import PoissonFit, fit_observed, not_negative
from caplink.stages.estimate.methods.base import fit_checks, found, interval_of, warned
from caplink.stages.estimate.result import Estimate


@dataclass(frozen=True)
class LogLinear:
    """The method that fits this one model."""

    model: LogLinearModel

    def bounded(self, table: CountTable) -> int:
        """How many of the design's last terms are held at zero or above, for Chao's bound."""
        return len(table.occasions) - 2 if self.model.heterogeneity == "chao" else 0

    def fit(self, table: CountTable) -> tuple[Floats, PoissonFit]:
        """Return the design without the bounded terms that fell below zero, and its fit."""
        design = self.model.design(len(table.occasions))
        design = design[:, not_negative(design[1:], table.counts[1:], self.bounded(table))]
        return design, fit_observed(design[1:], table.counts[1:])

    def __call__(self, table: CountTable, method: str) -> Estimate:
        design, fit = self.fit(table)
        parameters = design.shape[1]
        n, se = table.observed + fit.unseen, fit.standard_error
        method = "profile" if method == "auto" else method
        whole = self.model.design(len(table.occasions))
        limits = interval_of(method, whole, table, n, se, fit.unseen, self.bounded(table))
        df = len(design) - 1 - parameters
        estimate = replace(
            found(table, self.model.text(table.occasions), n, se, method, limits),
            deviance=fit.deviance,
            df=df,
            aic=2 * parameters - 2 * fit.log_likelihood,
            bic=math.log(table.observed) * parameters - 2 * fit.log_likelihood,
        )
        checks = fit_checks(fit.deviance, df)
        if self.model.heterogeneity == "chao":
            message = "Chao's estimate is a lower bound."
            checks.append(Check.of("lower_bound", message, releasable=True))
        return warned(estimate, *checks)
