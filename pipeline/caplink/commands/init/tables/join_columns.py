"""Find the columns by which two tables can be joined, from their contents."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from caplink.commands.init.tables.content import Column
from caplink.stages.ingest.assemble.partners import join_values
from caplink.stages.ingest.tables.headers import meaning_of, plain_header

_FEWEST_VALUES = 3
_UNIQUE = 0.9
# Of the referring values, this many are found; fewer will do if the headers agree.
_FOUND = 0.8
_FOUND_UNDER_ONE_HEADER = 0.3
# Ages and other small numbers lie within any serial id, but they use little of it.
_USED = 0.5
_TOO_LONG_FOR_CHANCE = 7
_SURE = 0.95


@dataclass(frozen=True)
class JoinColumns:
    referring: Column
    unique: Column
    found: float
    """The share of the referring values that the unique column has."""
    used: float
    """The share of the unique column's values that are referred to."""

    @property
    def on(self) -> dict[str, str]:
        return {self.referring.header: self.unique.header}

    @property
    def headers_agree(self) -> bool:
        """True if the headers mean the same. Any table may have an "id", so that is not enough."""
        ours, other = (meaning_of(column.header) for column in (self.referring, self.unique))
        if ours and ours.what == "id":
            return False
        same = plain_header(self.referring.header) == plain_header(self.unique.header)
        return same or bool(ours and other and ours.what == other.what)

    @property
    def is_beyond_chance(self) -> bool:
        """True if the headers agree or the ids are long. Row numbers agree between any tables."""
        long_ids = self.unique.share(lambda cell: len(cell) >= _TOO_LONG_FOR_CHANCE) > _UNIQUE
        return self.headers_agree or long_ids

    @property
    def is_plausible(self) -> bool:
        if not self.unique.is_whole:
            return self.found > 0 and self.is_beyond_chance
        least = _FOUND_UNDER_ONE_HEADER if self.headers_agree else _FOUND
        return self.found >= least and (self.used >= _USED or self.is_beyond_chance)

    @property
    def merit(self) -> float:
        # An id that comes again is hardly the table's own row number.
        return self.found + self.used + self.is_beyond_chance + (not self.referring.is_unique) / 2

    @property
    def doubt(self) -> str | None:
        if self.headers_agree and self.found >= _SURE:
            return None
        if not self.unique.is_whole:
            return "the join is judged by the first rows of a large file"
        return f"the join is judged by the contents: {self.found:.0%} of its values have a partner"


def best_join_columns(
    referring: Mapping[str, Column], unique: Mapping[str, Column]
) -> JoinColumns | None:
    """Return the likeliest pair of a column of one table, and a unique column of the other."""
    theirs = [
        (candidate, _values(candidate))
        for candidate in unique.values()
        if _may_join(candidate) and _is_unique(candidate)
    ]
    pairs = []
    for column in filter(_may_join, referring.values() if theirs else ()):
        ours = _values(column)
        for other, values in theirs:
            shared = pc.sum(pc.is_in(ours, values)).as_py() or 0
            pairs.append(JoinColumns(column, other, shared / len(ours), shared / len(values)))
    return max(
        (pair for pair in pairs if pair.is_plausible), key=lambda pair: pair.merit, default=None
    )


def rows_with_partner(referring: Column, partner: Column) -> int:
    """Return how many rows have a value that the partner column has too."""
    found = pc.is_in(join_values([referring.written.combine_chunks()]), _values(partner))
    return int(pc.sum(found).as_py() or 0)


def _may_join(column: Column) -> bool:
    varied = len(set(column.filled)) >= _FEWEST_VALUES and column.filled_share > _FOUND
    return varied and not column.is_surely_dates and column.words < _UNIQUE


def _is_unique(column: Column) -> bool:
    return all(len(part.unique()) >= _UNIQUE * len(part) for part in column.parts)


def _values(column: Column) -> pa.Array:
    return join_values([column.written.combine_chunks()]).unique()
