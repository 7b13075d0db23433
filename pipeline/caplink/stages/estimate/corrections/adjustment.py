"""Carry uncoded clients and linkage error into the estimate and its interval."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from caplink.common.arrays import Floats
from caplink.common.checks import Check
from caplink.stages.estimate.corrections import counted_links, linkage_error, uncoded_clients
from caplink.stages.estimate.corrections.linkage_error import LinkageError
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.intervals import Z
from caplink.stages.estimate.methods import Method, warned
from caplink.stages.estimate.result import Estimate, NotEstimableError
from caplink.stages.estimate.result_types import Adjusted, Coded, Limits, VarianceShares

# More draws steady the added variance, and each costs one more fit.
_DRAWS = 30
# How far off the effects of missed and of false links may be, as shares of themselves. Higher
# values make less of a real correction.
_MISSED_DOUBT, _FALSE_DOUBT = 0.25, 0.35
# Outside data has more missed links than can be seen, so raising an estimate takes more evidence.
_DOUBT_UPWARDS = 2
# A few twins, taken for missed links, move an estimate about this much.
_LEAST_CHANGE = 0.005
# Wrong links for each person seen more than once: from where the allowance is unreliable, and from
# where the links say too little for any estimate. With fewer overlaps, other checks warn.
_HEAVY, _TOO_HEAVY, _FEWEST_OVERLAPS = 0.2, 0.7, 20


@dataclass(frozen=True)
class Estimator:
    """A method and an interval, applied to the corrected table if there are surveys."""

    method: Method
    interval: str
    surveys: uncoded_clients.Surveys

    def __call__(self, table: CountTable) -> Estimate:
        """Estimate from the table, allowing for the clients who gave no code."""
        coded = self.method(table, self.interval)
        if not self.surveys:
            return coded
        whole = self.method(uncoded_clients.corrected(table, self.surveys), self.interval)
        details = Coded(
            n=coded.n,
            low=coded.low,
            high=coded.high,
            n_multinomial=coded.n_multinomial,
            imputed=whole.observed - coded.observed,
        )
        # The fit can only be judged on those who were seen.
        whole = replace(
            coded, **whole.figures(), se=whole.se, n_multinomial=whole.n_multinomial, coded=details
        )
        if self.interval != "auto":
            return warned(
                whole,
                Check.of(
                    "interval_ignores_imputation",
                    "This interval treats imputed clients as seen, so it is too narrow.",
                    releasable=True,
                ),
            )
        # Only the coded clients were seen, so the precision is theirs, less the surveys' own error.
        variance = self._log_variance(
            uncoded_clients.redrawn(table, self.surveys, _DRAWS), self.method
        )
        se = _size(whole) * math.sqrt(((coded.se or 0) / _size(coded)) ** 2 + variance)
        return replace(whole, **_widened(coded, variance, _size(whole)), se=se)

    def adjusted(self, error: LinkageError, effects: Sequence[counted_links.Effect]) -> Adjusted:
        """The estimate that right links would give, with the doubt about them in its interval."""
        numbers = [links.finding.corrected for links in error.counted]
        as_made, of_codes = self._with_code_doubts(error)
        table = linkage_error.with_counted_links(as_made, error.counted, numbers)
        applied, held_back = self._applied_share(as_made, table, error)
        expected = linkage_error.expected_table(table, error)
        mended = table.with_counts(_between(as_made.counts, expected.counts, applied))
        estimate = self(mended)
        possible = linkage_error.possible_tables(table, error, _DRAWS)
        of_counts, of_suspected = counted_links.log_variances(effects)
        variance = self._log_variance(possible, self.method) + held_back**2 + of_counts + of_codes
        below = variance + of_suspected + self._unseen_variance(table, error)
        adjusted = Adjusted(
            n=estimate.n,
            low=_widened(estimate, below, _size(estimate))["low"],
            high=_widened(estimate, variance, _size(estimate))["high"],
            measured=error.measured,
            observed=mended.observed,
            missed_links=float(error.missed["expected"].sum()) + as_made.observed - table.observed,
            false_links=float(error.false["expected"].sum()) + error.collisions,
            shares=_shares(estimate, variance),
        )
        if not error.measured:
            adjusted["sensitivity"] = [
                {
                    "miscoded": share,
                    "n": self.point(linkage_error.without_miscoding(mended, share)),
                }
                for share in linkage_error.MISCODED_SHARES
            ]
        return adjusted

    def _unseen_variance(self, table: CountTable, error: LinkageError) -> float:
        """Return the log variance that links which left no trace add to the lower limit.

        With ages for birth dates, up to three times as many are missed as the model expects.
        """
        if not error.is_rough:
            return 0
        only_missed = replace(error, false=error.false.iloc[:0], collisions=0)
        before, after = map(self.point, (table, linkage_error.expected_table(table, only_missed)))
        return math.log(before / after) ** 2 if before and after else 0

    def _with_code_doubts(self, error: LinkageError) -> tuple[CountTable, float]:
        """Return the table that codes' right links should give, and the log variance that adds."""
        table = CountTable.of(error.counts)
        if error.of_codes is None:
            return table, 0
        possible = linkage_error.possible_tables(table, error.of_codes, _DRAWS)
        variance = self._log_variance(possible, self.method)
        return linkage_error.expected_table(table, error.of_codes), variance

    def _applied_share(
        self, as_made: CountTable, table: CountTable, error: LinkageError
    ) -> tuple[float, float]:
        """How much of the correction to make, and the log of the change that is then left out.

        Missed and false links pull opposite ways, and each number is rough. Where they nearly
        cancel, their difference is mostly error, so it only widens the interval. `table` has the
        links that were counted.
        """
        none = error.missed.iloc[:0]
        only = replace(error, false=none, collisions=0), replace(error, missed=none)
        sizes = [
            self.point(table),
            *(self.point(linkage_error.expected_table(table, part)) for part in only),
        ]
        before = self.point(as_made) if error.counted else sizes[0]
        if not (error.measured and before and all(sizes)):
            return 1, 0
        down, up = np.log(np.array(sizes[1:], dtype=float) / sizes[0])
        doubt = math.hypot(_MISSED_DOUBT * down, _FALSE_DOUBT * up, _LEAST_CHANGE)
        change = down + up + math.log((sizes[0] or before) / before)
        doubt *= _DOUBT_UPWARDS if change > 0 else 1
        applied = 1 - (doubt / max(abs(change), doubt)) ** 2
        return applied, (1 - applied) * change

    def point(self, table: CountTable) -> float | None:
        """The estimate alone, or None if there is none."""
        try:
            return self.method(
                uncoded_clients.corrected(table, self.surveys) if self.surveys else table, "wald"
            ).n
        except NotEstimableError:
            return None

    @staticmethod
    def _log_variance(tables: Iterable[CountTable], method: Method) -> float:
        sizes = []
        for table in tables:
            with contextlib.suppress(NotEstimableError):
                sizes.append(math.log(_size(method(table, "wald"))))
        return float(np.var(sizes, ddof=1)) if len(sizes) > 1 else 0.0


def with_adjustment(estimate: Estimate, estimator: Estimator, error: LinkageError) -> Estimate:
    """Add the estimate that allows for linkage error, and warn if that error is heavy.

    Raises NotEstimableError if the links are too unsure to allow for.
    """
    table = CountTable.of(error.counts)
    effects = counted_links.effects_of(error.counted, table, estimator.point)
    try:
        adjusted = estimator.adjusted(error, effects)
    except NotEstimableError:
        message = "The overlaps may all be false links, so no adjustment is possible."
        return warned(estimate, Check.of("overlaps_may_be_false", message, releasable=True))
    estimate = warned(replace(estimate, adjusted=adjusted), *counted_links.effect_checks(effects))
    # Links that were counted have their own warning.
    wrong = error.missed["expected"].sum() + adjusted["false_links"]
    wrong /= max(table.overlap, _FEWEST_OVERLAPS)
    if wrong > _TOO_HEAVY:
        raise NotEstimableError(
            "The fields cannot tell who is who: about as many links are likely to be missed or "
            "false as are right. Map more columns, such as a whole birth date or an id."
        )
    if wrong > _HEAVY:
        message = (
            "Many links are likely to be missed or false. The allowance for them is rough, and "
            "with so many the true size is often lower still. More columns would help."
        )
        estimate = warned(estimate, Check.of("heavy_linkage_error", message, releasable=True))
    if error.measured:
        return estimate
    message = (
        "The records have too little beside their codes to show how many links were missed. The "
        "estimate is too high if codes are often wrong: see its sensitivity table."
    )
    return warned(estimate, Check.of("linkage_error_unmeasured", message, releasable=True))


def _between(before: Floats, after: Floats, share: float) -> Floats:
    """The counts at this share of the way from `before` to `after`."""
    before = np.pad(before, (0, len(after) - len(before)))
    return before + share * (after - before)


def _size(estimate: Estimate) -> float:
    assert estimate.n is not None
    return estimate.n


def _widened(estimate: Estimate, log_variance: float, centre: float) -> Limits:
    """The estimate's interval around `centre`, with a further error added on the log scale."""

    floor = min(estimate.observed, centre)

    def limit(old: float | None, sign: int) -> float | None:
        reach = old and math.hypot(math.log(old / _size(estimate)), Z * math.sqrt(log_variance))
        return None if reach is None else max(centre * math.exp(sign * reach), floor)

    return {"low": limit(estimate.low, -1), "high": limit(estimate.high, 1)}


def _shares(estimate: Estimate, linkage: float) -> VarianceShares:
    """How the interval's variance divides, on the log scale."""
    assert estimate.se is not None and estimate.low is not None
    sampling = whole = math.log1p((estimate.se / _size(estimate)) ** 2)
    if estimate.interval == "across_models" and estimate.high:
        whole = max(sampling, (math.log(estimate.high / estimate.low) / (2 * Z)) ** 2)
    total = (whole + linkage) or 1.0
    return {
        "sampling": sampling / total,
        "model": (whole - sampling) / total,
        "linkage": linkage / total,
    }
