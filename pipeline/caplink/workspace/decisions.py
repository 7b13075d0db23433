"""Stewards' decisions, as the ledger holds them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.keys import StudyKey
from caplink.stages.match import PlacedDecision
from caplink.workspace.entries import (
    DECISION,
    MIGRATE,
    RUN,
    DecisionBody,
    LedgerEntry,
    MigrateBody,
    WithReason,
    amended,
)
from caplink.workspace.lasting.rosters import Roster
from caplink.workspace.ledger import Ledger
from caplink.workspace.runs import Run

VERDICTS = ("same", "different", "withdraw")
ERASED = "[erased]"
"""What the ledger has in place of an erased person's record, and of a reason about them."""


@dataclass(frozen=True)
class Decision:
    """A steward's verdict on two records: same, different, or withdraw."""

    number: int
    """Its entry in the ledger."""
    records: tuple[str, str]
    """As the steward named them, or after `as_named_in`, as a run does."""
    verdict: str
    by: str
    time: str
    reason: str
    lasting: tuple[int, int]
    """The two records' numbers in the register."""
    sample_of: str | None = None
    """The run from whose audit sample the pair was drawn."""
    suspended: bool = False
    """Whether the run in question lacks one of its records."""

    @property
    def pair(self) -> frozenset[int]:
        return frozenset(self.lasting)

    @property
    def erased(self) -> bool:
        return ERASED in self.records

    def __str__(self) -> str:
        records = " and ".join(self.records)
        return f"{records} are {self.verdict} (entry {self.number}, {self.by}, {self.time})"


def all_decisions(ledger: Ledger, run: Run | None = None) -> list[Decision]:
    """Return every decision ever made, about the records that carry it in `run` or the latest."""
    # What version 0.1.0 did not note with a decision, the migration's entry gives.
    migrations = [entry.body for entry in ledger.of_kind(MIGRATE)]
    early = migrations[0] if migrations else MigrateBody(lasting={}, samples={}, lost=[])
    decisions = [_decision(ledger, entry, early) for entry in ledger.of_kind(DECISION)]
    for entry in ledger.of_kind(RUN):
        if heirs := entry.body.get("heirs"):
            decisions = handed_on(decisions, dict(heirs))
        if run and entry.body["run_id"] == run.run_id:
            break
    return decisions


def _decision(ledger: Ledger, entry: LedgerEntry[DecisionBody], early: MigrateBody) -> Decision:
    body, number = entry.body, str(entry.number)
    left_ref, right_ref = body["records"]
    left, right = body.get("lasting") or early["lasting"][number]
    return Decision(
        number=entry.number,
        records=(left_ref, right_ref),
        verdict=body["verdict"],
        by=entry.author,
        time=entry.time,
        reason=reason_of(ledger, entry),
        lasting=(left, right),
        sample_of=body.get("sample_of") or early["samples"].get(number),
    )


def handed_on(decisions: Iterable[Decision], heirs: Mapping[int, int]) -> list[Decision]:
    """Move decisions from records that have proved to be repeats to those that stand for them."""
    moved = []
    for decision in decisions:
        left, right = (heirs.get(number, number) for number in decision.lasting)
        moved.append(replace(decision, lasting=(left, right)))
    return moved


def reason_of(ledger: Ledger, entry: LedgerEntry[WithReason]) -> str:
    """Return an entry's reason, decrypted."""
    key = ledger.keys[entry.signed_by]
    return key.unseal("reason", bytes.fromhex(entry.body["reason"])).decode()


def sealed_reason(key: StudyKey, reason: str) -> str:
    """Return a reason as the ledger holds it: encrypted, since it may name a person."""
    return key.seal("reason", reason.encode()).hex()


def with_reason(ledger: Ledger, entry: LedgerEntry[WithReason], reason: str) -> WithReason:
    """Return an entry's body with another reason."""
    return amended(entry.body, reason=sealed_reason(ledger.keys[entry.signed_by], reason))


def redacted_decision(
    ledger: Ledger, entry: LedgerEntry[DecisionBody], erased: Sequence[bool]
) -> DecisionBody:
    """Return an entry's body with nothing left of its reason, or of its `erased` records."""
    body = entry.body.copy()
    body["records"] = masked_refs(body["records"], erased)
    body["reason"] = sealed_reason(ledger.keys[entry.signed_by], ERASED)
    body.pop("identities", None)
    return body


def masked_refs(refs: Sequence[str], erased: Sequence[bool]) -> list[str]:
    """Return the records' names with `ERASED` in place of those that are."""
    return [ERASED if gone else ref for ref, gone in zip(refs, erased, strict=True)]


def in_force(decisions: Iterable[Decision]) -> list[Decision]:
    """Return the last word on each pair, unless that was to withdraw, or its person was erased.

    Two rows that have proved to be one record are no pair.
    """
    last = {decision.pair: decision for decision in decisions if len(decision.pair) == 2}
    standing = (
        decision
        for decision in last.values()
        if decision.verdict != "withdraw" and not decision.erased
    )
    return sorted(standing, key=lambda decision: decision.number)


def ends_of(decisions: Sequence[Decision], lasting: Ints) -> list[list[int]]:
    """Return, for each decision, where its two records are in `lasting`; -1 if absent."""
    wanted = [number for decision in decisions for number in decision.lasting]
    return pd.Index(lasting).get_indexer(wanted).reshape(-1, 2).tolist() if wanted else []


def placed_decisions(decisions: Sequence[Decision], lasting: Ints) -> list[PlacedDecision]:
    """Return, by their records' positions, the decisions whose records are both there."""
    placed = zip(decisions, ends_of(decisions, lasting), strict=True)
    return [
        PlacedDecision(left, right, decision.verdict == "same")
        for decision, (left, right) in placed
        if min(left, right) >= 0
    ]


def as_named_in(roster: Roster, decisions: Sequence[Decision]) -> list[Decision]:
    """Return the decisions with the ids that their records have in one run."""
    wanted = (number for decision in decisions for number in decision.lasting)
    ends = roster.of_lasting(wanted).reshape(-1, 2).tolist()
    named = []
    for decision, places in zip(decisions, ends, strict=True):
        left, right = (
            roster.refs[place] if place >= 0 else ref
            for place, ref in zip(places, decision.records, strict=True)
        )
        named.append(replace(decision, records=(left, right), suspended=min(places) < 0))
    return named
