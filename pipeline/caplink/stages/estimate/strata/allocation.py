"""Allocate the headline to the groups of each stratum, for `estimate.strata`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.fields import TIMES_SEEN, UNKNOWN
from caplink.common.labels import ALL
from caplink.common.newton import NotConvergedError
from caplink.common.parallel import plain_algebra
from caplink.common.wording import some_of
from caplink.config import Estimation
from caplink.stages.estimate import diagnostics
from caplink.stages.estimate.corrections.rescaling import rescaled, widened
from caplink.stages.estimate.count_table import occasions_of
from caplink.stages.estimate.loglinear.intervals import Z
from caplink.stages.estimate.methods import warned
from caplink.stages.estimate.result import Estimate
from caplink.stages.estimate.result_types import (
    Figures,
    GroupRow,
    StrataSummary,
    group_labels,
    group_row,
)
from caplink.stages.estimate.strata.area_coverage import (
    AREA,
    UNMATCHED_SHARE,
    area_rows,
    with_coverage,
)
from caplink.stages.estimate.strata.group_sizes import Groups, Stratum, Total, crossed, labels_of
from caplink.stages.estimate.strata.residents import Residents

# Sex and age come unasked. With fewer overlaps than this their figures would be mostly noise.
_BY_DEFAULT, _OVERLAPS_FOR_DEFAULT = {"sex", "age_group"}, 20
# Above this share of persons with no label, a stratum's figures rest much on sharing them out.
_MANY_UNKNOWN = 0.25
# These models take everyone to be reached alike. A warning comes if the groups shift the total
# by the share below; less is within most intervals.
_TAKE_ALL_ALIKE, _NOTABLE_DIFFERENCE = ("chapman", "independent"), 0.08
# A table of residents this many years from the period is worth a word.
_STALE_YEARS = 3


@plain_algebra()
def with_strata(
    estimate: Estimate,
    frame: pd.DataFrame,
    settings: Estimation,
    residents: int | None = None,
    year: int | None = None,
) -> Estimate:
    """Add the groups' sizes and prevalences, and allow for areas that the lists do not cover.

    `frame` has the counts by history and stratum. `residents` outranks the table's own total.
    """
    if estimate.status != "ok":
        return estimate
    table, frame = Residents(settings, year), frame[frame["count"] > 0]
    frame = frame.apply(_clear_of_margins)
    try:
        strata = [Stratum.of(frame, name) for name in _names(frame, table)]
    except NotConvergedError:
        message = (
            "The model that divides the estimate among groups did not converge, so there are no "
            "figures by group, and no allowance for areas that the lists do not cover."
        )
        unsettled = Check.of("strata_not_converged", message, releasable=True)
        return warned(replace(estimate, strata=None), unsettled)
    names = {stratum.name for stratum in strata}
    checks = [*_unknown_checks(strata), *_residents_checks(strata, table, year)]
    if estimate.strata and names <= set(group_labels(estimate.groups[0])):
        estimate = replace(estimate, strata=_following(estimate.strata, estimate.headline))
    elif strata and (
        names - _BY_DEFAULT
        or max(stratum.overlaps.sum() for stratum in strata) >= _OVERLAPS_FOR_DEFAULT
    ):
        estimate = _divided(estimate, frame, strata, table, residents)
    if estimate.strata:
        groups = [_with_prevalence(row, strata, table) for row in estimate.groups]
        estimate = replace(estimate, strata={**estimate.strata, "groups": groups})
        checks += _crowding_checks(groups, strata)
    if not residents and (everyone := table.of({})) and _all_housed(estimate, table):
        estimate = replace(estimate, prevalence=diagnostics.prevalence(estimate.headline, everyone))
    return warned(estimate, *checks)


def _clear_of_margins(column: pd.Series) -> pd.Series:
    """Rename a group called "all", which would be taken for a margin."""
    if pd.api.types.is_numeric_dtype(column) or not (column == ALL).any():
        return column
    return column.astype(str).replace(ALL, ALL.title())


def _names(frame: pd.DataFrame, table: Residents) -> list[str]:
    """The strata that vary. One area counts too if the residents have others."""
    others = {*occasions_of(frame), TIMES_SEEN, "count", "person_id"}
    return [
        name
        for name in frame
        if name not in others
        and len(labels_of(frame, name)[0]) > (name != AREA or not table.divides_by(AREA))
    ]


def _divided(
    estimate: Estimate,
    frame: pd.DataFrame,
    strata: list[Stratum],
    table: Residents,
    residents: int | None,
) -> Estimate:
    """Divide the headline by the small-area model. Areas go first, since they may change it."""
    observed, areas = float(frame["count"].sum()), []
    total = Total.of(estimate.headline, observed)
    differences = list(_difference_checks(estimate, strata, total))
    for stratum in strata:
        if stratum.name == AREA:
            covered = with_coverage(stratum, stratum.divide(total), table)
            areas.append(covered.groups)
            left_out = np.array(covered.groups.status) == "not_covered"
            table.without(AREA, list(covered.groups.labels[AREA][left_out]))
            estimate = rescaled(estimate, covered.unseen_kept, covered.scale, residents)
            estimate = warned(widened(estimate, covered.log_variance, residents), *covered.checks)
            total = Total.of(estimate.headline, observed)
    others = [stratum.divide(total) for stratum in strata if stratum.name != AREA]
    cells = crossed(frame, [*others, *areas], total) if len(strata) > 1 else None
    names = [stratum.name for stratum in strata]
    rows = [row for groups in (*others, *areas, cells) if groups for row in _rows(groups, names)]
    unknown = (frame[names].astype(str) == UNKNOWN).any(axis=1)
    summary: StrataSummary = {
        "model": "shrunk_reach",
        "dispersion": max(stratum.dispersion for stratum in strata),
        "shared_out": int(frame["count"][unknown].sum()),
        "observed": observed,
        **estimate.headline,
        "se": estimate.se,
        "groups": rows,
    }
    return warned(replace(estimate, strata=summary), *differences)


def _rows(groups: Groups, names: list[str]) -> Iterator[GroupRow]:
    """A row for each group. Its standard error is the one that its interval's width implies."""
    columns = np.column_stack([groups.observed, groups.n, *groups.limits()]).tolist()
    for labels, status, (observed, n, low, high) in zip(
        groups.labels.to_dict("records"), groups.status, columns, strict=True
    ):
        figures = Figures(n=n, low=low, high=high if math.isfinite(high) else None)
        if status == "not_covered":
            figures = Figures(n=None, low=None, high=None)
        se = figures["high"] and (high - low) / (2 * Z)
        yield group_row(dict.fromkeys(names, ALL) | labels, observed, figures, se, status)


def _following(fitted: StrataSummary, headline: Figures) -> StrataSummary:
    """The groups of a model that has the strata in it, moved and widened as the headline was."""
    old, new = Total.of(fitted, fitted["observed"]), Total.of(headline, fitted["observed"])

    def moved(row: GroupRow) -> GroupRow:
        own = Total.of(row, row["observed"])
        sure = row["observed"] * new.sure / fitted["observed"]
        unseen = ((row["n"] or 0) - row["observed"]) * new.unseen / old.unseen
        below = math.sqrt(own.below**2 + max(new.below**2 - old.below**2, 0))
        above = math.sqrt(own.above**2 + max(new.above**2 - old.above**2, 0))
        high = sure + unseen * math.exp(above) if math.isfinite(above) else None
        return {**row, "n": sure + unseen, "low": sure + unseen * math.exp(-below), "high": high}

    return {**fitted, **headline, "groups": list(map(moved, fitted["groups"]))}


def _dividing_labels(row: GroupRow, strata: list[Stratum]) -> dict[str, str]:
    """The row's labels other than "all", in the order of `strata`."""
    labels = group_labels(row)
    names = [stratum.name for stratum in strata]
    return {name: labels[name] for name in names if labels.get(name, ALL) != ALL}


def _with_prevalence(row: GroupRow, strata: list[Stratum], table: Residents) -> GroupRow:
    residents = table.of(_dividing_labels(row, strata)) if row["n"] else None
    prevalence = diagnostics.prevalence(row, residents) if residents else None
    return {**row, "residents": residents, "prevalence": prevalence}


def _all_housed(estimate: Estimate, table: Residents) -> bool:
    """Whether the residents are those of the headline's areas, but for a few persons seen."""
    rows = area_rows(estimate) if table.divides_by(AREA) else {}
    unhoused = [row for area, row in rows.items() if not table.of({AREA: area})]
    few = UNMATCHED_SHARE * (estimate.headline["n"] or 0)
    return not any(row["n"] for row in unhoused) and sum(r["observed"] for r in unhoused) <= few


def _unknown_checks(strata: list[Stratum]) -> Iterator[Check]:
    """Warn of a stratum in which many persons have no label."""
    for stratum in strata:
        if stratum.shared_out.sum() > _MANY_UNKNOWN * (stratum.known + stratum.shared_out).sum():
            yield Check.of(
                "stratum_often_unknown",
                f"Many persons have no {stratum.name}. They are divided like the others on the "
                f"same lists, so the figures by {stratum.name} are wrong if they differ.",
                releasable=True,
            )


def _difference_checks(estimate: Estimate, strata: list[Stratum], total: Total) -> Iterator[Check]:
    """Warn if the model takes everyone alike, and the groups' reach differs enough to matter."""
    for stratum in strata if estimate.model in _TAKE_ALL_ALIKE else ():
        excess = stratum.overlap_from_differences(stratum.divide(total).n) - 1
        if abs(excess) > _NOTABLE_DIFFERENCE:
            remedy = 'Try model = "covariates".' if stratum.name in _BY_DEFAULT else "Add a list."
            yield Check.of(
                "groups_reached_unequally",
                f"The lists' reach differs by {stratum.name}, which this model does not allow for. "
                f"The true total is probably at least {abs(excess):.0%} "
                f"{'higher' if excess > 0 else 'lower'}. {remedy}",
                releasable=True,
            )


def _residents_checks(strata: list[Stratum], table: Residents, year: int | None) -> Iterator[Check]:
    """Warn of groups that the residents file lacks, and of a file from another year."""
    for stratum in strata:
        missing = [label for label in stratum.labels if not table.of({stratum.name: label})]
        if missing and table.divides_by(stratum.name):
            yield Check.of(
                "residents_missing",
                f"The residents file has no {stratum.name} {some_of(missing)}, so no prevalence is "
                "given for it. Add it, or make the spellings agree.",
            )
    if year and table.year and abs(year - table.year) >= _STALE_YEARS:
        message = f"The residents are those of {table.year}, the nearest year that the file has."
        yield Check.of("residents_from_other_year", message, releasable=True)


def _crowding_checks(groups: list[GroupRow], strata: list[Stratum]) -> Iterator[Check]:
    """Warn of groups whose estimate is above their residents."""
    crowded = [row for row in groups if (row["n"] or 0) > (row["residents"] or math.inf)]
    if crowded:
        labels = [" / ".join(_dividing_labels(row, strata).values()) for row in crowded]
        yield Check.of(
            "stratum_above_residents",
            f"The estimate for {some_of(labels)} is above its residents. Check the residents, and "
            "whether the records give the place of the service rather than of the home.",
        )
