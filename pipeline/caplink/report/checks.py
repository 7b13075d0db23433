"""The checks as the technical part and the steward's section list them."""

from dataclasses import dataclass

from caplink.common.checks import CauseGroup, Check, by_cause
from caplink.config.checks import Acceptance
from caplink.report import words
from caplink.stages.outcome import AnyOutcome, Outcome


@dataclass(frozen=True)
class StewardChecks:
    """Every check that is not accepted, with its message."""

    warnings: list[CauseGroup]
    notes: list[CauseGroup]


def steward_checks(outcome: Outcome) -> StewardChecks:
    """Return the warnings and the notes by cause, each message naming its source."""
    checks = list(map(words.naming_source, outcome.checks))
    return StewardChecks(
        warnings=by_cause(check for check in checks if check.severity != "info"),
        notes=by_cause(check for check in checks if check.severity == "info"),
    )


def released_checks(outcome: AnyOutcome) -> list[CauseGroup]:
    """Return, by cause, the checks whose messages quote no count or row."""
    return by_cause(words.naming_source(check) for check in outcome.checks if check.releasable)


@dataclass(frozen=True)
class AcceptedLine:
    """An entry of `checks.accept`, as far as one copy of the report may show it."""

    code: str
    sources: list[str]
    checks: list[Check]
    """Those that it set aside, the weightiest first."""
    reason: str | None


def accepted_lines(outcome: AnyOutcome, is_restricted: bool) -> list[AcceptedLine]:
    """Return the acceptances. Anyone can be named in a reason, so the released copy has none."""

    def line_of(entry: Acceptance) -> AcceptedLine:
        groups = by_cause(filter(entry.covers, outcome.all_checks))
        checks = [words.naming_source(check) for group in groups for check in group.checks]
        sources = groups[0].sources if groups else list(filter(None, [entry.source]))
        return AcceptedLine(entry.code, sources, checks, entry.reason if is_restricted else None)

    lines = map(line_of, outcome.config.checks.accept)
    return [line for line in lines if line.checks or is_restricted]
