"""Read a main table in batches, and keep only the rows and columns that can still count."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from caplink.config import Config
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.assemble.case_definition import CaseDefinition
from caplink.stages.ingest.assemble.fill_down import clients_to_fill, fill_down, rows_of
from caplink.stages.ingest.assemble.missing_definition import PopulationSigns, signs_among_cases
from caplink.stages.ingest.assemble.notes import Notes
from caplink.stages.ingest.formats.cells import Cells, joined_batches
from caplink.stages.ingest.tables.columns import find_columns, positions_of


class RowFilter:
    """Applies one source's case definition to its main tables, batch by batch.

    With `keeps_all` it applies none, and drops no column.
    """

    def __init__(self, config: Config, source: str, keeps_all: bool = False) -> None:
        self._config, self._source, self._settings = config, source, config.sources[source]
        self._narrows = bool(self._settings.where or self._settings.join) and not keeps_all
        self.definition = CaseDefinition([] if keeps_all else self._settings.where)
        self.signs: list[PopulationSigns] = []

    def locate(self, cells: Cells) -> dict[str, int]:
        """The position of each field's column."""
        found = find_columns(cells.headers, self._config, self._source)
        return {field: positions[0] for field, positions in found.items()}

    def apply(
        self, label: str, batches: Iterable[Cells], again: Callable[[], Iterable[Cells]]
    ) -> tuple[Assembly, list[str]]:
        """The rows that can still count, and the headers of the columns that were dropped.

        `again` reads the table once more, if rows must be filled from their client's other rows.
        """
        settings, batches = self._settings, iter(batches)
        first = next(batches)
        mapped = {at for field, at in self.locate(first).items() if field != "code"}
        self.signs.append(signs_among_cases(first, self.definition, settings, mapped))
        batches = itertools.chain([first], batches)
        if settings.fill_down or not self._narrows:
            return self._filled(Assembly(label, joined_batches(list(batches))))
        notes, parts, unfilled = Notes(), [], set()
        for cells in batches:
            unfilled |= clients_to_fill(cells, self.locate(cells))
            parts.append(part := Assembly(label, cells, notes=notes))
            dropped = self._narrow(part)
        if not unfilled:
            hits = {term: np.concatenate([part.hits[term] for part in parts]) for term in part.hits}
            kept = joined_batches([part.cells for part in parts])
            return Assembly(label, kept, hits, notes), dropped
        # A row that fails the definition may hold the details of one that meets it.
        notes, parts = Notes(), []
        for cells in again():
            parts.append(part := Assembly(label, cells, notes=notes))
            spared = rows_of(unfilled, cells, self.locate(cells))
            hits = self.definition.hits(cells, self.definition.terms)
            failures = self.definition.failures(hits, final=not settings.join)
            part.exclude({reason: rows & ~spared for reason, rows in failures.items()})
        kept = joined_batches([part.cells for part in parts])
        return self._filled(Assembly(label, kept, notes=notes))

    def _filled(self, table: Assembly) -> tuple[Assembly, list[str]]:
        fill_down(table, self.locate(table.cells), self._settings.fill_down)
        return table, self._narrow(table) if self._narrows else []

    def _narrow(self, table: Assembly) -> list[str]:
        """Test the definition, and then drop the unused columns: diagnoses need not be stored."""
        cells = table.cells
        table.hits = self.definition.hits(cells, self.definition.terms)
        found = find_columns(cells.headers, self._config, self._source)
        join_headers = [header for join in self._settings.join for header in join.on]
        join_columns = [positions_of(cells.headers, [header]) for header in join_headers]
        # A row of totals is known by its first cell.
        used = sorted({0, *itertools.chain(*found.values(), *join_columns)})
        if cells.columns:
            headers, columns = [cells.headers[i] for i in used], [cells.columns[i] for i in used]
            table.cells = replace(cells, headers=headers, columns=columns)
        table.exclude(self.definition.failures(table.hits, final=not self._settings.join))
        return [header for i, header in enumerate(cells.headers) if i not in used]
