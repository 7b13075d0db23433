"""`estimate.strata`: the headline divided among groups, which add up to it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.fields import TIMES_SEEN, UNKNOWN
from caplink.common.labels import ALL
from caplink.common.parallel import plain_algebra
from caplink.config import Estimation
from caplink.stages.estimate import diagnostics
from caplink.stages.estimate.corrections.rescaling import restated
from caplink.stages.estimate.count_table import occasions_of
from caplink.stages.estimate.methods import warned
from caplink.stages.estimate.result import Estimate, Row
from caplink.stages.estimate.strata.area_coverage import AREA, named, with_coverage
from caplink.stages.estimate.strata.group_sizes import Groups, Stratum, Total, Z, crossed, labels_of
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
    """`frame` has the counts by history and stratum. `residents` outranks the table's own total."""
    if estimate.status != "ok":
        return estimate
    table, frame = Residents(settings, year), frame[frame["count"] > 0]
    frame = frame.apply(_clear_of_margins)
    strata = [Stratum.of(frame, name) for name in _names(frame, table)]
    checks = [*_unknown_checks(strata), *_residents_checks(strata, table, year)]
    fitted = estimate.strata
    if fitted and {one.name for one in strata} <= set(fitted["groups"][0]):
        estimate = replace(estimate, strata=_rescaled(fitted, estimate))
    elif strata and (
        {one.name for one in strata} - _BY_DEFAULT
        or max(one.overlaps.sum() for one in strata) >= _OVERLAPS_FOR_DEFAULT
    ):
        estimate = _divided(estimate, frame, strata, table)
    if estimate.strata:
        groups = [_with_prevalence(one, strata, table) for one in estimate.strata["groups"]]
        estimate = replace(estimate, strata=estimate.strata | {"groups": groups})
        checks += _crowding_checks(groups, strata)
    if not residents and (everyone := table.of({})) and _all_housed(estimate, table):
        estimate = replace(estimate, prevalence=diagnostics.prevalence(estimate.headline, everyone))
    return warned(estimate, *checks)


def _clear_of_margins(column: pd.Series) -> pd.Series:
    """A group that is called "all" must not be taken for a margin."""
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
    estimate: Estimate, frame: pd.DataFrame, strata: list[Stratum], table: Residents
) -> Estimate:
    observed, areas = float(frame["count"].sum()), []
    total = Total.of(estimate.headline, observed)
    differences = list(_difference_checks(estimate, strata, total))
    for stratum in (one for one in strata if one.name == AREA):
        covered = with_coverage(stratum, stratum.divide(total), table)
        areas.append(covered.groups)
        left_out = np.array(covered.groups.status) == "not_covered"
        table.without(AREA, list(covered.groups.labels[AREA][left_out]))
        if covered.checks:
            scale = covered.groups.n.sum() / (total.sure + total.unseen)
            estimate = warned(restated(estimate, scale, covered.log_variance), *covered.checks)
            total = Total.of(estimate.headline, covered.groups.observed[~left_out].sum())
    estimate = warned(estimate, *differences)
    others = [one.divide(total) for one in strata if one.name != AREA]
    cells = crossed(frame, [*others, *areas], total) if len(strata) > 1 else None
    names = [one.name for one in strata]
    rows = [row for groups in (*others, *areas, cells) if groups for row in _rows(groups, names)]
    unknown = (frame[names].astype(str) == UNKNOWN).any(axis=1)
    whole = {
        "model": "shrunk_reach",
        "dispersion": max(one.dispersion for one in strata),
        "shared_out": int(frame["count"][unknown].sum()),
        "observed": observed,
    }
    return replace(estimate, strata=whole | estimate.headline | {"se": estimate.se, "groups": rows})


def _rows(groups: Groups, names: list[str]) -> Iterator[Row]:
    columns = groups.observed, groups.n, *groups.limits()
    for labels, status, observed, n, low, high in zip(
        groups.labels.to_dict("records"),
        groups.status,
        *(one.tolist() for one in columns),
        strict=True,
    ):
        figures = _figures(n, low, high if math.isfinite(high) else None)
        if status == "not_covered":
            figures = dict.fromkeys(figures)
        yield (
            dict.fromkeys(names, ALL) | labels | {"observed": observed, **figures, "status": status}
        )


def _figures(n: float, low: float, high: float | None) -> Row:
    """The standard error is the one that the interval's width implies."""
    return {"n": n, "low": low, "high": high, "se": high and (high - low) / (2 * Z)}


def _rescaled(fitted: Row, estimate: Estimate) -> Row:
    """The groups of a model that has the strata in it, moved and widened as the headline was."""
    old = Total.of(
        {"n": fitted["n"], "low": fitted["low"], "high": fitted["high"]}, fitted["observed"]
    )
    new = Total.of(estimate.headline, fitted["observed"])

    def moved(group: Row) -> Row:
        sure = group["observed"] * new.sure / fitted["observed"]
        unseen = (group["n"] - group["observed"]) * new.unseen / old.unseen
        own = Total.of(
            {"n": group["n"], "low": group["low"], "high": group["high"]}, group["observed"]
        )
        below, above = (
            math.sqrt(mine**2 + max(after**2 - before**2, 0))
            for mine, after, before in (
                (own.below, new.below, old.below),
                (own.above, new.above, old.above),
            )
        )
        high = sure + unseen * math.exp(above) if math.isfinite(above) else None
        figures = _figures(sure + unseen, sure + unseen * math.exp(-below), high)
        return group | figures | {"se": group["se"], "status": "ok"}

    return fitted | estimate.headline | {"groups": list(map(moved, fitted["groups"]))}


def _label(group: Row, strata: list[Stratum]) -> dict[str, str]:
    return {one.name: group[one.name] for one in strata if group.get(one.name, ALL) != ALL}


def _with_prevalence(group: Row, strata: list[Stratum], table: Residents) -> Row:
    residents = table.of(_label(group, strata)) if group["n"] else None
    share = residents and diagnostics.prevalence(
        {"n": group["n"], "low": group["low"], "high": group["high"]}, residents
    )
    return group | {"residents": residents, "prevalence": share}


def _all_housed(estimate: Estimate, table: Residents) -> bool:
    """Whether the residents are those of every area in the headline."""
    groups = estimate.strata["groups"] if estimate.strata and table.divides_by(AREA) else []
    return all(table.of({AREA: g[AREA]}) for g in groups if g["n"] and g.get(AREA, ALL) != ALL)


def _unknown_checks(strata: list[Stratum]) -> Iterator[Check]:
    for one in strata:
        if one.shared_out.sum() > _MANY_UNKNOWN * (one.known + one.shared_out).sum():
            yield Check.of(
                "stratum_often_unknown",
                f"Many persons have no {one.name}. They are divided like the others on the same "
                f"lists, so the figures by {one.name} are wrong if they differ from those.",
                releasable=True,
            )


def _difference_checks(estimate: Estimate, strata: list[Stratum], total: Total) -> Iterator[Check]:
    for one in strata if estimate.model in _TAKE_ALL_ALIKE else ():
        excess = one.overlap_from_differences(one.divide(total).n) - 1
        if abs(excess) > _NOTABLE_DIFFERENCE:
            remedy = 'Try model = "covariates".' if one.name in _BY_DEFAULT else "Add a list."
            yield Check.of(
                "groups_reached_unequally",
                f"The lists' reach differs by {one.name}, which this model does not allow for. The "
                f"true total is probably at least {abs(excess):.0%} "
                f"{'higher' if excess > 0 else 'lower'}. {remedy}",
                releasable=True,
            )


def _residents_checks(strata: list[Stratum], table: Residents, year: int | None) -> Iterator[Check]:
    for one in (one for one in strata if table.divides_by(one.name)):
        if missing := [label for label in one.labels if not table.of({one.name: label})]:
            yield Check.of(
                "residents_missing",
                f"The residents file has no {one.name} {named(missing)}, so no prevalence is given "
                "for it. Add it, or make the spellings agree.",
            )
    if year and table.year and abs(year - table.year) >= _STALE_YEARS:
        message = f"The residents are those of {table.year}, the nearest year that the file has."
        yield Check.of("residents_from_other_year", message, releasable=True)


def _crowding_checks(groups: list[Row], strata: list[Stratum]) -> Iterator[Check]:
    crowded = [g for g in groups if g["residents"] and g["n"] > g["residents"]]
    if crowded:
        labels = [" / ".join(_label(group, strata).values()) for group in crowded]
        yield Check.of(
            "stratum_above_residents",
            f"The estimate for {named(labels)} is above its residents. Check the residents, and "
            "whether the records give the place of the service rather than of the home.",
        )
