"""The estimate of any twelve months from one fit to a registry's whole history."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.fields import TIMES_SEEN
from caplink.common.parallel import plain_algebra
from caplink.stages.estimate.corrections.adjustment import Estimator, with_adjustment
from caplink.stages.estimate.corrections.linkage_error import LinkageError
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.estimator import with_headline_parts
from caplink.stages.estimate.loglinear.intervals import Interval, Z
from caplink.stages.estimate.methods import found, warned
from caplink.stages.estimate.open_population.admission_histories import (
    MONTHS_A_YEAR,
    AdmissionHistories,
)
from caplink.stages.estimate.open_population.posterior_mode import PosteriorMode
from caplink.stages.estimate.result import Estimate, NotEstimableError
from caplink.stages.estimate.result_types import History
from caplink.stages.estimate.sensitivity.cautious_range import ONE_REGISTRY
from caplink.stages.estimate.single_registry.chao_zelterman import Repeats

NAME = "all_windows"
Span = tuple[float, float]
"""The first and last day of a period, counted from 1970."""

# No real registry follows the model exactly, so this much is added to the standard error of the
# log size. More would cover worse departures, and blunt a large registry's interval.
_MODEL_ERROR = 0.06
# Further digits vary with the linear algebra library.
_DECIMALS = 4
# A period may begin this many days before the records. More would estimate months never seen.
_GRACE_DAYS = 93
# Below this many readmissions, the priors still weigh about as much as the data.
_FEW_READMISSIONS = 200
# Admissions are uneven if a month has below this share of its year's mean, where that mean is at
# least the second number; or if they change by the third from one year to the next. Stricter
# marks would warn of holidays and of ordinary growth.
_THIN_MONTH, _TELLING_MONTH, _SUDDEN_CHANGE = 0.25, 12, 1.6


@dataclass(frozen=True)
class OpenPopulation:
    """A registry's episodes, fitted once to give the size of any period.

    `episodes` has `record`, `person`, `state`, and the days `start` and `until`.
    """

    episodes: pd.DataFrame
    last_day: float

    @cached_property
    def captures(self) -> pd.DataFrame:
        return self.episodes[["record", "person"]].assign(occasion=0)

    @cached_property
    def times_seen(self) -> pd.DataFrame:
        """The table of times seen over the whole history, on which linkage error is measured."""
        times = self.episodes["person"].value_counts().value_counts().sort_index()
        return times.rename_axis(TIMES_SEEN).reset_index(name="count")

    @cached_property
    def _fit(self) -> PosteriorMode | str:
        try:
            return PosteriorMode.of(AdmissionHistories.of(self.episodes, self.last_day))
        except NotEstimableError as refusal:
            return str(refusal)

    @plain_algebra()
    def estimate(
        self, period: Span, observed: int, residents: int | None, error: LinkageError | None
    ) -> Estimate:
        """Estimate a period's population. `observed` is the persons then in the centre."""
        fit = self._fit
        if isinstance(fit, str):
            return Estimate.refused(observed, NAME, fit)
        if period[0] < fit.likelihood.histories.first_day - _GRACE_DAYS:
            return Estimate.refused(observed, NAME, "The period begins before the records used.")
        log_size, slope = fit.log_size(*period)
        spread = math.hypot(math.sqrt(slope @ fit.covariance @ slope), _MODEL_ERROR)
        log_size, spread = round(log_size, _DECIMALS), round(spread, _DECIMALS)
        seen, history = CountTable((), np.array([0.0, observed])), CountTable.of(self.times_seen)

        def method(table: CountTable, _: str) -> Estimate:
            # Both this estimate and Chao's bound go inversely with the pairs of admissions.
            size = math.exp(log_size) * (1 if table is history else _chao(table) / _chao(history))
            low, n, high = (max(size * math.exp(z * spread), observed) for z in (-Z, 0, Z))
            return found(seen, NAME, n, n * spread, "lognormal", Interval(low, high))

        estimate = replace(method(history, "auto"), history=_described(fit), pairs=[])
        if error:
            try:
                estimate = with_adjustment(estimate, Estimator(method, "auto", {}), error)
            except NotEstimableError as refusal:
                return Estimate.refused(observed, NAME, str(refusal))
        if estimate.adjusted:
            # The adjustment counted the persons of the whole history.
            adjusted = estimate.adjusted.copy()
            adjusted["observed"] = float(observed)
            estimate = replace(estimate, adjusted=adjusted)
        estimate = warned(estimate, *_checks(fit.likelihood.histories))
        return with_headline_parts(estimate, seen, ONE_REGISTRY, residents)

    @plain_algebra()
    def change(self, before: Span, after: Span) -> tuple[float, float]:
        """The log ratio of two estimable periods' sizes, and the half-width of its interval."""
        fit = self._fit
        assert isinstance(fit, PosteriorMode)
        (earlier, earlier_slope), (later, later_slope) = fit.log_size(*before), fit.log_size(*after)
        reach = Z * math.sqrt(
            (later_slope - earlier_slope) @ fit.covariance @ (later_slope - earlier_slope)
        )
        return round(later - earlier, _DECIMALS), round(reach, _DECIMALS)


def _chao(table: CountTable) -> float:
    size = Repeats("chao")(table, "wald").n
    assert size
    return size


def _described(fit: PosteriorMode) -> History:
    """The fitted turnover and rates, for the output."""
    rates, grid, histories = fit.rates, fit.likelihood.grid, fit.likelihood.histories
    shares = np.exp(rates.log_shares[0])
    mean = float(shares @ grid)
    return History(
        months=histories.months,
        readmissions=round(histories.readmissions * histories.scale),
        leaving=round(-math.expm1(-rates.leaving[0]), _DECIMALS),
        rate=round(mean, _DECIMALS),
        differences=round(math.sqrt(shares @ (grid / mean - 1) ** 2), _DECIMALS),
    )


def _checks(histories: AdmissionHistories) -> Iterator[Check]:
    """State the model's assumption, and warn of few readmissions or uneven admissions."""
    yield Check.of(
        "lasting_effect_assumption",
        "The estimate assumes that, a year after a discharge, a person is as likely to be admitted "
        "as before, which one registry cannot check. If those who have come once come more "
        "readily for good, it is too low; if treatment ends their drug use, too high.",
        releasable=True,
    )
    if histories.readmissions < _FEW_READMISSIONS:
        yield Check.of(
            "few_readmissions",
            f"With fewer than {_FEW_READMISSIONS} readmissions, the estimate rests partly on what "
            "is usual for turnover and for differences between people.",
            releasable=True,
        )
    admitted, year = histories.admitted_by_month, histories.year_of_month
    months = np.bincount(year)
    mean = np.bincount(year, admitted) / months
    thin = (admitted < _THIN_MONTH * mean[year]) & (mean[year] >= _TELLING_MONTH)
    whole = mean[months == MONTHS_A_YEAR]
    larger, smaller = np.maximum(whole[1:], whole[:-1]), np.minimum(whole[1:], whole[:-1])
    sudden = (larger > _SUDDEN_CHANGE * smaller) & (larger >= _TELLING_MONTH)
    if thin.any() or sudden.any():
        yield Check.of(
            "admissions_uneven",
            "Some months have far fewer admissions than the others, or their number changed "
            "sharply between years. The model may take that for a change in the population. Check "
            "that no file is missing.",
            releasable=True,
        )
