"""A run's roster: for each row of its links, which lasting record it is and where it was read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.workspace import vault
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import FORMAT_VERSION, TEXT, as_frame, as_table
from caplink.workspace.runs import Run
from caplink.workspace.store import RECORDS, Workspace

_STORED = ["lasting", "file", "row"]
_PLACE = ["source", "file", "row"]


@dataclass(frozen=True)
class Roster:
    """A run's links, with each record's lasting number and the place where it was read."""

    table: pd.DataFrame
    """The run's links, with `lasting`, `file` and `row`."""
    returned: pd.DataFrame
    """`lasting` and `person_id` of the records that came back after being absent."""

    @cached_property
    def refs(self) -> pd.Index:
        """Each record as 'source:record_id'."""
        return pd.Index(references(self.table).to_numpy(zero_copy_only=False), dtype=object)

    @cached_property
    def _numbers(self) -> pd.Index:
        return pd.Index(self.table["lasting"])

    def of_lasting(self, numbers: Iterable[int]) -> Ints:
        """Return the positions of lasting numbers; -1 for a record that this run lacks."""
        return self._numbers.get_indexer(list(numbers))

    def of_refs(self, refs: Iterable[str]) -> Ints:
        """Return the position of each 'source:record_id'; -1 for one that this run lacks."""
        return self.refs.get_indexer(pd.Index(list(refs), dtype=object))

    def require(self, refs: Sequence[str]) -> Ints:
        """Return the positions of one or two records, or raise if this run lacks one."""
        positions = self.of_refs(refs)
        for which, position in zip(("first", "second"), positions, strict=False):
            if position < 0:
                # What was typed may be a name, so it is not repeated.
                example = f", as in {self.refs[0]}" if len(self.refs) else ""
                raise InputError(
                    f"The {which} record named is not in this run. Write source:record_id{example}."
                )
        return positions

    def of_records(self, records: pd.DataFrame) -> Ints:
        """Return the positions of records that were read again from the run's inputs.

        They are found by their rows, since another version may make other ids from their content.
        """
        ours = _places(self.table).assign(position=np.arange(len(self.table)))
        found = _places(records).merge(ours, "left")["position"]
        return found.fillna(-1).to_numpy(np.int64)

    def with_stored_ids(self, records: pd.DataFrame) -> pd.DataFrame:
        """Return records that were read again, under the ids that the run gave them."""
        at, ids = self.of_records(records), records["record_id"].astype(TEXT)
        stored = self.table["record_id"].astype(TEXT).array.take(at, allow_fill=True)
        return records.assign(record_id=ids.mask(at >= 0, stored))


def _places(records: pd.DataFrame) -> pd.DataFrame:
    """Return where each record was read. Those of one row, a contact each, are numbered by id."""
    places = records[_PLACE].astype({"source": TEXT, "file": TEXT}).reset_index(drop=True)
    shared = places.duplicated(keep=False).to_numpy()
    ids = records["record_id"][shared].astype(TEXT).array
    number = places[shared].assign(id=ids).sort_values("id").groupby(_PLACE).cumcount()
    return places.assign(number=number.reindex(places.index, fill_value=0))


def roster_path(run_id: str) -> str:
    return f"{RECORDS}/{run_id}"


def read_roster(workspace: Workspace, run: Run) -> Roster:
    links = run.links
    _, tables = vault.unseal(workspace.folder / roster_path(run.run_id), workspace.ledger.keys)
    return Roster(links.join(as_frame(tables["records"])), as_frame(tables["returned"]))


def sealed_roster(
    records: pd.DataFrame, returned: pd.DataFrame, run_id: str, key: StudyKey
) -> bytes:
    """Return what a roster adds to the run's links, encrypted."""
    stored = records[_STORED].astype({"file": TEXT, "row": np.int64})
    tables = {"records": as_table(stored), "returned": as_table(returned)}
    return vault.seal({"format_version": FORMAT_VERSION}, tables, run_id, key)
