"""The register: every record that the workspace has seen, under a number that never changes.

A site's `record_id` may be shifted, restarted or reused. So person ids, decisions and erasures hang
on this `lasting` number instead. The register is encrypted, and holds digests, not values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.common.frames import with_columns
from caplink.stages.ingest.screen.fingerprints import blank_fingerprints
from caplink.workspace import vault
from caplink.workspace.entries import ERASE, MIGRATE, RUN
from caplink.workspace.ledger import DamagedError
from caplink.workspace.store import RECORDS, Workspace

FORMAT_VERSION = 1
PATH = f"{RECORDS}/register"
TEXT = pd.StringDtype("pyarrow")
_WRITERS = (RUN, ERASE, MIGRATE)


def _nobody() -> pd.DataFrame:
    return blank_fingerprints(pd.DataFrame({"source": [], "record_id": []}))


def _no_records() -> pd.DataFrame:
    return _nobody().assign(lasting=np.int64(0), changed=np.int64(0), person_id=pd.array([], TEXT))


@dataclass(frozen=True)
class Register:
    """Every record that the workspace has seen or erased, as fingerprints."""

    records: pd.DataFrame = field(default_factory=_no_records)
    """Fingerprints as last seen, with `lasting`; `changed`, the ledger's length when the record's
    identity last changed; and the `person_id` that an absent record had."""
    present: int = 0
    """So many come first: those of the latest run, in the order of its links."""
    issued: int = 0
    erased: pd.DataFrame = field(default_factory=lambda: _nobody().assign(until=np.nan))
    """The fingerprints of erased rows, by which they are kept out. `until` is the number of the
    last day that the records covered at the erasure."""
    merged: Mapping[str, str] = field(default_factory=dict)
    """For each person id that a merge retired, the id that it went into."""
    formerly: Mapping[str, list[str]] = field(default_factory=dict)
    """Each source's earlier names, so that the setting need only be there for one run."""
    found_marks: frozenset[str] = frozenset()
    """The erasures of version 0.1.0, which noted only an id, whose rows have since been seen."""

    def names_of(self, source: str, formerly: list[str] | None) -> list[str]:
        """Return every name that a source has had, the present one first."""
        names = [source, *(formerly or ())]
        earlier = (former for name in names for former in self.formerly.get(name, ()))
        return list(dict.fromkeys([*names, *earlier]))

    def heir(self, person_id: str) -> str:
        """Return the id that a person id has become through merges."""
        while person_id in self.merged:
            person_id = self.merged[person_id]
        return person_id

    def after(self, changes: pd.DataFrame) -> Self:
        """Return the register with a run's merges noted. An absent record follows its person."""
        merges = changes[changes["change"] == "merged_into"].drop_duplicates("person_id")
        if merges.empty:
            return self
        heirs = dict(zip(merges["person_id"], merges["other_id"], strict=True))
        ids = self.records["person_id"].copy()
        moving = ids.isin(list(heirs))
        ids[moving] = ids[moving].map(heirs)
        return replace(
            self,
            records=with_columns(self.records, {"person_id": ids}),
            merged={**self.merged, **heirs},
        )


def needs_migration(workspace: Workspace) -> bool:
    """True if version 0.1.0 made the last run or erasure, so that there is no register."""
    entries = workspace.ledger.of_kind(*_WRITERS)
    return bool(entries) and "format_version" not in entries[-1].body


def read_register(workspace: Workspace) -> Register:
    """Decrypt the register, and check that it is the one that the ledger last vouched for."""
    entries = workspace.ledger.of_kind(*_WRITERS)
    if not entries:
        return Register()
    path = workspace.folder / PATH
    facts, tables = vault.unseal(path, workspace.ledger.keys)
    if facts["entry"] != entries[-1].number:
        raise DamagedError(f"{path} is older or newer than the ledger. Restore it from a backup.")
    merged = tables["merged"].to_pydict()
    return Register(
        as_frame(tables["records"]),
        facts["present"],
        facts["issued"],
        as_frame(tables["erased"]),
        dict(zip(merged["retired"], merged["heir"], strict=True)),
        facts["formerly"],
        frozenset(facts["found_marks"]),
    )


def sealed_register(register: Register, workspace: Workspace) -> bytes:
    """Return the register encrypted, to be stored with the ledger's next entry."""
    facts = {
        "format_version": FORMAT_VERSION,
        "entry": len(workspace.ledger.entries) + 1,
        "present": register.present,
        "issued": register.issued,
        "formerly": register.formerly,
        "found_marks": sorted(register.found_marks),
    }
    merged = {"retired": list(register.merged), "heir": list(register.merged.values())}
    tables = {
        "records": as_table(register.records),
        "erased": as_table(register.erased),
        "merged": as_table(pd.DataFrame(merged, dtype=TEXT)),
    }
    return vault.seal(facts, tables, "register", workspace.key)


def as_table(frame: pd.DataFrame) -> pa.Table:
    return pa.table({name: pa.array(frame[name]) for name in frame})


def as_frame(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(types_mapper={pa.string(): TEXT, pa.large_string(): TEXT}.get)
