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
from caplink.stages.ingest.assemble.case_definition import CaseDefinition
from caplink.stages.ingest.assemble.partners import (
    JoinRequest,
    Partners,
    join_position,
    join_values,
)
from caplink.stages.ingest.files.kinds import without_suffix
from caplink.stages.ingest.files.stamps import stamp_of
from caplink.stages.ingest.formats.cells import lengths
from caplink.stages.ingest.tables.columns import find_columns, positions_of, wanted_headers

# Each batch of a joined table is tested against the join values, which is slow if there are many.
_MOST_VALUES_TO_FILTER_BY = 1_000_000
# A table of diagnoses has a column "code", and each table has an id of its own.
_NEVER_BY_NAME = ("code", "record_id")
IDENTITY = frozenset({*SECRET, "initials"} - {"client_id", *ADDED_FIELDS})
# Beyond this share of rows without their person, the join column or the delivery is probably wrong.
_MOST_STRANDED = 0.05


def table_name(join: Files) -> str:
    """The name by which a joined table is called: its sheet's, or its file's.

    That is Client for hmis_*.zip/Client.csv, and patients for patients_*.csv.
    """
    name = join.sheet[0] if join.sheet else without_suffix(PurePosixPath(join.path[0]).name)
    name = name.replace("[0-9]", "")
    return name.replace("*", "").strip("-_. ")


@dataclass(frozen=True)
class Joiner:
    """Carries out one of a source's joins."""

    config: Config
    source: str
    number: int
    definition: CaseDefinition

    @property
    def join(self) -> Join:
        return self.config.sources[self.source].join[self.number]

    @property
    def setting(self) -> str:
        return f"sources.{self.source}.join"

    def wanted(self, tables: Sequence[Assembly]) -> JoinRequest:
        """What the main tables still lack, and so need from the joined one."""
        settings = self.config.sources[self.source]
        stated = {*self.config.columns, *settings.columns}
        fields = {
            field: names
            for field, names in wanted_headers(self.config, self.source).items()
            if field in stated or field not in _NEVER_BY_NAME
        }
        later_joins = settings.join[self.number + 1 :]
        later_columns = [[header] for join in later_joins for header in join.on]
        columns = {
            names[0]: names
            for names in [*later_columns, *fields.values()]
            if not all(positions_of(table.cells.headers, names) for table in tables)
        }
        dates = frozenset(fields[name][0] for name in ("admitted", "discharged") if name in fields)
        terms = [
            term
            for term in self.definition.terms
            if not all(term in table.hits for table in tables)
        ]
        few = sum(len(table.cells.rows) for table in tables) <= _MOST_VALUES_TO_FILTER_BY
        values = pa.concat_arrays(list(map(self._join_values, tables))).unique() if few else None
        return JoinRequest(columns, dates, terms, values)

    def _positions(self, table: Assembly) -> list[int]:
        headers = table.cells.headers
        return [
            join_position(headers, header, table.label, self.setting) for header in self.join.on
        ]

    def _join_values(self, table: Assembly) -> pa.Array:
        return join_values([table.text(position) for position in self._positions(table)])

    def partner_index(self, table: Assembly, files: Sequence[Partners]) -> Ints:
        """Each admission's join value among all the files', or the position after the last."""
        return _look_up(self._join_values(table), files, table.label)[0]

    def attach(
        self, table: Assembly, files: Sequence[Partners], wanted: JoinRequest
    ) -> "JoinResult":
        """Add the joined columns to a table. `files` are the joined table's, oldest first."""
        index, used = _look_up(self._join_values(table), files, table.label)
        table.notes.joined += [{"file": file.label, "sha256": file.sha256} for file in used]

        def spread(values: list[Flags]) -> Flags:
            """For each admission, its partner's flag."""
            return np.concatenate([*values, [False]])[index]

        first = len(table.cells.headers)
        for header, names in wanted.columns.items():
            there = any(header in file.columns for file in files)
            if there and not positions_of(table.cells.headers, names):
                parts = [
                    file.columns.get(header, pa.repeat("", len(file.join_values))) for file in files
                ]
                values = pa.concat_arrays([*parts, pa.array([""])])
                table.append(header, pa.DictionaryArray.from_arrays(index, values))
        terms = {term for file in files for term in file.hits} - set(table.hits)
        for term in terms:
            hits = [file.hits.get(term) for file in files]
            table.hits[term] = spread_hits(hits, files, index, self.definition.blank_hits(term))
        supplied = find_columns(table.cells.headers, self.config, self.source)
        rows = table.cells.rows
        return JoinResult(
            self,
            frozenset(field for field, positions in supplied.items() if positions[0] >= first),
            tested=bool(terms),
            alone=rows[index == sum(len(file.join_values) for file in files)],
            disputed=rows[spread([file.disputed for file in files])],
            repeated=rows[spread([file.repeated & ~file.disputed for file in files])],
        )


def spread_hits(
    hits: Sequence[Ints | None], files: Sequence[Partners], index: Ints, blank: bool
) -> Ints:
    """Each admission's hit, from those of each file's join values.

    An admission with no partner, or whose partner's file lacks the column, has that of a `blank`.
    """
    parts = [
        np.full(len(file.join_values), blank, dtype=np.int16) if own is None else own
        for own, file in zip(hits, files, strict=True)
    ]
    return np.concatenate([*parts, np.array([blank], dtype=np.int16)])[index]


def _look_up(
    values: pa.Array, files: Sequence[Partners], label: str
) -> tuple[Ints, list[Partners]]:
    """Each value's row among all the files' rows, or the row after the last; and the files used.

    The file that came with the admissions goes first, since some systems number each export
    afresh. Then the newest does.
    """
    starts = np.cumsum([0, *(len(file.join_values) for file in files)])
    index, used = np.full(len(values), starts[-1], dtype=np.int32), []
    stamp = stamp_of(label)
    newest_first = reversed(range(len(files)))
    for number in sorted(newest_first, key=lambda number: stamp_of(files[number].label) != stamp):
        if (waiting := index == starts[-1]).any():
            found_at = np.asarray(pc.index_in(values, files[number].join_values).fill_null(-1))
            if (taken := waiting & (found_at >= 0)).any():
                index[taken] = starts[number] + found_at[taken]
                used.append(files[number])
    return index, used


@dataclass(frozen=True)
class JoinResult:
    """What one join gave one table. It is reported once the case definition has had its say."""

    joiner: Joiner
    fields: frozenset[str]
    tested: bool
    """Whether the case definition has columns in the joined table."""
    alone: Ints
    """By number, the rows that have no partner."""
    disputed: Ints
    repeated: Ints

    def report(self, table: Assembly) -> None:
        """Note the rows that are still in the table and found no partner, or several."""
        if not self.fields:
            return
        rows, path = table.cells.rows, self.joiner.join.path[0]
        on = ", ".join(self.joiner.join.on)
        alone, disputed, repeated = (
            numbers[np.isin(numbers, rows)]
            for numbers in (self.alone, self.disputed, self.repeated)
        )
        table.notes.add(found.several_partners(path), disputed, on)
        if self.fields & IDENTITY:
            table.notes.add(found.no_partner(path), alone, on)
            self._leave_unidentified(table, np.isin(rows, np.r_[alone, disputed]))
            if self.tested and len(untested := np.setdiff1d(self.alone, alone)):
                table.notes.warn(
                    "join_without_partner",
                    f"{_place(table, untested)}: {on} has no partner in {path}, so the row is "
                    f"excluded, though it may be a case. Check {self.joiner.setting}.",
                    severity="warning",
                )
        elif len(alone):
            table.notes.warn(
                "join_without_partner",
                f"{_place(table, alone)}: {on} has "
                f"no partner in {path}, so {_consequence(self.fields)}.",
                severity="warning" if len(alone) == len(rows) else "info",
            )
        if len(repeated):
            table.notes.warn(
                "join_repeated_partner",
                f"{_place(table, repeated)}: {on} "
                f"has several partners in {path}. They agree, so they count as one.",
            )

    def _leave_unidentified(self, table: Assembly, suspects: Flags) -> None:
        """Blank the client id of the rows that got no person from the join.

        With a client id alone, a person could never be found on another list.
        """
        joiner = self.joiner
        located = find_columns(table.cells.headers, joiner.config, joiner.source)
        for field in IDENTITY & set(located):
            suspects = suspects & (lengths(table.text(located[field][0])) == 0)
        if not suspects.any():
            return
        for position in located.get("client_id", ()):
            table.put(position, pc.if_else(suspects, "", table.text(position)))
        if suspects.mean() > _MOST_STRANDED:
            table.notes.warn(
                "join_leaves_people_out",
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
