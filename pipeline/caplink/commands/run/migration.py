"""Give a workspace of version 0.1.0 its register and rosters. No stored run or input is changed.

It is one entry in the ledger, so a kill leaves the workspace either as it was or migrated.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.commands.run.early_erasures import early_marks
from caplink.commands.run.recognising import recognise
from caplink.errors import InputError
from caplink.stages.ingest.screen.erasure import every_row, fingerprints_in
from caplink.stages.ingest.screen.fingerprints import PIECES, blank_fingerprints
from caplink.stages.ingest.screen.first_release import as_first_cleaned, first_identities
from caplink.stages.ingest.screen.record_ids import with_ids
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import reason_of, redacted_decision
from caplink.workspace.entries import (
    DECISION,
    MIGRATE,
    PRUNE,
    RUN,
    DecisionBody,
    EntryBody,
    LedgerEntry,
    MigrateBody,
)
from caplink.workspace.lasting import register as registers
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import Roster, roster_path, sealed_roster
from caplink.workspace.ledger import DamagedError
from caplink.workspace.saving import config_of, stored_input

# All that version 0.1.0 noted of a decision's coming from the audit sample.
_SAMPLE_REASON = "Judged in the audit sample"


def migrate(workspace: Workspace) -> None:
    """Build the register and rosters from the stored runs, and tie old decisions to them."""
    ledger, runs = workspace.ledger, workspace.runs()
    register, ids, decisions = Register(), pd.Series([], dtype=object), _EarlyDecisions()
    samples: dict[str, str] = {}
    numbers = [entry.number for entry in ledger.of_kind(RUN)]
    reader, lost = _EarlyInputs(workspace, any(ledger.of_kind(DECISION))), []
    for run, number, following in zip(runs, numbers, [*numbers[1:], None], strict=True):
        try:
            links, sources = run.links, run.manifest["configuration"]["sources"]
            changes = run.read("restricted/person_changes.csv", keep_default_na=False)
        except DamagedError:
            # A damaged earlier run is for verify to report.
            if following is None:
                raise
            lost.append(run.run_id)
        else:
            rows = reader.rows_of(run, links)
            prints = rows[["source", "record_id", *PIECES]]
            found = recognise(register, prints, {name: [] for name in sources}, ids, number)
            register, ids = found.register.after(changes), links["person_id"]
            table = rows.assign(lasting=found.lasting)
            sealed = sealed_roster(table, found.returned[:0], run.run_id, workspace.key)
            workspace.stage({roster_path(run.run_id): sealed})
            decisions.now_at(Roster(table, found.returned))
        for entry in ledger.of_kind(DECISION):
            if number < entry.number < (following or len(ledger.entries) + 1):
                decisions.add(entry)
                if reason_of(ledger, entry) == _SAMPLE_REASON:
                    samples[str(entry.number)] = run.run_id
    marks = early_marks(workspace)
    redacted: dict[int, EntryBody] = {}
    for entry in ledger.of_kind(DECISION):
        erased = [mark in marks for mark in workspace.key.digests("erased", entry.body["records"])]
        if any(erased):
            redacted[entry.number] = redacted_decision(ledger, entry, erased)
    workspace.stage({registers.PATH: registers.sealed_register(register, workspace)})
    body = MigrateBody(lasting=decisions.lasting, samples=samples, lost=lost)
    workspace.commit(MIGRATE, None, body, redacted=redacted)


class _EarlyInputs:
    """Reads stored inputs again, with both today's fingerprints and the ids of version 0.1.0."""

    def __init__(self, workspace: Workspace, with_identities: bool) -> None:
        self._workspace, self._with_identities = workspace, with_identities
        self._last: dict[tuple[str, str, str, str], pd.DataFrame] = {}

    def rows_of(self, run: Run, links: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each link. Where the inputs are gone, only the id is known."""
        rows = blank_fingerprints(links).assign(file="", row=-1, identity="")
        if run.run_id in self._workspace.noted_runs(PRUNE):
            return rows
        settings, files = str(run.manifest["configuration"] | {"study": None}), {}
        for file in run.manifest["inputs"]:
            # Most of a run's files were the last run's too.
            name = (file["source"], file["file"], file["copy"], settings)
            with suppress(InputError):
                files[name] = self._last[name] if name in self._last else self._read(run, file)
        self._last = files
        if not files:
            return rows
        # The row that stands for an id is the first in the last file that has it.
        read = pd.concat(list(files.values())[::-1]).sort_values("rejected", kind="stable")
        read = read.drop_duplicates(["source", "record_id"])
        at = _refs(read).get_indexer(_refs(links))
        found = read.iloc[at[at >= 0]].set_axis(np.flatnonzero(at >= 0))
        return pd.concat([found, rows[at < 0]]).sort_index()

    def _read(self, run: Run, file: dict[str, str]) -> pd.DataFrame:
        key, config, source = self._workspace.key, config_of(run), file["source"]
        table = stored_input(self._workspace, file)
        rows = every_row(table, config, source)
        early = as_first_cleaned(rows, table, config, source)
        rows = rows.assign(record_id=with_ids(early, key)["record_id"])
        was_pruned = self._with_identities and self._workspace.noted_runs(PRUNE)
        return fingerprints_in(rows, {source: [table]}, config, key).assign(
            file=file["file"],
            row=rows["row"],
            rejected=rows["delivery"] > 0,
            identity=first_identities(early, key) if was_pruned else "",
        )


def _refs(records: pd.DataFrame) -> pd.Index:
    return pd.Index(references(records).to_numpy(zero_copy_only=False), dtype=object)


@dataclass(frozen=True)
class _Unproven:
    """One record of a decision that was made on a run whose inputs are gone."""

    ends: list[int]
    side: int
    source: str
    identity: str


class _EarlyDecisions:
    """Finds the lasting records that each decision meant when it was made."""

    def __init__(self) -> None:
        self.lasting: dict[str, list[int]] = {}
        self._roster: Roster | None = None
        self._by_refs: dict[frozenset[str], list[int]] = {}
        self._unproven: list[_Unproven] = []
        self._nobody = 0

    def _nowhere(self) -> int:
        """Return a number that no record has, so that the decision is suspended."""
        self._nobody -= 1
        return self._nobody

    def add(self, entry: LedgerEntry[DecisionBody]) -> None:
        refs, roster = entry.body["records"], self._roster
        if entry.body["verdict"] == "withdraw" and frozenset(refs) in self._by_refs:
            ends = self._by_refs[frozenset(refs)]
        else:
            ends = []
            for side, place in enumerate(roster.of_refs(refs) if roster else (-1, -1)):
                row = roster.table.iloc[place] if roster and place >= 0 else None
                ends.append(self._nowhere() if row is None else int(row["lasting"]))
                if row is not None and row["row"] < 0:
                    self._unproven.append(
                        _Unproven(ends, side, row["source"], entry.body["identities"][side])
                    )
        self.lasting[str(entry.number)] = self._by_refs[frozenset(refs)] = ends

    def now_at(self, roster: Roster) -> None:
        """Go on to the next run, and check against it what could not be checked before."""
        self._roster, waiting, table = roster, [], roster.table
        for unproven in self._unproven:
            (place,) = roster.of_lasting([unproven.ends[unproven.side]])
            under_its_id = table["identity"].iloc[place] if place >= 0 else ""
            if under_its_id == unproven.identity:
                continue
            theirs = table[
                (table["identity"] == unproven.identity) & (table["source"] == unproven.source)
            ]
            if len(theirs) or under_its_id:
                unproven.ends[unproven.side] = (
                    int(theirs["lasting"].iloc[0]) if len(theirs) else self._nowhere()
                )
            else:
                waiting.append(unproven)
        self._unproven = waiting
