"""The chance of the histories in an open population, given who was seen at all.

Persons join, and leave for good at a steady rate. While a member and outside the centre, each is
admitted at a rate of their own, times the centre's reach that year, times a factor for the first
months after a discharge. The personal rates lie on a fixed grid, so each history's chance is a sum
over it of three parts: the wait for the first admission, the readmissions, and the silence after.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel, log_softmax

from caplink.common.arrays import Floats, Ints
from caplink.stages.estimate.open_population.admission_histories import (
    BAND_STARTS,
    MONTH,
    AdmissionHistories,
)

# The grid of log rates, around that of the readmissions. A finer one costs time in proportion.
_LOG_RATES = np.arange(-7, 3.6, 0.25)

# The priors, as (mean, standard deviation). Wider ones follow a large registry more closely, and
# let a small one swing.
_LOG_TYPICAL_RATE = (-0.5, 2.0)
_LOG_SPREAD = (-0.55, 0.4)
# 0 makes the personal rates log-normal and 1 gamma. The data say little about which is right.
_LOG_SKEW = (-0.5, 0.5)
_LOG_LEAVING = (-2.1, 0.6)
# These are the standard deviations of steps: from year to year, and from band to band.
_JOINING_STEP = 0.4
_REACH_STEP = 0.15
_BAND_STEPS = (1.0, 0.7, 0.4, 0.15)

# For derivatives by central differences: smaller adds rounding error, and larger curvature's.
NUDGE = 1e-4


@dataclass(frozen=True)
class Rates:
    """What the parameters mean. Each array has a first axis over sets of parameters."""

    log_shares: Floats
    """Of the population, at each rate of the grid."""
    leaving: Floats
    joining: Floats
    """By year, per member on the first day."""
    reach: Floats
    """By year. The last is 1."""
    after_discharge: Floats
    """By band. The last is 1."""

    @classmethod
    def of(cls, parameters: Floats, years: int) -> Self:
        widths = np.cumsum([1, 1, 1, 1, years, years - 1])
        typical, spread, skew, leaving, joining, reach, bands = np.split(parameters, widths, axis=1)
        # The generalised gamma distribution, by the logarithm of the rate.
        spread, skew, leaving = np.exp([spread, skew, leaving])
        away = skew * (_LOG_RATES - typical)
        log_shares = log_softmax((away - np.expm1(away)) / (skew * spread) ** 2, axis=1)
        joining = leaving * np.exp(joining.cumsum(axis=1))
        return cls(log_shares, leaving[:, 0], joining, _back_from_one(reach), _back_from_one(bands))


def _back_from_one(steps: Floats) -> Floats:
    """Factors that end at 1, from the log steps between them."""
    return np.exp(np.c_[steps, np.zeros(len(steps))][:, ::-1].cumsum(axis=1)[:, ::-1])


class Likelihood:
    """The model's log posterior for one registry, with the tables from which it is built."""

    def __init__(self, histories: AdmissionHistories) -> None:
        self.histories, self.years = histories, histories.at_risk.shape[1]
        time = (
            histories.at_risk.sum(axis=(1, 2)) + (histories.months - histories.last_month) * MONTH
        )
        self.grid = histories.readmissions / (histories.persons @ time) * np.exp(_LOG_RATES)
        steps = [*[_JOINING_STEP] * self.years, *[_REACH_STEP] * (self.years - 1), *_BAND_STEPS]
        priors = [_LOG_TYPICAL_RATE, _LOG_SPREAD, _LOG_SKEW, _LOG_LEAVING, *((0, s) for s in steps)]
        self.prior_mean, self.prior_spread = np.array(priors).T

    def rates(self, parameters: Floats) -> Rates:
        return Rates.of(np.atleast_2d(parameters), self.years)

    def waiting(self, rates: Rates) -> Floats:
        """By month and rate: the members not yet seen, per member on the first day."""
        year = self.histories.year_of_month
        out = (rates.reach[..., None] * self.grid + rates.leaving[:, None, None]) * MONTH
        staying, mean_staying = np.exp(-out), exprel(-out)
        joined = rates.joining[..., None] * MONTH
        at_start = np.ones((len(out), len(year), len(self.grid)))
        for month, y in enumerate(year[:-1]):
            newcomers = joined[:, y] * mean_staying[:, y]
            at_start[:, month + 1] = at_start[:, month] * staying[:, y] + newcomers
        return at_start * mean_staying[:, year] + (joined * (1 - mean_staying) / out)[:, year]

    def silence(self, rates: Rates) -> Floats:
        """By month of discharge and rate: the chance of no further admission."""
        year, leaving = self.histories.year_of_month, rates.leaving[:, None, None, None] * MONTH
        factors = rates.after_discharge[:, :, None] * rates.reach[:, None]
        out = factors[..., None] * self.grid * MONTH + leaving
        staying, gone = np.exp(-out), leaving * exprel(-out)
        chance = np.ones((len(out), len(year) + 1, len(self.grid)))
        for month, y in reversed(list(enumerate(year))):
            chance[:, month] = gone[:, -1, y] + staying[:, -1, y] * chance[:, month + 1]
        for band, length in reversed(list(enumerate(np.diff(BAND_STARTS)))):
            left, stayed = gone[:, band][:, year], staying[:, band][:, year]
            for _ in range(length):
                chance[:, :-1] = left + stayed * chance[:, 1:]
        return chance

    def seen(self, rates: Rates, waiting: Floats) -> Floats:
        """The persons ever admitted, per member on the first day."""
        by_month = np.einsum("pmq,pq->pm", waiting, np.exp(rates.log_shares) * self.grid)
        return (by_month * rates.reach[:, self.histories.year_of_month]).sum(axis=1) * MONTH

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient.

        The gradient is that of the expected log chance of the histories with their hidden parts
        filled in (Fisher's identity). So the histories are read once, and only small tables are
        computed again for each nudged parameter.
        """
        histories, nudged = self.histories, around(parameters)
        rates = self.rates(nudged)
        waiting, silence = self.waiting(rates), self.silence(rates)
        factors = rates.reach[:, :, None] * rates.after_discharge[:, None]
        shared = (
            np.log(rates.reach)[:, histories.year_of_month] @ histories.admitted_by_month
            + np.log(rates.after_discharge) @ histories.readmitted_by_band
            - rates.leaving * histories.known_time
            - histories.persons.sum() * np.log(self.seen(rates, waiting))
            - (((nudged - self.prior_mean) / self.prior_spread) ** 2).sum(axis=1) / 2
        )
        log_start = rates.log_shares[:, None] + np.log(waiting)
        at_risk = histories.at_risk.reshape(len(histories.persons), -1)
        logs = log_start[0, histories.first_month] + np.outer(
            histories.admissions, np.log(self.grid)
        )
        logs -= np.outer(at_risk @ factors[0].ravel(), self.grid)
        # A person may also leave during the last stay, which then looks like a discharge.
        in_stay = rates.leaving[0] * histories.last_stay[:, None]
        after = np.exp(-in_stay) * silence[0, histories.last_month]
        ending = after + in_stay * np.exp(-in_stay / 2)
        peak = logs.max(axis=1, keepdims=True)
        chances = np.exp(logs - peak) * ending
        totals = chances.sum(axis=1, keepdims=True)
        value = shared[0] + histories.persons @ (peak + np.log(totals))[:, 0]

        by_rate = chances * (histories.persons[:, None] / totals)
        stayed = by_rate * after / ending
        left = (by_rate - stayed).sum(axis=1)
        expected = (
            shared
            + np.tensordot(log_start, _by_month(histories.first_month, by_rate, histories.months))
            + np.tensordot(
                np.log(silence), _by_month(histories.last_month, stayed, histories.months + 1)
            )
            - factors.reshape(len(nudged), -1) @ (by_rate @ self.grid @ at_risk)
            + left.sum() * np.log(rates.leaving)
            - rates.leaving * ((histories.persons - left / 2) @ histories.last_stay)
        )
        return float(value), slopes(expected)


def around(parameters: Floats) -> Floats:
    """The parameters, then each nudged up, then each nudged down."""
    nudges = NUDGE * np.eye(len(parameters))
    return np.vstack([parameters, parameters + nudges, parameters - nudges])


def slopes(values: Floats) -> Floats:
    """The derivatives, from the values at `around`."""
    up, down = np.split(values[1:], 2)
    return (up - down) / (2 * NUDGE)


def _by_month(month: Ints, weights: Floats, months: int) -> Floats:
    return np.array([np.bincount(month, column, months) for column in weights.T]).T
