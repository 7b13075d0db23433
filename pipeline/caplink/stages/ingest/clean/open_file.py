"""One file while it is cleaned: its columns by field, and what has been found in its rows."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from caplink.common.arrays import Flags
from caplink.common.checks import Check
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.formats.cells import TOTALS, Cells
from caplink.stages.ingest.tables.columns import locate_columns, unasked_fields
from caplink.stages.ingest.tables.raw import RawTable

_Result = TypeVar("_Result")


def not_records(cells: Cells, used: Iterable[int]) -> Flags:
    """The rows that repeat the headers of the columns in use, or that give totals."""
    repeats = np.ones(len(cells.rows), dtype=bool)
    for position in used:
        if repeats.any():
            repeats &= np.asarray(pc.equal(cells.columns[position], cells.headers[position]))
    # A sheet may start with an empty column.
    for first in cells.columns[: 1 + (cells.headers[0] == "")]:
        totals = np.asarray(pc.match_substring_regex(first, TOTALS, ignore_case=True))
        for row in np.flatnonzero(totals):
            # Sum is a family name too, but a person's row has more words in it.
            others = "".join(column[row].as_py() for column in cells.columns if column is not first)
            repeats[row] |= not any(map(str.isalpha, others))
    return repeats


class OpenFile:
    """A file while it is cleaned. `raw` has its text by field, and `note` records findings."""

    def __init__(self, table: RawTable, config: Config, source: str) -> None:
        self.table, self.config, self.source = table, config, source
        self.settings = config.sources[source]
        self.located = locate_columns(table.cells.headers, table.label, config, source)
        self.unasked = unasked_fields(config, source)
        if self.settings.kind == "deaths" and "died" in self.located:
            self.located.setdefault("admitted", self.located["died"])
        unsplit = found.BROKEN_JSON if table.facts.get("package") == "NDJSON" else found.RAGGED
        set_aside = {unsplit: table.cells.ragged_rows, found.ERASED: table.cells.erased_rows}
        self.findings = [
            found.findings(why, source, table.label, rows) for why, rows in set_aside.items()
        ]
        self.checks: list[Check] = []
        self.problems: list[InputError] = []
        self.rows = table.cells.rows
        self.rejected = np.zeros(len(self.rows), dtype=bool)
        self.raw = {
            field: self._column(position)
            for field, position in self.located.items()
            if field != "record_id"
        }

    def attempt(self, step: Callable[["OpenFile"], _Result]) -> _Result | None:
        """Return what `step` gives, or keep its error, so that all are reported at once."""
        try:
            return step(self)
        except InputError as error:
            self.problems.append(error)
            return None

    def _column(self, position: int) -> pd.Series:
        cells = self.table.cells
        encoded = cells.columns[position].dictionary_encode()
        categories = pd.Index(encoded.dictionary.to_numpy(zero_copy_only=False), dtype=object)
        column = pd.Categorical.from_codes(np.asarray(encoded.indices), categories, validate=False)
        return pd.Series(column, index=self.rows, name=cells.headers[position])

    def note(self, reason: found.Reason, where: Flags, field: str | None = None) -> None:
        """Record a finding for the chosen rows, unless they are rejected already."""
        where = where & ~self.rejected
        if where.any():
            header = self.raw[field].name if field else ""
            place = (self.source, self.table.label, self.rows[where], header)
            self.findings.append(found.findings(reason, *place))
            self.rejected |= where & (reason.outcome == "rejected")

    def filled(self, field: str, among: Flags) -> Flags:
        """Which of the rows `among` hold something other than a blank or 'unknown'."""
        if not among.any():
            return among.copy()
        column = self.raw[field]
        empty = [text for text in column[among].unique() if values.is_nothing(text)]
        return among & ~column.isin(empty).to_numpy()
