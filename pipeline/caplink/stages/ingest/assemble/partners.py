"""A joined table, reduced to one row for each value of its join columns.

That value is a *join value*, and the rows that have an admission's are its *partners*.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints
from caplink.errors import InputError
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, Term, columns_named
from caplink.stages.ingest.assemble.missing_definition import PopulationSigns
from caplink.stages.ingest.formats.cells import Cells, joined_batches, lengths
from caplink.stages.ingest.tables.columns import nearest_header, positions_of
from caplink.stages.ingest.tables.raw import OpenTable

DISPUTED = "disputed"
"""In place of a date on which partners differ. A blank would mean a stay without end."""


@dataclass(frozen=True)
class JoinRequest:
    """What the tables so far lack, and so is looked for in this one."""

    columns: Mapping[str, Sequence[str]]
    """The headers to look for, by the header that the column is to get."""
    dates: frozenset[str]
    """Those of the columns that are dates of a stay."""
    terms: Sequence[Term]
    join_values: pa.Array | None
    """The only join values that will be looked up, where that is worth knowing."""


@dataclass(frozen=True)
class Partners:
    """One file of a joined table, with a row for each join value."""

    label: str
    sha256: str | None
    headers: list[str]
    join_values: pa.Array
    columns: dict[str, pa.Array]
    hits: dict[Term, Ints]
    repeated: Flags
    """The join values that have several rows."""
    disputed: Flags
    """The join values whose rows differ in a column that is used."""
    ragged_rows: list[int]
    unjoinable_rows: list[int]
    """The rows that bear on the case definition, but whose join value is blank."""
    signs: PopulationSigns
    group: Ints
    cells: Cells | None
    """If they were asked for: the partners' own rows. `group` gives each row's join value."""


def join_values(columns: Sequence[pa.Array]) -> pa.Array:
    """Each row's join value, or null where a part of it is blank.

    A spreadsheet turns 007 into 7 or 7.0, so those are one value.
    """
    parts = [pc.replace_substring_regex(column, r"^0*(\d+)(\.0)?$", r"\1") for column in columns]
    parts = [pc.if_else(pc.equal(part, ""), None, part) for part in parts]
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, "\x1f")


def join_position(headers: Sequence[str], header: str, label: str, setting: str) -> int:
    """The position of a join column, or an error that names the nearest header."""
    if not (found := positions_of(headers, [header])):
        # Unless it has a header near this one, its first row may be a person.
        raise InputError(
            f"{label} has no column '{header}' to join on. {nearest_header(header, headers)}"
            f'Correct {setting}.on; where the headers differ, write {{ this_table = "joined" }}.'
        )
    return found[0]


@dataclass(frozen=True)
class PartnerReader:
    """Reads the files of one joined table."""

    name: str
    """By which its columns may be called, as in Exit.ExitDate."""
    setting: str
    on: Sequence[str]
    own: CaseDefinition
    """Which rows are partners at all."""
    definition: CaseDefinition
    wanted: JoinRequest
    keeps_cells: bool = False

    def read(self, table: OpenTable) -> Partners:
        """Read a file in batches, and keep only the rows and columns that the join needs."""
        values_by_batch, hits, columns, ragged, batches = [], [], [], [], []
        unjoinable: list[int] = []
        for cells in table.batches:
            ragged += cells.ragged_rows
            positions = [
                join_position(cells.headers, header, table.label, self.setting)
                for header in self.on
            ]
            values = join_values([cells.columns[position] for position in positions])
            hit = self.definition.hits(cells, self.wanted.terms, self.name)
            taken = dict(self._columns(cells))
            kept = self._are_partners(cells, table.label)
            has_value = np.asarray(values.is_valid())
            decides = np.any(
                [(hit[term] > 0) != self.definition.blank_hits(term) for term in hit], axis=0
            )
            unjoinable += cells.rows[kept & decides & ~has_value].tolist()
            kept &= has_value
            if self.wanted.join_values is not None:
                kept &= np.asarray(pc.is_in(values, self.wanted.join_values))
            if hit and not taken:
                # A table of diagnoses is long, and only the few rows that decide are needed.
                kept &= decides
            values_by_batch.append(values.filter(kept))
            batches += [cells.where(kept)] if self.keeps_cells else []
            hits.append({term: flags[kept] for term, flags in hit.items()})
            columns.append({header: column.filter(kept) for header, column in taken.items()})
        encoded = pa.concat_arrays(values_by_batch).dictionary_encode()
        group, size = np.asarray(encoded.indices), len(encoded.dictionary)
        disputed, agreed = np.zeros(size, dtype=bool), {}
        for header in list(columns[0]):
            column = pa.concat_arrays([batch.pop(header) for batch in columns])
            agreed[header], differs = _agreed(column, group, size, header in self.wanted.dates)
            disputed |= differs
        decided = {
            term: self.definition.of_partners(
                term, np.concatenate([batch[term] for batch in hits]), group, size
            )
            for term in hits[0]
        }
        repeated = np.bincount(group, minlength=size) > 1
        return Partners(
            label=table.label,
            sha256=table.sha256,
            headers=cells.headers,
            join_values=encoded.dictionary,
            columns=agreed,
            hits=decided,
            repeated=repeated,
            disputed=disputed,
            ragged_rows=ragged,
            unjoinable_rows=unjoinable,
            signs=PopulationSigns.of(cells),
            group=group if self.keeps_cells else group[:0].copy(),
            cells=joined_batches(batches) if self.keeps_cells else None,
        )

    def _columns(self, cells: Cells) -> Iterable[tuple[str, pa.Array]]:
        for header, names in self.wanted.columns.items():
            found = (columns_named(name, cells.headers, self.name) for name in names)
            if positions := next(filter(None, found), None):
                yield header, cells.columns[positions[0]]

    def _are_partners(self, cells: Cells, label: str) -> Flags:
        hits = self.own.hits(cells, self.own.terms, self.name)
        for _, pattern in set(self.own.terms) - set(hits):
            raise InputError(f"{label} has no column '{pattern}'. Correct {self.setting}.where.")
        fails = self.own.failures(hits, final=True).values()
        return ~np.any([np.zeros(len(cells.rows), dtype=bool), *fails], axis=0)


def _agreed(column: pa.Array, group: Ints, size: int, is_date: bool) -> tuple[pa.Array, Flags]:
    """Each join value's cell, and whether its rows differ. Then to take either would be a guess."""
    if size == len(group):
        return column, np.zeros(size, dtype=bool)
    encoded, filled = column.dictionary_encode(), lengths(column) > 0
    code, blank = np.asarray(encoded.indices)[filled], len(encoded.dictionary)
    least, most = np.full(size, blank), np.full(size, -1)
    np.minimum.at(least, group[filled], code)
    np.maximum.at(most, group[filled], code)
    differs = least < most
    texts = pa.concat_arrays([encoded.dictionary, pa.array(["", DISPUTED if is_date else ""])])
    return texts.take(np.where(differs, blank + 1, least)), differs
