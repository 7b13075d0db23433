"""Bring a joined table's columns to the admissions. No row is lost, and none is doubled."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints
from caplink.common.fields import ADDED_FIELDS, SECRET
from caplink.config import Config, Files, Join
from caplink.errors import counted
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.assemble.definition import Definition
from caplink.stages.ingest.assemble.partners import Partners, Wanted, key_position, keys_of
from caplink.stages.ingest.files.kinds import without_suffix
from caplink.stages.ingest.files.stamps import stamp_of
from caplink.stages.ingest.formats.cells import lengths
from caplink.stages.ingest.tables.columns import find_columns, positions_of, wanted_headers

# Each batch of a joined table is tested against the keys, which is slow if there are many.
_MOST_KEYS_TO_SIFT_BY = 1_000_000
# A table of diagnoses has a column "code", and each table has an id of its own.
_NEVER_BY_NAME = ("code", "record_id")
IDENTITY = frozenset({*SECRET, "initials"} - {"client_id", *ADDED_FIELDS})
# Beyond this share of rows without their person, the key or the delivery is probably wrong.
_MOST_STRANDED = 0.05


def table_name(join: Files) -> str:
    """Client, for hmis_*.zip/Client.csv; patients, for patients_*.csv; or else its sheet's name."""
    name = join.sheet[0] if join.sheet else without_suffix(PurePosixPath(join.path[0]).name)
    name = name.replace("[0-9]", "")
    return name.replace("*", "").strip("-_. ")


@dataclass(frozen=True)
class Joiner:
    config: Config
    source: str
    number: int
    definition: Definition

    @property
    def join(self) -> Join:
        return self.config.sources[self.source].join[self.number]

    @property
    def setting(self) -> str:
        return f"sources.{self.source}.join"

    def wanted(self, tables: Sequence[Assembly]) -> Wanted:
        settings = self.config.sources[self.source]
        stated = {*self.config.columns, *settings.columns}
        fields = {
            field: names
            for field, names in wanted_headers(self.config, self.source).items()
            if field in stated or field not in _NEVER_BY_NAME
        }
        later_keys = [[key] for join in settings.join[self.number + 1 :] for key in join.on]
        columns = {
            names[0]: names
            for names in [*later_keys, *fields.values()]
            if not all(positions_of(table.cells.headers, names) for table in tables)
        }
        dates = frozenset(fields[f][0] for f in ("admitted", "discharged") if f in fields)
        terms = [t for t in self.definition.terms if not all(t in one.hits for one in tables)]
        few = sum(len(table.cells.rows) for table in tables) <= _MOST_KEYS_TO_SIFT_BY
        keys = pa.concat_arrays(list(map(self._keys, tables))).unique() if few else None
        return Wanted(columns, dates, terms, keys)

    def _positions(self, table: Assembly) -> list[int]:
        headers = table.cells.headers
        return [key_position(headers, one, table.label, self.setting) for one in self.join.on]

    def _keys(self, table: Assembly) -> pa.Array:
        return keys_of([table.text(position) for position in self._positions(table)])

    def attach(self, table: Assembly, files: Sequence[Partners], wanted: Wanted) -> "Joined":
        """`files` are the joined table's deliveries, oldest first."""
        index, used = _look_up(self._keys(table), files, table.label)
        table.notes.joined += [{"file": one.label, "sha256": one.sha256} for one in used]

        def spread(values: list[Flags], otherwise: bool) -> Flags:
            return np.concatenate([*values, [otherwise]])[index]

        first = len(table.cells.headers)
        for header, names in wanted.columns.items():
            there = any(header in one.columns for one in files)
            if there and not positions_of(table.cells.headers, names):
                parts = [one.columns.get(header, pa.repeat("", len(one.keys))) for one in files]
                values = pa.concat_arrays([*parts, pa.array([""])])
                table.append(header, pa.DictionaryArray.from_arrays(index, values))
        terms = {term for one in files for term in one.hits} - set(table.hits)
        for term in terms:
            blank = self.definition.blank_hits(term)
            hits = [one.hits.get(term, np.full(len(one.keys), blank)) for one in files]
            table.hits[term] = spread(hits, blank)
        supplied = find_columns(table.cells.headers, self.config, self.source)
        rows = table.cells.rows
        return Joined(
            self,
            frozenset(field for field, at in supplied.items() if at[0] >= first),
            tested=bool(terms),
            alone=rows[index == sum(len(one.keys) for one in files)],
            disputed=rows[spread([one.disputed for one in files], False)],
            repeated=rows[spread([one.repeated & ~one.disputed for one in files], False)],
        )


def _look_up(keys: pa.Array, files: Sequence[Partners], label: str) -> tuple[Ints, list[Partners]]:
    """Each key's row among all the files' rows, or the one after the last; and the files used.

    The file that came with the admissions goes first, since some systems number each export
    afresh. Then the newest does.
    """
    starts = np.cumsum([0, *(len(one.keys) for one in files)])
    index, used = np.full(len(keys), starts[-1], dtype=np.int32), []
    stamp = stamp_of(label)
    for n in sorted(range(len(files)), key=lambda n: (stamp_of(files[n].label) != stamp, -n)):
        if (waiting := index == starts[-1]).any():
            found_at = np.asarray(pc.index_in(keys, files[n].keys).fill_null(-1))
            if (taken := waiting & (found_at >= 0)).any():
                index[taken] = starts[n] + found_at[taken]
                used.append(files[n])
    return index, used


@dataclass(frozen=True)
class Joined:
    """What one join gave one table. It is reported once the case definition has had its say."""

    joiner: Joiner
    fields: frozenset[str]
    tested: bool
    """Whether the case definition has columns in the joined table."""
    alone: Ints
    """By number, the rows whose key has no partner."""
    disputed: Ints
    repeated: Ints

    def report(self, table: Assembly) -> None:
        if not self.fields:
            return
        rows, path = table.cells.rows, self.joiner.join.path[0]
        key = ", ".join(self.joiner.join.on)
        alone, disputed, repeated = (
            some[np.isin(some, rows)] for some in (self.alone, self.disputed, self.repeated)
        )
        table.notes.add(found.several_partners(path), disputed, key)
        if self.fields & IDENTITY:
            table.notes.add(found.no_partner(path), alone, key)
            self._leave_unidentified(table, np.isin(rows, np.r_[alone, disputed]))
            if self.tested and len(untested := np.setdiff1d(self.alone, alone)):
                table.notes.say(
                    "join_without_partner",
                    "warning",
                    f"{_place(table, untested)}: {key} has no partner in {path}, so the row is "
                    f"excluded, though it may be a case. Check {self.joiner.setting}.",
                )
        elif len(alone):
            table.notes.say(
                "join_without_partner",
                "warning" if len(alone) == len(rows) else "info",
                f"{_place(table, alone)}: {key} has "
                f"no partner in {path}, so {_consequence(self.fields)}.",
            )
        if len(repeated):
            table.notes.say(
                "join_repeated_partner",
                "info",
                f"{_place(table, repeated)}: {key} "
                f"has several partners in {path}. They agree, so they count as one.",
            )

    def _leave_unidentified(self, table: Assembly, suspects: Flags) -> None:
        """With a client id alone, a person could never be found on another list."""
        joiner = self.joiner
        located = find_columns(table.cells.headers, joiner.config, joiner.source)
        for field in IDENTITY & set(located):
            suspects = suspects & (lengths(table.text(located[field][0])) == 0)
        if not suspects.any():
            return
        for position in located.get("client_id", ()):
            table.put(position, pc.if_else(suspects, "", table.text(position)))
        if suspects.mean() > _MOST_STRANDED:
            table.notes.say(
                "join_leaves_people_out",
                "serious",
                f"{table.label}: {suspects.mean():.0%} of its rows get no person from "
                f"{joiner.join.path[0]}, so they count for nobody. Check {joiner.setting}.on, and "
                "that its path finds the people of every delivery.",
            )


def _consequence(lacking: frozenset[str]) -> str:
    if lacking == {"discharged"}:
        return "the stay is taken not to have ended"
    return f"its {' and '.join(sorted(lacking))} will be blank"


def _place(table: Assembly, rows: Ints) -> str:
    return f"{table.label}, row {rows[0]} ({counted(len(rows), 'row')} in all)"
