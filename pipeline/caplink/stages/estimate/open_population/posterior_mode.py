"""Find the open-population model's posterior mode, and read any period's size from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

from caplink.common.arrays import Floats
from caplink.stages.estimate.open_population.admission_histories import MONTH, AdmissionHistories
from caplink.stages.estimate.open_population.likelihood import (
    Likelihood,
    Rates,
    around,
    slopes,
)
from caplink.stages.estimate.result import NotEstimableError

# With fewer, the estimate would be the priors' and not the registry's.
_FEWEST_READMISSIONS = 30
# The search stays within this many standard deviations of the priors, where all stays finite.
_FARTHEST = 6
# The search stops after this many steps, or when a step gains less than this share of the value.
_MAX_STEPS = 500
_FLAT = 1e-10
# A fit is refused if one more Newton step would still gain this much log posterior.
_SETTLED = 0.1
# For the curvature, in standard deviations of the priors.
_CURVATURE_NUDGE = 1e-3


@dataclass(frozen=True)
class PosteriorMode:
    """The fitted parameters, with their covariance by Laplace's approximation."""

    likelihood: Likelihood
    parameters: Floats
    covariance: Floats

    @classmethod
    def of(cls, histories: AdmissionHistories) -> Self:
        """Fit by L-BFGS. Raises NotEstimableError if that does not converge."""
        if histories.readmissions < _FEWEST_READMISSIONS:
            raise NotEstimableError(
                f"The design all_windows needs at least {_FEWEST_READMISSIONS} readmissions. Add "
                "earlier records or another source."
            )
        likelihood = Likelihood(histories)
        mean, spread = likelihood.prior_mean, likelihood.prior_spread

        def loss(scores: Floats) -> tuple[float, Floats]:
            value, gradient = likelihood(mean + spread * scores)
            return -value, -gradient * spread

        best = minimize(
            loss,
            np.zeros(len(mean)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_FARTHEST, _FARTHEST)] * len(mean),
            options={"maxiter": _MAX_STEPS, "maxcor": 2 * len(mean), "ftol": _FLAT},
        )
        nudged = best.x + _CURVATURE_NUDGE * np.eye(len(mean))
        curvature = np.array([loss(point)[1] - best.jac for point in nudged]) / _CURVATURE_NUDGE
        # No direction is taken to be less certain than the priors make it.
        strengths, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        covariance = directions / strengths.clip(1) @ directions.T
        if not best.jac @ covariance @ best.jac / 2 < _SETTLED:
            raise NotEstimableError(
                "The model cannot describe this registry's admissions. Check that no months are "
                'missing from its files, or set windows.design to "leshan".'
            )
        # One Newton step, so that the result does not depend on where the search stopped.
        peak = best.x - covariance @ best.jac
        return cls(likelihood, mean + spread * peak, covariance * np.outer(spread, spread))

    @property
    def rates(self) -> Rates:
        return self.likelihood.rates(self.parameters)

    def log_size(self, first_day: float, last_day: float) -> tuple[float, Floats]:
        """The log number who ever belonged in those days, and its slope in the parameters."""
        likelihood, histories = self.likelihood, self.likelihood.histories
        rates = likelihood.rates(around(self.parameters))
        begins, ends = max(histories.time_of(first_day), 0), histories.time_of(last_day + 1)
        edges, leaving = np.arange(histories.months + 1) * MONTH, rates.leaving[:, None]
        before, during = edges.clip(max=begins), np.diff(edges.clip(begins, ends))
        # Of each earlier month's newcomers, those who are still members when the period begins.
        lasting = np.diff(before) * exprel(-leaving * np.diff(before))
        lasting *= np.exp(-leaving * (begins - before[1:]))
        joined = (rates.joining[:, histories.year_of_month] * (lasting + during)).sum(axis=1)
        at_first = histories.persons.sum() / likelihood.seen(rates, likelihood.waiting(rates))
        logs = np.log(histories.scale * at_first * (np.exp(-rates.leaving * begins) + joined))
        return float(logs[0]), slopes(logs)
