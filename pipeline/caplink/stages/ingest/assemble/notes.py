"""What assembling a table has to tell. It is kept in the table's facts, so a replay tells it too.

`notes` has rows with a reason. Those that are excluded are no longer among the cells, so their
content is never stored. `checks` has messages, and `joined` the files that were joined in.
`presets` has what each preset matched, with its version.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.checks import Check, Severity
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.tables.raw import RawTable

MOST_LISTED = 50_000
"""Of the rows left out of a source, as many as this are listed by number. The rest are counted."""
_ALWAYS_LISTED = 10


class Note(TypedDict):
    outcome: found.Disposition
    reason: str
    remedy: str
    column: str
    rows: list[int]
    count: int


class PresetMatches(TypedDict):
    preset: str
    version: int
    basis: str
    matched: dict[str, int]
    """The rows that met the definition, each under the most telling entry that it matched."""


@dataclass
class Notes:
    """The notes on one table, while they are collected."""

    rows: dict[tuple[found.Reason, str], Note] = field(default_factory=dict)
    checks: list[list[str]] = field(default_factory=list)
    joined: list[dict[str, str | None]] = field(default_factory=list)
    presets: list[PresetMatches] = field(default_factory=list)
    clients_without_row: int = 0
    """Those who had only rows of details, and no admission."""
    all_count: bool = False
    """The steward has said so, with `where = []`."""

    def add(self, reason: found.Reason, rows: Ints, column: str = "") -> None:
        """Note a reason for some rows."""
        if not len(rows):
            return
        blank = Note(
            outcome=reason.outcome,
            reason=reason.text,
            remedy=reason.remedy,
            column=column,
            rows=[],
            count=0,
        )
        note = self.rows.setdefault((reason, column), blank)
        room = None if reason.outcome == "kept" else MOST_LISTED - len(note["rows"])
        note["rows"] += rows[:room].tolist()
        note["count"] += len(rows)

    def warn(self, code: str, message: str, *, severity: Severity | None = None) -> None:
        """Note a check, in the form in which it is stored. The arguments are `Check.of`'s."""
        self.checks.append([code, Check.of(code, message, severity=severity).severity, message])

    def as_facts(self) -> dict[str, Any]:
        facts = {
            "notes": list(self.rows.values()),
            "checks": self.checks,
            "joined": self.joined,
            "presets": self.presets,
            "clients_without_row": self.clients_without_row,
            "all_count": self.all_count,
        }
        return {name: value for name, value in facts.items() if value}


def within_listing_limit(tables: list[RawTable]) -> list[RawTable]:
    """The tables, with no more left-out rows listed by number than `MOST_LISTED` in all.

    The earliest files keep their lists, so that a new delivery changes no earlier table.
    """
    room, limited = MOST_LISTED, []
    for table in tables:
        notes = [dict(note) for note in table.facts.get("notes", ())]
        for note in (note for note in notes if note["outcome"] != "kept"):
            note["rows"] = note["rows"][: max(room, _ALWAYS_LISTED)]
            room -= len(note["rows"])
        limited.append(replace(table, facts={**table.facts, "notes": notes}) if notes else table)
    return limited


def _carries_notes(facts: Mapping[str, Any]) -> bool:
    """True unless the table is one of a split file's lesser sites.

    The largest site answers for what is not in the cells.
    """
    return facts.get("site", [None, True])[1]


def left_out(table: RawTable) -> list[Note]:
    """The notes on the rows that assembling removed from a table."""
    notes = table.facts.get("notes", ()) if _carries_notes(table.facts) else ()
    return [note for note in notes if note["outcome"] != "kept"]


def clients_without_row(table: RawTable) -> int:
    return table.facts.get("clients_without_row", 0) if _carries_notes(table.facts) else 0


def preset_matches(tables: Sequence[RawTable]) -> list[PresetMatches]:
    """What each preset matched in a source's files, the commonest entry first."""
    first: dict[str, PresetMatches] = {}
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for table in tables:
        for own in table.facts.get("presets", ()) if _carries_notes(table.facts) else ():
            first.setdefault(own["preset"], own)
            rows[own["preset"]].update(own["matched"])
    return [
        {**own, "matched": dict(sorted(rows[name].items(), key=lambda pair: (-pair[1], pair[0])))}
        for name, own in first.items()
    ]


def noted_findings(table: RawTable, source: str) -> Iterator[pd.DataFrame]:
    flaws = [note for note in table.facts.get("notes", ()) if note["outcome"] == "kept"]
    for note in [*left_out(table), *flaws]:
        rows = np.array(note["rows"], dtype=np.int64)
        rows = rows[np.isin(rows, table.cells.rows)] if note["outcome"] == "kept" else rows
        reason = found.Reason(note["outcome"], note["reason"], note["remedy"])
        yield found.findings(reason, source, table.label, rows, note["column"])


def noted_checks(table: RawTable, source: str) -> list[Check]:
    said = table.facts.get("checks", ()) if _carries_notes(table.facts) else ()
    return [Check.of(code, text, source, severity=severity) for code, severity, text in said]
