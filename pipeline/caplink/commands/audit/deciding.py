"""Record decisions, and refuse those that contradict earlier ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from caplink.commands.audit.records import path_between
from caplink.common.keys import StudyKey
from caplink.errors import InputError, raise_all, suggest
from caplink.stages.ingest import read_plain_table
from caplink.workspace import Workspace
from caplink.workspace.decisions import (
    VERDICTS,
    Decision,
    all_decisions,
    as_named_in,
    in_force,
    sealed_reason,
)
from caplink.workspace.entries import DECISION, DecisionBody
from caplink.workspace.lasting.rosters import Roster


@dataclass(frozen=True)
class Request:
    """A decision that a steward has asked for, before it is checked."""

    left: str
    right: str
    decision: str
    by: str
    reason: str
    place: str = ""
    sample_of: str | None = None
    """The run from whose audit sample the pair was drawn."""


def read_requests(path: Path, by: str | None, reason: str | None) -> list[Request]:
    """Read a sheet with `left`, `right` and `decision`. Rows with no decision are passed over."""
    sheet = read_plain_table(path, ("left", "right", "decision"))
    return [
        Request(
            row["left"],
            row["right"],
            row["decision"].lower(),
            row.get("by") or by or "",
            row.get("reason") or reason or "",
            f"{path}, row {number}: ",
        )
        for number, row in sheet.to_dict("index").items()
        if row["decision"]
    ]


def decide(workspace: Workspace, requests: Sequence[Request], roster: Roster) -> list[Decision]:
    """Add all the decisions to the ledger, or none. They name records as `roster`'s run does."""
    key, ledger = workspace.key, workspace.ledger
    earlier = all_decisions(ledger)
    as_made = {decision.number: set(decision.records) for decision in earlier}
    standing, problems = as_named_in(roster, in_force(earlier)), []
    added: list[Decision] = []
    for request in requests:
        pair = request.left, request.right
        try:
            _check(request)
            if request.decision == "withdraw":
                lasting = _withdrawn(set(pair), standing, as_made).lasting
            else:
                left, right = roster.table["lasting"].iloc[roster.require(pair)].tolist()
                lasting = left, right
                _refuse_contradiction(request.decision, lasting, standing)
        except InputError as error:
            problems.append(f"{request.place}{error}")
            continue
        number = len(ledger.entries) + len(added) + 1
        said = request.decision, request.by, "now", request.reason
        added.append(Decision(number, pair, *said, lasting, request.sample_of))
        standing = in_force([*standing, added[-1]])
    raise_all(problems)
    if not added:
        raise InputError("There is no decision to record. Fill in the decision column.")
    ledger.append(DECISION, [(decision.by, _body(decision, key)) for decision in added])
    return [replace(decision, time=ledger.entries[-1].time) for decision in added]


def _body(decision: Decision, key: StudyKey) -> DecisionBody:
    return DecisionBody(
        records=list(decision.records),
        lasting=decision.lasting,
        verdict=decision.verdict,
        sample_of=decision.sample_of,
        reason=sealed_reason(key, decision.reason),
    )


def _check(request: Request) -> None:
    if request.decision not in VERDICTS:
        raise InputError(f"That is no decision. {suggest(request.decision, VERDICTS)}")
    if not (request.by.strip() and request.reason.strip()):
        raise InputError("A decision needs who made it and why. Give --by and --reason.")
    if request.left == request.right:
        raise InputError("A decision is about two different records. Name both.")


def _withdrawn(refs: set[str], standing: list[Decision], as_made: dict[int, set[str]]) -> Decision:
    """Return the standing decision that two ids name: by today's ids, or else by its own."""
    by_present_ids = [decision for decision in standing if set(decision.records) == refs]
    by_present_ids.sort(key=lambda decision: decision.suspended)
    by_old_ids = [decision for decision in standing if as_made.get(decision.number) == refs]
    if named := by_present_ids + by_old_ids:
        return named[0]
    raise InputError("No decision about these two records stands, so none can be withdrawn.")


def _refuse_contradiction(verdict: str, lasting: tuple[int, int], standing: list[Decision]) -> None:
    if chain := _contradicted(verdict, *lasting, standing):
        lines = "".join(f"\n  {decision}" for decision in chain)
        raise InputError(f"This contradicts what is decided. Withdraw one of these first:{lines}")


def _contradicted(verdict: str, left: int, right: int, standing: list[Decision]) -> list[Decision]:
    """Return the chain of standing decisions that a new one would contradict, if any."""
    same: dict[int, list[tuple[int, Decision]]] = defaultdict(list)
    for decision in (made for made in standing if made.verdict == "same"):
        for start, end in (decision.lasting, decision.lasting[::-1]):
            same[start].append((end, decision))
    if verdict == "different":
        return path_between(same, left, right) or []
    for decision in (made for made in standing if made.verdict == "different"):
        for start, end in (decision.lasting, decision.lasting[::-1]):
            before, after = path_between(same, left, start), path_between(same, end, right)
            if before is not None and after is not None:
                return [*before, decision, *after]
    return []
