"""One run, decrypted in memory and indexed, so that any page needs only a few look-ups."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from caplink.commands.audit.finding import NameIndex
from caplink.commands.audit.records import chances
from caplink.commands.run.context import lasting_in
from caplink.common.arrays import Flags, Ints, unordered_pairs
from caplink.common.fields import BIRTH_PARTS
from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.review.name_parts import parts_as_typed
from caplink.review.queue import ends, make_queue
from caplink.stages.ingest import Tables
from caplink.stages.ingest.screen.record_ids import is_made_up
from caplink.stages.ingest.tables.columns import locate_columns
from caplink.stages.outcome import Outcome
from caplink.workspace import Run
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import Roster

_MOST_FOUND = 50
_DAYS = ("birth_date", "admitted", "discharged", "died")


class _Positions:
    """The positions that hold each value."""

    def __init__(self, values: Ints) -> None:
        self._order = np.argsort(values, kind="stable")
        self._sorted = values[self._order]

    def of(self, value: int) -> Ints:
        wanted = np.array([value, value + 1], dtype=self._sorted.dtype)
        return self._order[slice(*np.searchsorted(self._sorted, wanted))]


class RunIndex:
    """A run's records, persons, pairs and queue. A record is known by its position."""

    def __init__(
        self,
        run: Run,
        roster: Roster,
        register: Register,
        key: StudyKey,
        outcome: Outcome,
        tables: Tables,
    ) -> None:
        self.run, self.roster, self.outcome = run, roster, outcome
        self._register, self._key = register, key
        self.records = roster.with_stored_ids(outcome.intake.records)
        self.lasting = lasting_in(roster, self.records)
        self._by_lasting = pd.Index(self.lasting)
        changed = register.records.set_index("lasting")["changed"]
        self.changed = changed.reindex(self.lasting, fill_value=0).to_numpy()
        """For each record, the ledger's length when its name or birth date last changed."""
        self.queue, self.person = make_queue(outcome), outcome.linkage.person
        self._refs = pd.Index(references(self.records).to_numpy(zero_copy_only=False), dtype=object)
        self._person_ids = np.r_[roster.table["person_id"].to_numpy(object), [""]][
            roster.of_records(self.records)
        ]
        first = np.flatnonzero(~pd.Index(self._person_ids).duplicated())
        self._by_person_id = dict(zip(self._person_ids[first], first.tolist(), strict=True))
        self._members = _Positions(self.person)
        self._pairs = outcome.checked.pairs.assign(chance=chances)
        ruled = outcome.linkage.pairs[outcome.linkage.pairs["rule"] == "decision"]
        self._ruled = unordered_pairs(*ends(ruled))
        self._pairs_of = _Positions(self._pairs[["left", "right"]].to_numpy().ravel())
        self._files = {(name, table.label): table for name in tables for table in tables[name]}

    @cached_property
    def names(self) -> NameIndex:
        return NameIndex(self.outcome.intake, self.roster, self._register, self._key)

    def ref(self, record: int) -> str:
        """Return a record's 'source:record_id'."""
        return self._refs[record]

    def label(self, source: str) -> str:
        return self.outcome.config.list_labels.of(source)

    def title(self, ref: str) -> str:
        """Return what a page calls a record: its source's label, and the site's own id for it.

        Where the site sends no record ids, that is the client's id and the row.
        """
        source, _, record_id = ref.partition(":")
        label, record = self.label(source), int(self.positions([ref])[0])
        if record >= 0 and is_made_up(record_id) and self.has_sites_rows:
            client = self.values(record).get("client_id")
            row = f"row {self.records['row'].iat[record]}"
            return f"{label}: client {client}, {row}" if client else f"{label}: {row}"
        return ref if label == source else f"{label}: {record_id}"

    @property
    def has_sites_rows(self) -> bool:
        """False for encoded files, whose rows are not in the order of the site's own."""
        return self.outcome.intake.chance is None

    def place(self, record: int) -> str:
        """Return a record's file and row, or nothing if the site would not know them."""
        file, row = (self.records[name].iat[record] for name in ("file", "row"))
        return f"{file}, row {row}" if self.has_sites_rows else ""

    def positions(self, refs: list[str]) -> Ints:
        """Return the position of each 'source:record_id', or -1 if this run lacks it."""
        return self._refs.get_indexer(pd.Index(refs, dtype=object))

    def position(self, ref: str) -> int:
        if (found := int(self.positions([ref])[0])) < 0:
            raise InputError("That record is not in the latest run.")
        return found

    def placed(self, pairs: Iterable[tuple[int, int]]) -> pd.DataFrame:
        """Return `left` and `right` for pairs of lasting numbers, indexed by their places.

        A pair is left out if this run lacks one of its records.
        """
        numbers = np.array([*pairs], dtype=np.int64).ravel()
        at = self._by_lasting.get_indexer(numbers).reshape(-1, 2)
        return pd.DataFrame(at, columns=["left", "right"])[(at >= 0).all(axis=1)]

    def lasting_pair(self, left: int, right: int) -> tuple[int, int]:
        return int(self.lasting[left]), int(self.lasting[right])

    def topic(self, left: int, right: int) -> int:
        return int(self.queue.topics(np.array([left]), np.array([right]))[0])

    def by_decision(self, pairs: pd.DataFrame) -> Flags:
        """Whether it was a decision that gave each pair its outcome in this run."""
        return np.isin(unordered_pairs(*ends(pairs)), self._ruled)

    def source(self, record: int) -> str:
        return self.ref(record).partition(":")[0]

    def person_id(self, record: int) -> str:
        return self._person_ids[record]

    def members(self, record: int) -> Ints:
        """Return all the records of this record's person."""
        return self._members.of(self.person[record])

    def search(self, text: str) -> list[int]:
        """Return the records that fit a source:record_id, a record id or a person id."""
        tried = [text]
        for source in self.outcome.config.sources:
            # As `title` writes it, or with no source at all.
            tried.append(f"{source}:{text.removeprefix(f'{self.label(source)}: ')}")
        found = [*self.positions(tried).tolist(), self._by_person_id.get(text or "?", -1)]
        return [record for record in found if record >= 0][:_MOST_FOUND]

    def pairs(self, records: Ints) -> pd.DataFrame:
        """Return the scored pairs that have one of these records."""
        rows = np.concatenate([self._pairs_of.of(record) for record in records.tolist()])
        return self._pairs.iloc[np.unique(rows // 2)]

    def scored(self, left: int, right: int) -> dict[str, Any] | None:
        """Return the row of a pair, if it was scored."""
        pairs = self.pairs(np.array([left]))
        pairs = pairs[(pairs["left"] == right) | (pairs["right"] == right)]
        return pairs.iloc[0].to_dict() if len(pairs) and left != right else None

    def chance(self, left: int, right: int) -> float | None:
        """Return the probability of one person, the same on every page and in `explain`."""
        rows = np.intersect1d(self._pairs_of.of(left) // 2, self._pairs_of.of(right) // 2)
        chance = self._pairs["chance"].iat[rows[0]] if len(rows) else np.nan
        return None if np.isnan(chance) else float(chance)

    def values(self, record: int) -> dict[str, str]:
        """Return a record's cells by field, as the site typed them, apart from codes and dates.

        A name that was typed in one box is also given in the parts that were read from it.
        """
        row = self.records.iloc[record]
        table = self._files[row["source"], row["file"]]
        cells, at = table.cells, int(np.argmax(table.cells.rows == row["row"]))
        if "encoded" in table.facts:
            shown = ("sex", "age_from", "admitted", "discharged")
            located = {name: cells.headers.index(name) for name in shown}
        else:
            located = locate_columns(cells.headers, table.label, self.outcome.config, row["source"])
        wanted = (name for name in located if name != "record_id" and ":" not in name)
        typed = {name: cells.columns[located[name]][at].as_py() for name in wanted}
        # Nobody can compare 1 with M, or 99015 with a county's name. What is unreadable stays.
        read = {name: row[name] for name in ("sex", "area") if name in row}
        read |= {name: str(row[name].date()) for name in _DAYS if pd.notna(row.get(name))}
        if typed.get("full_name"):
            parts = parts_as_typed(typed["full_name"], row)
            read |= {name: part for name, part in parts.items() if not typed.get(name)}
        if "birth_date" in read:
            typed = {name: text for name, text in typed.items() if name not in BIRTH_PARTS}
        return typed | {name: value for name, value in read.items() if isinstance(value, str)}
