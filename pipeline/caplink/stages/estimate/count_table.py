"""The contingency table of capture histories, as a vector."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints
from caplink.common.fields import NOT_OCCASIONS, TIMES_SEEN
from caplink.stages.estimate.result import NotEstimableError

# Each further occasion doubles the cells that a fit must hold.
MAX_OCCASIONS = 15
TOO_MANY_OCCASIONS = (
    f"The estimator takes up to {MAX_OCCASIONS} occasions. Use longer periods or a shorter study."
)
# A table of times seen always has its cells for never, once and twice.
_FEWEST_TIMES_CELLS = 3


@dataclass(frozen=True)
class CountTable:
    """The persons with each capture history, or seen each number of times.

    `counts[h]` is the persons with history h, read as a binary number, first occasion highest. With
    no occasions, h is how many times a person was seen. `counts[0]`, the unseen, is 0.
    """

    occasions: tuple[str, ...]
    counts: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """Sum a frame of counts over its strata. Raises NotEstimableError if it is too wide."""
        occasions = occasions_of(frame)
        if len(occasions) > MAX_OCCASIONS:
            raise NotEstimableError(TOO_MANY_OCCASIONS)
        size = 2 ** len(occasions) if occasions else _FEWEST_TIMES_CELLS
        return cls(occasions, np.bincount(history_of(frame), frame["count"], size).astype(float))

    def with_counts(self, counts: Floats) -> Self:
        return replace(self, counts=counts)

    @property
    def observed(self) -> float:
        return float(self.counts.sum())

    @property
    def seen(self) -> Ints:
        """A 0/1 row for each history."""
        return histories(len(self.occasions))

    @property
    def totals(self) -> Floats:
        """The persons seen on each occasion."""
        return self.counts @ self.seen

    @property
    def overlap(self) -> float:
        """The persons seen more than once."""
        times = self.seen.sum(axis=1) if self.occasions else np.arange(len(self.counts))
        return float(self.counts[times > 1].sum())


def occasions_of(frame: pd.DataFrame) -> tuple[str, ...]:
    """The names of a frame's occasions. A column of text is a stratum, whatever its name."""
    numeric = frame.select_dtypes(["number", "bool"]) if len(frame) else frame
    return tuple(name for name in numeric.columns if name not in NOT_OCCASIONS)


def history_of(frame: pd.DataFrame) -> Ints:
    """Each row's position in a CountTable."""
    if TIMES_SEEN in frame:
        return frame[TIMES_SEEN].to_numpy(np.int64)
    occasions = list(occasions_of(frame))
    return frame[occasions].to_numpy(np.int64) @ 2 ** np.arange(len(occasions))[::-1]


def histories(occasions: int) -> Ints:
    """A row of 0 and 1 for each history of this many occasions, the unseen first."""
    return np.arange(2**occasions)[:, None] >> np.arange(occasions)[::-1] & 1
