"""Hold a whole source in memory, so that any case definition can be tried on it at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, group_ids
from caplink.common.days import day_numbers
from caplink.common.keys import StudyKey
from caplink.config import Condition, Config
from caplink.config.tables import with_preset
from caplink.errors import InputError
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, Term
from caplink.stages.ingest.assemble.joins import spread_hits
from caplink.stages.ingest.assemble.sources import WholeTable, read_whole
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.intake import clean_all, stack_files
from caplink.stages.ingest.profile.columns import ColumnProfile, column_profiles
from caplink.stages.ingest.profile.people import Presence, rough_persons
from caplink.stages.ingest.screen.delivery_order import settle_deliveries
from caplink.stages.ingest.screen.eligibility import apply_eligibility, study_end
from caplink.stages.ingest.screen.stays import with_stays

# Each tick of a value makes a new condition, and each holds a flag for every row.
_REMEMBERED_CONDITIONS = 32


class LoadedSource:
    """Every row and column of a source's tables, with whose each row is and when it counts.

    Its rows are those of the tables of admissions, one table after another. It holds names, so it
    must never be stored.
    """

    def __init__(self, config: Config, name: str, tables: Sequence[WholeTable]) -> None:
        self.config, self.name, self.settings = config, name, config.sources[name]
        self.tables = tables
        self.rows = sum(len(table.flat.cells.rows) for table in tables)
        self.problems: list[str] = []
        self.presence = self._presence()
        self._own = [_encoded(table.own_cells) for table in tables]
        self._meets: dict[str, Flags] = {}

    @cached_property
    def columns(self) -> list[ColumnProfile]:
        return column_profiles(self.tables, self.presence.person, self.config, self.name)

    def remapped(self, config: Config) -> "LoadedSource":
        """The same tables under other settings for cleaning, such as `columns` or `date_order`.

        No file is read again. So a change of path or join, or of a field that is joined or derived,
        needs `load_source`.
        """
        return LoadedSource(config, self.name, self.tables)

    def meets(self, condition: Condition) -> Flags:
        """True for each row that meets a condition."""
        if condition.preset == "study":
            if not self.config.study.preset:
                raise InputError('preset = "study" needs study.preset. Choose the drug there.')
            (condition,) = with_preset([condition], self.config.study.preset)
        stated = condition.model_dump_json()
        if stated not in self._meets:
            if len(self._meets) >= _REMEMBERED_CONDITIONS:
                self._meets.clear()
            definition = CaseDefinition([condition])
            by_table = map(self._table_meets, self.tables, self._own, [definition] * len(self._own))
            self._meets[stated] = np.concatenate(list(by_table))
        return self._meets[stated]

    def _table_meets(self, table: WholeTable, own: Cells, definition: CaseDefinition) -> Flags:
        if "encoded" in table.flat.facts:
            return np.ones(len(own.rows), dtype=bool)  # the site has applied its definition
        hits = definition.hits(own, definition.terms)
        for term in set(definition.terms) - set(hits):
            if (joined := next(_joined_hits(table, definition, term), None)) is not None:
                hits[term] = joined
        if not hits:
            raise InputError(
                f"{table.flat.label} has no column '{definition.terms[0][1]}' for the case "
                f"definition. Correct sources.{self.name}.where."
            )
        (fails,) = definition.failures(hits, final=True).values()
        return ~fails

    def _presence(self) -> Presence:
        """Clean the rows as a run would, and find each one's person and years."""
        config, flat = self.config, [table.flat for table in self.tables]
        cleaned, self.problems = clean_all({self.name: flat}, config)
        files = [file for _, file in cleaned[self.name]]
        if len(files) < len(flat) or not any(len(file.records) for file in files):
            return Presence(*np.full((3, self.rows), -1))
        rows = stack_files({self.name: files}, config)
        rows = rows.assign(position=np.arange(len(rows)))
        person = rough_persons(rows)
        settled = settle_deliveries(rows, {self.name: flat}, config, StudyKey(bytes(32)))[0]
        settled = with_stays(settled, config)
        end = study_end(settled, config)
        settled = apply_eligibility(settled, config, end)[0]
        presence = Presence.of(settled, person[settled["position"]], end)
        starts = np.cumsum([0, *(len(table.cells.rows) for table in flat)])
        among_all = [
            start + np.searchsorted(table.cells.rows, file.records["row"])
            for start, table, file in zip(starts, flat, files, strict=False)
        ]
        row, record = np.concatenate(among_all), _standing_for(rows, person, settled)
        is_further = pd.Index(row).duplicated()
        standing = np.full(self.rows, -1)
        standing[row[~is_further]] = record[~is_further]
        further = row[is_further], presence.at(record[is_further])
        return replace(presence.at(standing), further=further)


def _standing_for(rows: pd.DataFrame, person: Ints, settled: pd.DataFrame) -> Ints:
    """Return for each cleaned row the settled record that stands for it, or -1.

    A repeat takes the record of its person and day. It cannot just be dropped: of a booking's rows,
    one for each charge, any may be the one that meets the definition.
    """
    day = np.nan_to_num(day_numbers(rows["admitted"])).astype(np.int64)
    admission, kept = group_ids(person, day), settled["position"].to_numpy()
    record_of = np.full(len(rows), -1)
    record_of[admission[kept]] = np.arange(len(kept))
    standing = record_of[admission]
    standing[kept] = np.arange(len(kept))
    return standing


def _joined_hits(table: WholeTable, definition: CaseDefinition, term: Term) -> Iterator[Ints]:
    """Yield the admissions' hits from each joined table that has a term's columns."""
    for name, files, index in table.joined:
        by_file: list[Ints | None] = []
        for file in files:
            hits = definition.hits(file.cells, [term], name).get(term) if file.cells else None
            size = len(file.join_values)
            by_file.append(
                None if hits is None else definition.of_partners(term, hits, file.group, size)
            )
        if any(hits is not None for hits in by_file):
            yield spread_hits(by_file, files, index, definition.blank_hits(term))


def _encoded(cells: Cells) -> Cells:
    return replace(cells, columns=[column.dictionary_encode() for column in cells.columns])


def load_source(config: Config, name: str, folder: Path, sample: bool = False) -> LoadedSource:
    """Read and clean one source, whatever its case definition.

    `sample` reads only the first batch of a large file. Raises InputError if a file or a join
    cannot be read.
    """
    return LoadedSource(config, name, read_whole(config, name, folder, sample))
