"""Opaque ids that stay with a person from run to run."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Ints, first_of_each, group_ids
from caplink.common.keys import StudyKey


@dataclass(frozen=True)
class PersonIds:
    """A run's person ids, and how they differ from the last run's."""

    ids: pa.Array
    """One for each person."""
    issued: int
    """How many ids the workspace has ever given out. None is given twice."""
    changes: pd.DataFrame
    """`person_id`, `change` and `other_id`."""

    def noting(self, returned: pd.DataFrame, before: pd.DataFrame) -> Self:
        """Add a change for each id that the run `before` lacked, and `returned` records had."""
        back = pd.Index(returned["person_id"]).difference(pd.Index(before["person_id"]))
        if back.empty:
            return self
        rows = pd.DataFrame({"person_id": back, "change": "returned", "other_id": ""}, dtype=object)
        return replace(self, changes=pd.concat([rows, self.changes]))


def lasting_ids(
    records: pd.DataFrame,
    person: Ints,
    key: StudyKey,
    earlier: pd.DataFrame | None = None,
    issued: int = 0,
    *,
    trial: bool = False,
) -> PersonIds:
    """Give each person an id, handed on from the `earlier` run where possible.

    An id goes to the person who has most of its records, and a person takes the id that most of
    their records had. Larger overlaps choose first; ties go to the earlier record.

    `records` and `earlier` are joined by `lasting`. A `trial` gives ids that no run will give.
    """
    old_ids, old = pa.array([], pa.string()), np.full(len(person), -1)
    if earlier is not None and len(earlier):
        encoded = _strings(earlier["person_id"]).dictionary_encode()
        at = pd.Index(earlier["lasting"]).get_indexer(records["lasting"])
        old_ids, old = encoded.dictionary, np.r_[np.asarray(encoded.indices), -1][at]
    known = np.flatnonzero(old >= 0)
    overlap = group_ids(old[known], person[known])
    first = known[first_of_each(overlap)]
    first = first[np.lexsort((first, -np.bincount(overlap)))]
    was, now = old[first], person[first]

    heir, inherited = np.full(len(old_ids), -1), np.full(int(person.max(initial=-1)) + 1, -1)
    alone = (np.bincount(was)[was] == 1) & (np.bincount(now)[now] == 1)
    heir[was[alone]], inherited[now[alone]] = now[alone], was[alone]
    for old_id, new_person in zip(was[~alone], now[~alone], strict=True):
        if heir[old_id] < 0 and inherited[new_person] < 0:
            heir[old_id], inherited[new_person] = new_person, old_id

    new = np.flatnonzero(inherited < 0)
    position = inherited.copy()
    position[new] = len(old_ids) + group_ids(first_of_each(person)[new])
    ids = pa.concat_arrays([old_ids, _enciphered(issued + np.arange(len(new)), key, trial)]).take(
        position
    )

    moved = heir[was] != now
    gone = np.setdiff1d(np.arange(len(old_ids)), was)
    # A retired id's records were merged; some of a living id's were split off, or moved.
    kinds = np.select(
        [heir[was] < 0, inherited[now] < 0], ["merged_into", "split_into"], "moved_to"
    )
    changes = {
        "person_id": old_ids.take(np.r_[was[moved], gone]).to_pylist(),
        "change": [*kinds[moved], *["withdrawn"] * len(gone)],
        "other_id": [*ids.take(now[moved]).to_pylist(), *[""] * len(gone)],
    }
    return PersonIds(
        ids, issued + len(new), pd.DataFrame(changes, dtype=object).sort_values(list(changes))
    )


def references(records: pd.DataFrame) -> pa.Array:
    """Return 'source:record_id' for each record."""
    return pc.binary_join_element_wise(
        _strings(records["source"]), _strings(records["record_id"]), ":"
    )


def _strings(column: pd.Series) -> pa.Array:
    return _whole(pa.array(column))


def _whole(array: pa.Array) -> pa.Array:
    """Return strings as one array. Arrow gives a long column in chunks."""
    array = array.cast(pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _enciphered(serial: Ints, key: StudyKey, trial: bool) -> pa.Array:
    """Return serial numbers as ids that show no order."""
    blocks = np.column_stack([serial, np.full_like(serial, trial)]).astype(">u8").tobytes()
    digits = np.frombuffer(key.encipher("person-id", blocks).hex().encode(), dtype="S16")[::2]
    return _whole(pa.array(np.char.add(b"t" if trial else b"p", digits), pa.binary()))
