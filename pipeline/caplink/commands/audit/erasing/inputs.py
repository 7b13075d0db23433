"""Find a person's rows in the encrypted inputs, under whatever ids they were sent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.commands.audit.erasing.subject import DataSubject
from caplink.common.days import day_numbers
from caplink.errors import InputError
from caplink.stages.ingest import RawTable
from caplink.stages.ingest.screen.erasure import (
    erased_among,
    every_row,
    fingerprints_in,
    same_identity,
    without_records,
)
from caplink.stages.ingest.screen.fingerprints import PIECES
from caplink.stages.ingest.screen.record_identity import joint_digest
from caplink.stages.ingest.screen.record_ids import with_ids
from caplink.workspace import Run, Workspace
from caplink.workspace.lasting.register import Register
from caplink.workspace.saving import config_of, stored_input

Places = dict[str, pd.DataFrame]
"""For each run, by its id, the `source`, `file` and `row` of the person's records."""


@dataclass(frozen=True)
class Scrubbed:
    """A stored input with the person's rows taken out."""

    copy: str
    table: RawTable
    """Without the person."""
    runs: list[str]


class InputSearch:
    """A search of the stored inputs for one person, which learns from each row that it finds."""

    def __init__(self, workspace: Workspace, register: Register, person: DataSubject) -> None:
        self._workspace, self._register = workspace, register
        self._living = register.records[~person.records]
        self.fingerprints = register.records[person.records][["source", "record_id", *PIECES]]
        """Of every version of their rows that has been found."""
        self.last_day = -np.inf
        """The last admission of anyone in the inputs, as a day number."""
        self.rows: list[pd.DataFrame] = []
        """The rows themselves, cleaned."""

    def scrubbed(self, runs: list[Run], places: Places) -> Iterator[Scrubbed]:
        """Yield each stored input that holds the person, without them. The latest come first."""
        uses: dict[str, list[tuple[Run, dict[str, str]]]] = {}
        for run in reversed(runs):
            for file in run.manifest["inputs"]:
                uses.setdefault(file["copy"], []).append((run, file))
        for copy, readers in uses.items():
            listed = {
                row
                for run, file in readers
                for source, label, row in places[run.run_id].itertuples(index=False)
                if (source, label) == (file["source"], file["file"])
            }
            table = stored_input(self._workspace, readers[0][1])
            rows = listed | self._alike(table, *readers[0], listed)
            if (kept := without_records(table, np.array(sorted(rows)))) is not table:
                yield Scrubbed(copy, kept, [run.run_id for run, _ in readers])

    def _alike(self, table: RawTable, run: Run, file: dict[str, str], listed: set[int]) -> set[int]:
        """Return their rows that no run used: copies, replaced versions and rejected rows."""
        key, config, source = self._workspace.key, config_of(run), file["source"]
        try:
            rows = every_row(table, config, source)
        except InputError:
            return set()
        prints = fingerprints_in(with_ids(rows, key), {source: [table]}, config, key)
        gone = rows["row"].isin(listed).to_numpy()
        theirs = pd.concat([self.fingerprints, prints[gone]], ignore_index=True)
        later = [name for name, earlier in self._register.formerly.items() if source in earlier]
        gone = gone | erased_among(
            prints, theirs, self._living, self._register.names_of(source, later)
        )
        gone |= same_identity(prints, theirs) & ~np.isin(
            joint_digest(prints), joint_digest(self._living)
        )
        self.fingerprints = pd.concat([theirs, prints[gone]]).drop_duplicates(ignore_index=True)
        self.last_day = float(
            np.nanmax([self.last_day, *day_numbers(rows["admitted"].drop_duplicates())])
        )
        self.rows.append(rows[gone])
        return set(rows["row"][gone].tolist())
