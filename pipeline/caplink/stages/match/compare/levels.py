"""The `Level` of agreement, and the `Comparer` that every kind of field has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from caplink.common.arrays import Flags, Floats, Ints

MISSING = 0
EXACT = 1
# In a vocabulary this small the same pairs come again and again, and a table of all takes 4 MB.
_REMEMBERED_UP_TO = 2000
Levels = NDArray[np.int8]
Kind = Literal["variant", "slip", "partial", "loose", "void"]


@dataclass(frozen=True)
class Level:
    """One way to agree, and the share of one person's pairs expected there before any learning.

    How often strangers reach it depends on its kind:
    - `variant`: on how common the values are;
    - `slip`: on that, and on whether the rarer value is in use in its own right;
    - `partial`: on how common the part is that one of the records gives, such as an initial;
    - `loose`: on nothing about the values.

    A `void` level weighs nothing.
    """

    name: str
    prior: float
    kind: Kind = "loose"
    conflict: bool = False
    """Whether the values are plainly two, and not one written in two ways."""
    across_fields: bool = False
    """Whether it comes from comparing with another field, so that random values never show it."""


NOT_COMPARED = Level("missing", 0, "void")


def different(prior: float) -> Level:
    return Level("different", prior, conflict=True)


class Comparer(ABC):
    """Compares values by their positions in a vocabulary of `size` distinct values."""

    levels: tuple[Level, ...]
    """Starts with missing and the closest agreement, and ends with different."""
    size: int
    variety = 200
    """Before any data: one in how many strangers shares a value."""
    neighbours = 1
    """Before any data: how many equally common values are one slip away."""
    usual_loose_u = 0.03
    """Before any data: how often strangers reach a loose level."""

    @property
    def different(self) -> int:
        return len(self.levels) - 1

    def level(self, name: str) -> int:
        return [level.name for level in self.levels].index(name)

    def of_kind(self, *kinds: Kind) -> Flags:
        """Flag the levels of these kinds. Index the result with levels to flag pairs."""
        return np.array([level.kind in kinds for level in self.levels])

    @cached_property
    def agrees(self) -> Flags:
        """For each level, whether it counts as agreement, exact or near."""
        return self.of_kind("variant", "slip")

    @cached_property
    def conflicts(self) -> Flags:
        return np.array([level.conflict for level in self.levels])

    @cached_property
    def priors(self) -> Floats:
        return np.array([level.prior for level in self.levels])

    @cached_property
    def is_partial(self) -> Flags:
        """For each value, whether it is only a part of one: an initial, a year, last digits."""
        return np.zeros(self.size, dtype=bool)

    def part_shares(self, persons: Ints) -> Floats:
        """For each value, the share of persons who have its part. `persons` have each value."""
        return np.ones(self.size)

    def compare(self, a: Ints, b: Ints) -> Levels:
        """Return the level of each pair of positions in the vocabulary; -1 is blank."""
        if self.size > _REMEMBERED_UP_TO:
            return self._compare_present(a, b)
        cell = (a.astype(np.intp) + 1) * (self.size + 1) + b + 1
        levels = self._remembered.take(cell)
        if len(new := np.flatnonzero(levels < 0)):
            levels[new] = self._remembered[cell[new]] = self._compare_present(a[new], b[new])
        return levels

    @cached_property
    def _remembered(self) -> Levels:
        """The level of each pair of values, blanks included; -1 until they have been compared."""
        return np.full((self.size + 1) ** 2, -1, dtype=np.int8)

    def _compare_present(self, a: Ints, b: Ints) -> Levels:
        present = np.flatnonzero((a >= 0) & (b >= 0))
        levels = np.zeros(len(a), dtype=np.int8)
        # Comparers look each value up many times, and numpy would widen the index every time.
        levels[present] = self._compare(a[present].astype(np.intp), b[present].astype(np.intp))
        return levels

    @abstractmethod
    def _compare(self, a: Ints, b: Ints) -> Levels:
        """The levels of pairs in which neither value is blank."""

    def exact_blocking_key(self) -> Ints:
        """For each value, a number that equal values share."""
        return np.arange(self.size)

    def rough_blocking_keys(self) -> list[Ints]:
        """Numbers that values may still share after an error; -1 where there is none."""
        return []

    def _first_that_holds(self, **tests: Flags) -> Levels:
        """The level of the first test that holds, by name; different where none does."""
        levels = np.full(len(next(iter(tests.values()))), self.different, dtype=np.int8)
        # Sums have no branch to mispredict, and take a tenth of the time of np.select.
        for name, holds in reversed(tests.items()):
            levels += holds * (np.int8(self.level(name)) - levels)
        return levels


def shares_by(part: Ints, persons: Ints) -> Floats:
    """For each value, the share of persons whose value has the same `part`."""
    return np.bincount(part, persons)[part] / max(persons.sum(), 1)
