"""What should change a reader's trust, in plain words, each with the sources that it is about."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from caplink.common.checks import Check, Severity
from caplink.report import words
from caplink.report.estimates import PublishedPeriod
from caplink.stages.outcome import Outcome

# Above these shares, lost records and the allowance for links are worth a reader's attention.
_NOTABLE_SHARE = 0.02
_LARGE_ADJUSTMENT = 0.1

_INCOMPLETE = "The records look incomplete, so the estimate may be too low or too high."
_CHANGED = "The records have changed sharply, which may be a fault in the delivery."
# For checks whose message quotes counts or rows, or is written for a steward or a statistician.
_PLAIN = {
    **dict.fromkeys(
        ("source_gone", "source_starts_late", "month_missing", "source_shrunk"), _INCOMPLETE
    ),
    **dict.fromkeys(("overlap_changed", "blanks_changed", "blanks_changed_in_month"), _CHANGED),
    "source_unused": "None of the records could be used.",
    "last_month_partial": "The last month has few records, and may not be complete.",
    "file_unread": "A file among the deliveries was not read, so records may be missing.",
    "stratum_above_residents": "Some group’s estimate is above its residents, so one is wrong.",
    "series_has_warnings": "Some periods of the trend have serious warnings, given in its table.",
    "same_day_admissions": (
        "People often come here and to another list on the same day. If one service sends them to "
        "the other, the estimate may be much too low."
    ),
    "same_rate_assumption": (
        "The method takes everyone to come equally often. If they do not, the estimate is too low."
    ),
    "two_occasions": (
        "The estimate compares only two lists or windows. If being seen once makes it likelier to "
        "be seen again, the true number is higher. Only the cautious range allows for that."
    ),
    "model_fits_badly": (
        "The model does not fit these records, so the true number may lie well outside the likely "
        "range."
    ),
    "holdout_failed": (
        "As a test, the method estimated each list’s size from the others, and got it wrong here. "
        "It may be wrong about the total too, so plan with the cautious range."
    ),
    "strong_dependence": (
        "Some people are far likelier than others to be on several lists. In such studies the true "
        "number has often been above the likely range. Plan with the cautious range."
    ),
    "linkage_error_unmeasured": (
        "The records have too little in them to show how often one person was taken for two. If "
        "that was often, the estimate is too high."
    ),
}
# The estimate allows for these, or they are about the method. The technical part has them.
_TECHNICAL = {
    *("referral_found", "custody_found", "deaths_found", "custody_without_releases"),
    *("model_saturated", "window_censored", "list_adds_nothing", "matching_unsettled"),
    *("source_joined", "source_left"),
}
_UNSPECIFIED = "The run found a serious problem with the records. The data steward has the details."


@dataclass(frozen=True)
class Notice:
    text: str
    serious: bool
    sources: tuple[str, ...] = ()

    @property
    def about(self) -> str:
        """The sources, unless the text names them."""
        named = all(words.names_source(self.text, one) for one in self.sources)
        return "" if named else words.listed(self.sources)

    def __str__(self) -> str:
        return f"{self.about}: {self.text}" if self.about else self.text


def notices(outcome: Outcome, period: PublishedPeriod) -> list[Notice]:
    checks = [*outcome.estimate_checks, *outcome.data_checks]
    # The reason for giving no estimate is the answer itself, and areas are named as published.
    kept = [
        one
        for one in checks
        if one.message != outcome.estimate.reason
        and one.code not in ("area_extrapolated", "area_not_covered")
    ]
    missed = [row["list"] for row in outcome.estimate.holdout or [] if not row["covered"]]
    kept += [replace(c, source=name) for c in kept if c.code == "holdout_failed" for name in missed]
    return notices_of([*kept, *_about_areas(checks, period), *_about_records(outcome)])


def notices_of(checks: Iterable[Check]) -> list[Notice]:
    """The serious ones first. What several sources share is said once."""
    alike: dict[str, list[Check]] = {}
    for check in checks:
        if text := _text(check):
            alike.setdefault(text, []).append(check)
    found = [
        Notice(
            text,
            any(one.severity == "serious" for one in same),
            tuple(dict.fromkeys(one.source for one in same if one.source)),
        )
        for text, same in alike.items()
    ]
    return sorted(found, key=lambda one: not one.serious)


def _text(check: Check) -> str | None:
    is_serious = check.severity == "serious"
    if check.severity == "info" or (check.code in _TECHNICAL and not is_serious):
        return None
    if check.code in _PLAIN:
        return _PLAIN[check.code]
    if check.code == "area_not_covered" and not check.releasable:
        return "The lists do not cover every area, and there the total counts only those seen."
    return check.message if check.releasable else _UNSPECIFIED if is_serious else None


def _said(code: str, severity: Severity, text: str, source: str | None = None) -> Check:
    return Check(code, severity, text, source, releasable=True)


def _about_areas(checks: list[Check], period: PublishedPeriod) -> Iterator[Check]:
    codes, areas = {one.code for one in checks}, period.by("area")
    if "area_not_covered" in codes:
        names = [one.label for one in areas if one.status == "not_covered"]
        which = f", such as {words.some_of(names)}" * bool(names)
        text = f"The total counts only the people seen in areas that the lists do not cover{which}."
        yield _said("area_not_covered", "serious" if names else "warning", text)
    if "area_extrapolated" in codes:
        filled = [one for one in areas if one.status == "extrapolated"]
        text = (
            f"The lists do not cover {words.some_of([one.label for one in filled]) or 'every area'}"
            ". The total assumes the same share of residents there as elsewhere"
        )
        if period.total.size and (size := sum(one.size.n for one in filled if one.size)):
            text += f", which makes up {max(size / period.total.size.n, 0.01):.0%} of it"
        yield _said("area_extrapolated", "warning", f"{text}.")


def _about_records(outcome: Outcome) -> Iterator[Check]:
    tally, records = outcome.intake.tally, outcome.intake.records
    for name in tally.index[tally["rejected"] > _NOTABLE_SHARE * tally["read"]]:
        yield _said("lost", "warning", "A notable share of the records could not be read.", name)
    used = (records["eligible"] & records["in_period"]).to_numpy()
    nameless = records["source"][used & ~outcome.linkage.identifiable].value_counts()
    for name in tally.index.difference(list(outcome.surveys), sort=False):
        if nameless.get(name, 0) > _NOTABLE_SHARE * tally.at[name, "used"]:
            text = "Some records identify nobody. Clients who never give details are left out."
            yield _said("nameless", "warning", text, name)
    estimate = outcome.estimate
    if estimate.n and abs((estimate.headline["n"] or 0) / estimate.n - 1) > _LARGE_ADJUSTMENT:
        text = (
            "Many records were hard to match. The estimate allows for that, but perhaps too little."
        )
        yield _said("adjusted", "warning", text)
