"""Stewards' decisions, as the ledger holds them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from caplink.common.arrays import Ints
from caplink.stages.match import PlacedDecision
from caplink.workspace.lasting.rosters import Roster
from caplink.workspace.ledger import Entry, Ledger
from caplink.workspace.runs import Run

VERDICTS = ("same", "different", "withdraw")
ERASED = "[erased]"
"""What the ledger has in place of an erased person's record, and of a reason about them."""


@dataclass(frozen=True)
class Decision:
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
        one, other = self.records
        return f"{one} and {other} are {self.verdict} (entry {self.number}, {self.by}, {self.time})"


def all_decisions(ledger: Ledger, run: Run | None = None) -> list[Decision]:
    """Return every decision ever made, about the records that carry it in `run` or the latest."""
    # What version 0.1.0 did not note with a decision, the migration's entry gives.
    migrations = [entry.body for entry in ledger.of_kind("migrate")]
    early: dict[str, Any] = migrations[0] if migrations else {"lasting": {}, "samples": {}}
    decisions = [
        Decision(
            entry.number,
            tuple(entry.body["records"]),
            entry.body["verdict"],
            entry.author,
            entry.time,
            reason_of(ledger, entry),
            tuple(entry.body.get("lasting") or early["lasting"][str(entry.number)]),
            entry.body.get("sample_of") or early["samples"].get(str(entry.number)),
        )
        for entry in ledger.of_kind("decision")
    ]
    for entry in ledger.of_kind("run"):
        if heirs := entry.body.get("heirs"):
            decisions = handed_on(decisions, dict(heirs))
        if run and entry.body["run_id"] == run.run_id:
            break
    return decisions


def handed_on(decisions: Iterable[Decision], heirs: Mapping[int, int]) -> list[Decision]:
    """Move decisions from records that have proved to be repeats to those that stand for them."""
    moved = []
    for decision in decisions:
        left, right = (heirs.get(number, number) for number in decision.lasting)
        moved.append(replace(decision, lasting=(left, right)))
    return moved


def reason_of(ledger: Ledger, entry: Entry) -> str:
    return ledger.keys[entry.key].unseal("reason", bytes.fromhex(entry.body["reason"])).decode()


def with_reason(ledger: Ledger, entry: Entry, reason: str) -> dict[str, Any]:
    return entry.body | {"reason": ledger.keys[entry.key].seal("reason", reason.encode()).hex()}


def redacted_decision(ledger: Ledger, entry: Entry, erased: Sequence[bool]) -> dict[str, Any]:
    """The entry's body with nothing left of its reason, or of its records that are `erased`."""
    records = [
        ERASED if gone else ref for ref, gone in zip(entry.body["records"], erased, strict=True)
    ]
    body = with_reason(ledger, entry, ERASED) | {"records": records}
    return {name: value for name, value in body.items() if name != "identities"}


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
    """For each decision, the positions of its two records among these; -1 where one is absent."""
    wanted = [number for one in decisions for number in one.lasting]
    return pd.Index(lasting).get_indexer(wanted).reshape(-1, 2).tolist() if wanted else []


def placed_decisions(decisions: Sequence[Decision], lasting: Ints) -> list[PlacedDecision]:
    """Those whose records are both there."""
    placed = zip(decisions, ends_of(decisions, lasting), strict=True)
    return [PlacedDecision(a, b, one.verdict == "same") for one, (a, b) in placed if min(a, b) >= 0]


def as_named_in(roster: Roster, decisions: Sequence[Decision]) -> list[Decision]:
    """With the ids that their records have in one run."""
    ends = roster.of_lasting(n for one in decisions for n in one.lasting).reshape(-1, 2).tolist()
    named = []
    for decision, places in zip(decisions, ends, strict=True):
        one, other = (
            roster.refs[place] if place >= 0 else ref
            for place, ref in zip(places, decision.records, strict=True)
        )
        named.append(replace(decision, records=(one, other), suspended=min(places) < 0))
    return named
