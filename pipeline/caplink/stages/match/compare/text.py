"""Compare free text and categories, and measure edit distances in bulk."""

from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from caplink.common.arrays import Ints
from caplink.stages.match.compare.levels import NOT_COMPARED, Comparer, Level, Levels, different

# Similar texts differ in up to a third of their characters, and in no more than this many.
_MOST_EDITS = 5


class TextComparer(Comparer):
    neighbours = 5
    levels = (
        NOT_COMPARED,
        Level("exact", 0.72, "variant"),
        Level("one_edit", 0.08, "slip"),
        Level("similar", 0.04, "slip"),
        different(0.16),
    )

    def __init__(self, texts: pa.Array) -> None:
        self.size = len(texts)
        self._strings = Strings(texts)

    def _compare(self, a: Ints, b: Ints) -> Levels:
        levels = self._first_that_holds(exact=a == b)
        unequal = np.flatnonzero(a != b)
        a, b = a[unequal], b[unequal]
        longer = np.maximum(self._strings.lengths[a], self._strings.lengths[b])
        edits = self._strings.edits(a, b, np.minimum((longer + 1) // 3, _MOST_EDITS))
        levels[unequal] = self._first_that_holds(one_edit=edits == 1, similar=edits <= _MOST_EDITS)
        return levels


class CategoryComparer(Comparer):
    def __init__(self, size: int, disagreement: float, variety: int | None = None) -> None:
        self.size, self.variety = size, variety or size
        self.levels = (
            NOT_COMPARED,
            Level("exact", 1 - disagreement, "variant"),
            different(disagreement),
        )

    def _compare(self, a: Ints, b: Ints) -> Levels:
        return self._first_that_holds(exact=a == b)


def numbered(texts: pa.Array) -> Ints:
    """Equal texts get equal numbers."""
    return np.asarray(texts.dictionary_encode().indices)


def without_common_ends(texts: pa.Array) -> pa.Array:
    """Drop what all the texts start or end with, which would make any two of them look alike."""
    for _ in range(2):
        first, last = (end.as_py() for end in pc.min_max(texts).values())
        shared = sum(
            1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(first, last, strict=False))
        )
        texts = pc.utf8_reverse(pc.utf8_slice_codeunits(texts, min(shared, len(first) - 1)))
    return texts


class Strings:
    """A vocabulary, with a quick lower bound on the distance between two of its members."""

    def __init__(self, texts: pa.Array) -> None:
        self.texts = texts.to_numpy(zero_copy_only=False)
        self.lengths = np.asarray(pc.utf8_length(texts)).clip(max=10_000).astype(np.int16)
        points = np.frombuffer("".join(self.texts).encode("utf-32-le"), dtype=np.uint32)
        # Letters and digits fall on different bits; other scripts share them harmlessly.
        bits = np.uint64(1) << (np.where(points < 64, points + 16, points) % 64).astype(np.uint64)
        starts = np.cumsum(np.r_[0, pc.utf8_length(texts)])[:-1].astype(np.int64)
        self.letters = np.bitwise_or.reduceat(bits, starts) if len(texts) else bits

    def unshared(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        """How many kinds of character only the first has, and how many only the second."""
        left, right = self.letters[a], self.letters[b]
        return np.bitwise_count(left & ~right), np.bitwise_count(right & ~left)

    def edits(self, a: Ints, b: Ints, most: Ints | int) -> Ints:
        """Insertions, deletions, changes and swaps of neighbours; 99 where more than `most`."""
        bound = np.maximum(
            np.maximum(*self.unshared(a, b)), np.abs(self.lengths[a] - self.lengths[b])
        )
        near = np.flatnonzero(bound <= most)
        edits = np.full(len(a), 99, dtype=np.int32)
        if len(near):
            edits[near] = cpdist(self.texts[a[near]], self.texts[b[near]], scorer=OSA.distance)
        return np.where(edits <= most, edits, 99)
