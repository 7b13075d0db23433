"""Compare national ids, whole or in part, sites' client numbers, and suffixes such as Jr."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Floats, Ints
from caplink.stages.match.compare.levels import NOT_COMPARED, Comparer, Level, Levels, different
from caplink.stages.match.compare.text import Strings, numbered

DISPUTED = Level("disputed", 0, "void")
"""An equal id on records that are plainly two people's. One of them has it wrong."""

_MASK = r"^[X*#]{2,}|[X*#]{3,}$"
# An id this long is taken for whole, and one this much shorter than the whole ones for a part.
WHOLE_FROM = 7
_SHORTER_BY = 3
# The least share of a column that shows what length its whole ids have.
_WHOLE_SHARE = 0.05
_FEWEST_SHOWN = 3
_DIGITS = 10.0
# More edits than this are another id, however long it is.
_MOST_EDITS = 3


class IdComparer(Comparer):
    """Compares ids that may be whole, masked or cut short."""

    neighbours = 5
    levels = (
        NOT_COMPARED,
        Level("exact", 0.90, "variant"),
        Level("same_part", 0.02, "partial"),
        Level("one_edit", 0.04, "slip"),
        Level("similar", 0.01, "slip"),
        DISPUTED,
        different(0.03),
    )

    def __init__(self, ids: pa.Array) -> None:
        self.size = len(ids)
        shown = pc.replace_substring_regex(ids, _MASK, "")
        shown = pc.if_else(pc.equal(shown, ""), ids, shown)
        self._strings = Strings(shown)
        self.lengths = self._strings.lengths
        masked = self.lengths < np.asarray(pc.utf8_length(ids))
        self.is_partial = (
            (masked & (self.lengths < WHOLE_FROM))
            | _cut_short(self.lengths)
            | _are_last_digits(shown)
        )
        self._ends = [
            numbered(pc.utf8_slice_codeunits(shown, *part))
            for part in ((0, _FEWEST_SHOWN), (-_FEWEST_SHOWN,))
            if self.is_partial.any()
        ]

    def part_shares(self, persons: Ints) -> Floats:
        return _DIGITS ** -np.minimum(self.lengths, WHOLE_FROM).astype(float)

    def rough_blocking_keys(self) -> list[Ints]:
        return self._ends[1:]

    def _compare(self, a: Ints, b: Ints) -> Levels:
        partial = self.is_partial[a] | self.is_partial[b]
        longer = np.maximum(self.lengths[a], self.lengths[b])
        # Short ids are nearly all a digit away from someone else's.
        most = np.where(
            partial | (a == b), -1, np.minimum(longer // 3, _MOST_EDITS) * (longer >= WHOLE_FROM)
        )
        edits = self._strings.edits(a, b, most)
        return self._first_that_holds(
            same_part=self._one_ends_other(a, b, partial),
            exact=a == b,
            one_edit=edits == 1,
            similar=edits <= _MOST_EDITS,
        )

    def _one_ends_other(self, a: Ints, b: Ints, partial: Flags) -> Flags:
        found = partial & np.any([end[a] == end[b] for end in self._ends], axis=0)
        pairs = zip(self._strings.texts[a[found]], self._strings.texts[b[found]], strict=True)
        ordered = (sorted(pair, key=len) for pair in pairs)
        found[found] = [whole.endswith(part) or whole.startswith(part) for part, whole in ordered]
        return found


def _are_last_digits(ids: pa.Array) -> bool:
    """Whether the ids are short, of one length, and run from 00... to 99....

    Serial numbers do not.
    """
    low, high = (end.as_py() for end in pc.min_max(ids).values())
    spans = low.startswith("00") and high.startswith("99") and len(low) < WHOLE_FROM
    return spans and pc.all(pc.match_substring_regex(ids, rf"^\d{{{len(low)}}}$")).as_py()


def _cut_short(lengths: Ints) -> Flags:
    """Flag the ids that are much shorter than the column's whole ones."""
    whole = lengths[lengths >= WHOLE_FROM]
    if len(whole) <= _WHOLE_SHARE * len(lengths):
        return np.zeros(len(lengths), dtype=bool)
    return (lengths < WHOLE_FROM) & (lengths <= np.median(whole) - _SHORTER_BY)


class LocalComparer(Comparer):
    """Compares values that mean something only within a source, such as client numbers."""

    levels = (NOT_COMPARED, Level("exact", 0.9, "variant"), DISPUTED, different(0.1))

    def __init__(self, sources: Ints) -> None:
        self.size = self.variety = len(sources)
        self.sources = sources

    def _compare(self, a: Ints, b: Ints) -> Levels:
        return self._first_that_holds(exact=a == b, missing=self.sources[a] != self.sources[b])


class SuffixComparer(Comparer):
    """Compares suffixes such as Jr. Having none is the first value: a father often has none."""

    variety = 2
    levels = (
        NOT_COMPARED,
        Level("exact", 0.97, "variant"),
        Level("one_has", 0.025),
        different(0.005),
    )

    def __init__(self, suffixes: list[str]) -> None:
        self.size = len(suffixes) + 1
        self._second = np.isin(["", *suffixes], ["jr", "ii"])

    def _compare(self, a: Ints, b: Ints) -> Levels:
        return self._first_that_holds(
            exact=(a == b) | (self._second[a] & self._second[b]), one_has=np.minimum(a, b) == 0
        )
