"""One of a source's main tables while it is assembled."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Flags, Ints
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.assemble.case_definition import Term
from caplink.stages.ingest.assemble.notes import Notes
from caplink.stages.ingest.formats.cells import Cells


@dataclass
class Assembly:
    """A table of admissions, with its case definition's results and notes so far."""

    label: str
    cells: Cells
    """A joined column stays a dictionary until the end, so that excluded rows cost little."""
    hits: dict[Term, Ints] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def exclude(self, failures: Mapping[found.Reason, Flags]) -> None:
        """Drop the failing rows, and note each under its reason."""
        kept = np.ones(len(self.cells.rows), dtype=bool)
        for reason, rows in failures.items():
            self.notes.add(reason, self.cells.rows[rows])
            kept &= ~rows
        self.cells = self.cells.where(kept)
        self.hits = {term: hit[kept] for term, hit in self.hits.items()}

    def text(self, position: int) -> pa.Array:
        """The column at a position, as plain text."""
        column = self.cells.columns[position]
        return column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column

    def append(self, header: str, column: pa.Array) -> None:
        cells = self.cells
        self.cells = replace(
            cells, headers=[*cells.headers, header], columns=[*cells.columns, column]
        )

    def put(self, position: int, column: pa.Array) -> None:
        """Replace the column at a position."""
        columns = list(self.cells.columns)
        columns[position] = column
        self.cells = replace(self.cells, columns=columns)
