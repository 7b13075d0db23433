"""Compare free text and categories."""

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Ints
from caplink.stages.match.compare.levels import NOT_COMPARED, Comparer, Level, Levels, different
from caplink.stages.match.compare.strings import Strings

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
