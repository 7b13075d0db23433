"""Pairs that a reviewer has put off: skipped, or put on the list of questions for the sites.

They are kept in the ledger under their records' lasting numbers, as decisions are, and with no
record id. Any entry may have a part `deferred`:

    {"version": 1, "list": "ask", "on": true, "why": "twins", "pairs": [[12, 40]]}

It puts the pairs on the list, or with `on` false takes them off. The last word on a pair stands.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from caplink.errors import InputError
from caplink.workspace.decisions import reason_of, sealed_reason
from caplink.workspace.entries import DEFER, DeferredPairs, EntryBody, LedgerEntry, WithReason
from caplink.workspace.ledger import Ledger

FORMAT_VERSION = 1
ASK, SKIP = "ask", "skip"
"""The lists. Each run's audit sample has one of its own too: see `skipped_in_sample`."""

Lasting = tuple[int, int]


@dataclass(frozen=True)
class Deferral:
    """That a pair was put on a list, or taken off it."""

    number: int
    """Its entry in the ledger."""
    lasting: Lasting
    on: bool
    why: str
    """The kind of item that the pair was."""
    by: str | None
    """None where caplink put it there."""
    time: str
    note: str


def skipped_in_sample(run_id: str) -> str:
    """Return the name of the list of pairs skipped in a run's audit sample."""
    return f"sample {run_id}"


def deferring(name: str, pairs: Iterable[Lasting], on: bool, why: str) -> DeferredPairs:
    """Return the part of an entry's body that puts pairs on a list, or takes them off."""
    return DeferredPairs(version=FORMAT_VERSION, list=name, on=on, why=why, pairs=list(pairs))


def defer(ledger: Ledger, part: DeferredPairs, by: str, note: str = "") -> None:
    """Enter a reviewer's deferral in the ledger, with their note encrypted."""
    ledger.append(DEFER, [(by, WithReason(deferred=part, reason=sealed_reason(ledger.key, note)))])


def last_words(ledger: Ledger, name: str) -> list[Deferral]:
    """Return the latest deferral of each pair that was ever on a list, the oldest first."""
    by_hand = {entry.number: entry for entry in ledger.of_kind(DEFER)}
    last: dict[frozenset[int], Deferral] = {}
    for entry in _entries(ledger):
        part = entry.body["deferred"]
        if part["list"] != name:
            continue
        by, note = None, ""
        if entry.number in by_hand:
            by, note = entry.author, reason_of(ledger, by_hand[entry.number])
        for left, right in part["pairs"]:
            last[frozenset((left, right))] = Deferral(
                entry.number, (left, right), part["on"], part["why"], by, entry.time, note
            )
    return sorted(last.values(), key=lambda deferral: deferral.number)


def pairs_without(ledger: Ledger, lasting: frozenset[int]) -> dict[int, DeferredPairs]:
    """Return, by the number of each entry that lists any of these records, its other pairs."""
    parts = {}
    for entry in _entries(ledger):
        part = entry.body["deferred"].copy()
        kept = [pair for pair in part["pairs"] if lasting.isdisjoint(pair)]
        if len(kept) < len(part["pairs"]):
            part["pairs"] = kept
            parts[entry.number] = part
    return parts


def _entries(ledger: Ledger) -> list[LedgerEntry[EntryBody]]:
    entries = [entry for entry in ledger.entries if "deferred" in entry.body]
    if any(entry.body["deferred"]["version"] > FORMAT_VERSION for entry in entries):
        raise InputError(
            "The ledger's questions for the sites were written by a later caplink. Upgrade to "
            "use them."
        )
    return entries
