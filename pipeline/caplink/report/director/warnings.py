"""The warnings as a director reads them: once for each cause, in the catalogue's plain words.

No check's message is shown here, since messages are for the steward and are not translated.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from caplink.common.checks import Check, by_cause
from caplink.common.wording import ListLabels
from caplink.report import words
from caplink.report.estimates import PublishedPeriod
from caplink.stages.outcome import AnyOutcome, Outcome

# Above these shares, lost records and the allowance for links are worth a reader's attention.
_NOTABLE_SHARE = 0.02
_LARGE_ADJUSTMENT = 0.1

_SEEN_ONLY = "The lists do not cover {areas}. There, the total counts only the people seen."
_ASSUMED = (
    "The lists do not cover {areas}. The total assumes the same share of residents there as "
    "elsewhere."
)
_ASSUMED_SHARE = "That makes up {share:.0%} of it."


@dataclass(frozen=True)
class Notice:
    """What a director is told of one cause."""

    text: str
    serious: bool
    sources: tuple[str, ...]
    is_fault: bool

    @property
    def about(self) -> str:
        """Its sources, as a phrase."""
        return words.some_of(self.sources)

    def __str__(self) -> str:
        return f"{self.about}: {self.text}" if self.about else self.text


def notices(outcome: AnyOutcome, period: PublishedPeriod) -> list[Notice]:
    """Return the notices on a report's first page, the weightiest first."""
    told = []
    for check in outcome.checks:
        if check.code == "holdout_failed":
            missed = [row["list"] for row in outcome.estimate.holdout or [] if not row["covered"]]
            told += [replace(check, source=name) for name in missed] or [check]
        elif check.severity == "serious" or not check.entry.technical:
            told.append(check)
    if isinstance(outcome, Outcome):
        told += outcome.config.checks.standing(_notable(outcome))
    return labelled(notices_of(told, _about_areas(period)), outcome.config.list_labels)


def labelled(found: Iterable[Notice], labels: ListLabels) -> list[Notice]:
    """Return the notices with their sources' labels."""
    return [replace(notice, sources=tuple(labels.each(notice.sources))) for notice in found]


def notices_of(checks: Iterable[Check], own_words: Mapping[str, str] | None = None) -> list[Notice]:
    """Return a notice for each cause. `own_words` replace the catalogue's, by code."""
    found = []
    for group in by_cause(check for check in checks if check.severity != "info"):
        said = [(own_words or {}).get(check.code, check.entry.director) for check in group.checks]
        # The cause's general words add nothing to a code's own.
        particular = [text for text in dict.fromkeys(said) if text != group.cause.director]
        text = group.cause.director if said[0] == group.cause.director else " ".join(particular)
        found.append(Notice(text, group.severity == "serious", (*group.sources,), group.is_fault))
    return found


def _about_areas(period: PublishedPeriod) -> dict[str, str]:
    """Sentences that name the areas which are not covered, as far as the report may name them."""
    areas, sentences = period.by("area"), {}
    if uncovered := [area.label for area in areas if area.status == "not_covered"]:
        sentences["area_not_covered"] = _SEEN_ONLY.format(areas=words.some_of(uncovered))
    if filled := [area for area in areas if area.status == "extrapolated"]:
        text = _ASSUMED.format(areas=words.some_of([area.label for area in filled]))
        if period.total.size and (size := sum(area.size.n for area in filled if area.size)):
            text += " " + _ASSUMED_SHARE.format(share=max(size / period.total.size.n, 0.01))
        sentences["area_extrapolated"] = text
    return sentences


def _notable(outcome: Outcome) -> Iterator[Check]:
    """Checks that are left to the technical part, unless their effect is as large as here."""
    tally, records = outcome.intake.tally, outcome.intake.records
    for name in tally.index[tally["rejected"] > _NOTABLE_SHARE * tally["read"]]:
        yield Check.of("rows_rejected", "", name)
    used = (records["eligible"] & records["in_period"]).to_numpy()
    nameless = records["source"][used & ~outcome.linkage.identifiable].value_counts()
    for name in tally.index.difference(list(outcome.surveys), sort=False):
        if nameless.get(name, 0) > _NOTABLE_SHARE * tally.at[name, "used"]:
            yield Check.of("unidentified_records", "", name)
    estimate = outcome.estimate
    if estimate.n and abs((estimate.headline["n"] or 0) / estimate.n - 1) > _LARGE_ADJUSTMENT:
        yield replace(Check.of("heavy_linkage_error", ""), severity="warning")
