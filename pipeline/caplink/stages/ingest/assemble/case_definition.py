"""Test rows against a case definition, whose columns may lie in several tables."""

import fnmatch
import functools
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Flags, Ints
from caplink.common.writing_systems import fold
from caplink.config import Condition
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.assemble.presets import preset
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.columns import positions_of
from caplink.stages.ingest.tables.headers import plain_header

Term = tuple[int, str]
"""A condition's number, and one of its `columns`."""
Hits = Mapping[Term, Ints]
"""For each row, 0 if a term's columns hold none of the condition's values. Otherwise it is
`STATED`, plus the number of the preset's entry if one was matched."""
STATED = 1

# ICD-10-CM has about 70,000 codes.
_REMEMBERED = 200_000
_BETWEEN_CODES = re.compile(r"[,;|/\s]+")
_BETWEEN_VALUES = re.compile(r"[;|]")


def columns_named(pattern: str, headers: Sequence[str], table: str = "") -> list[int]:
    """The positions of the columns that a header or a pattern such as DX* names.

    `table` is the name by which a joined table's columns may be called, as in Exit.ExitDate.
    """
    own = table and pattern.lower().startswith(f"{table.lower()}.")
    if own and (found_here := columns_named(pattern[len(table) + 1 :], headers)):
        return found_here
    if "*" not in pattern and (exact := positions_of(headers, [pattern])):
        return exact
    plain = "*".join(fold(piece).replace(" ", "") for piece in pattern.split("*"))
    return [
        i
        for i, header in enumerate(headers)
        if fnmatch.fnmatchcase(header.lower(), pattern.lower())
        or ("*" in pattern and fnmatch.fnmatchcase(plain_header(header), plain))
    ]


def _code(text: str) -> str:
    return fold(text).replace(" ", "")


def _spellings(text: str) -> set[str]:
    """The forms in which a value is compared: 304.0 is a code, or a spreadsheet's 304."""
    return {_code(text), _code(values.plain_number(text))}


def _test(condition: Condition) -> Callable[[str], bool]:
    """A function that is true for a cell that holds one of the values that a condition lists."""
    listed = condition.is_ or condition.is_not or []
    wanted = {spelling for value in listed for spelling in _spellings(value) if spelling}
    prefixes = [".".join(map(_code, prefix.split("?"))) for prefix in condition.starts_with or ()]
    # A question mark stands for any one character. No other sign survives `_code`.
    starts = re.compile("|".join(prefixes) or "(?!)").match
    pieces = list(map(fold, condition.contains or ()))
    # A code may be written with its dot or without.
    coded_pieces = [_code(piece) for piece in pieces if any(map(str.isdigit, piece))]

    @functools.lru_cache(maxsize=_REMEMBERED)
    def holds(cell: str) -> bool:
        if cell in listed or ("" in listed and values.is_nothing(cell)):
            return True
        if wanted and any(
            wanted & _spellings(part) for part in [cell, *_BETWEEN_VALUES.split(cell)]
        ):
            return True
        if any(piece in fold(cell) for piece in pieces):
            return True
        if any(piece in _code(cell) for piece in coded_pieces):
            return True
        parts = [cell, *_BETWEEN_CODES.split(cell)] if prefixes else []
        return any(starts(_code(part)) for part in parts)

    return holds


class CaseDefinition:
    """A source's `where`, ready to be tested on one table after another."""

    def __init__(self, conditions: Sequence[Condition]) -> None:
        self.conditions = conditions
        self.terms = [
            (number, pattern)
            for number, condition in enumerate(conditions)
            for pattern in condition.columns
        ]
        self._tests = list(map(_test, conditions))

    def hits(self, cells: Cells, terms: Sequence[Term], table: str = "") -> dict[Term, Ints]:
        """Which rows hold a wanted value, for each term whose columns are in this table."""
        hits = {}
        for term in terms:
            by_column = [
                self._column_hits(term[0], cells.headers[position], cells.columns[position])
                for position in columns_named(term[1], cells.headers, table)
            ]
            if by_column:
                hits[term] = np.max(by_column, axis=0)
        return hits

    def _column_hits(self, number: int, header: str, column: pa.Array) -> Ints:
        encoded = column.dictionary_encode()
        distinct = encoded.dictionary.to_pylist()
        hits = np.fromiter(map(self._tests[number], distinct), np.int16)
        if name := self.conditions[number].preset:
            entries = preset(name).numbers(distinct, header)
            hits = np.where(entries > 0, STATED + entries, hits)
        return hits[np.asarray(encoded.indices)]

    def of_partners(self, term: Term, hits: Ints, group: Ints, size: int) -> Ints:
        """Each of `size` groups' hit: that of any of its rows, or for a blank that of all."""
        best = np.zeros(size, dtype=hits.dtype)
        np.maximum.at(best, group, hits)
        if self.blank_hits(term):
            return np.maximum(best, STATED) * (np.bincount(group[hits == 0], minlength=size) == 0)
        return best

    def blank_hits(self, term: Term) -> bool:
        """True if a blank cell counts as one of the term's values."""
        return self._tests[term[0]]("")

    def failures(self, hits: Hits, final: bool) -> dict[found.Reason, Flags]:
        """The rows that fail, each under its first reason.

        Unless `final`, a further table may have columns of a condition, and then it waits.
        """
        failures: dict[found.Reason, Flags] = {}
        failed: Flags | np.bool_ = np.False_
        for number, condition in enumerate(self.conditions):
            known = [hits[term] for term in self.terms if term[0] == number and term in hits]
            if known and (final or len(known) == len(condition.columns)):
                fails = (np.any(known, axis=0) == bool(condition.is_not)) & ~failed
                failures.setdefault(found.not_a_case(condition.sentence), fails)
                failed = failed | fails
        return failures
