"""The counts that the lists would have given, had none kept people off another or sent them on.

Each loss turns a person's full history into a part of it, with known chances. EM finds the counts
of full histories that best explain the parts that were seen. Nobody is added or removed.

Left wholly free, rare histories would swing wildly and no model would fit them. So the persons who
suffer a loss have their own chance of being on each other list, and of being on none; but the ways
in which lists go together are taken from everybody.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints, bits_by_group
from caplink.common.parallel import plain_algebra

Losses = Sequence[tuple[int, Floats]]
"""Each is an occasion, and the chance by class and occasion that one of its persons stays seen."""

# The tables drawn to measure what restoring adds to the error. More would only cost time.
_DRAWS = 24
# EM stops when no count moves by this many persons in a step.
_SETTLED, _MOST_STEPS = 0.005, 500
# Added to each count of the pattern, so that no history is impossible.
_SMOOTHING = 0.5
# Keeps the logarithms of the chances 0 and 1 finite.
_TRACE = 1e-9


@dataclass(frozen=True)
class Restored:
    table: pd.DataFrame
    """Whole persons, by history and any strata that were given."""
    redrawn: list[pd.DataFrame]
    """What the same full histories might just as well have been restored to."""


def history_numbers(
    captures: pd.DataFrame, set_aside: Collection[int], occasions: int, size: int
) -> Ints:
    """For each of `size` persons, the history as a binary number, the first occasion highest.

    The captures of the records that are `set_aside` do not count.
    """
    person, occasion = (captures[name].to_numpy(np.int64) for name in ("person", "occasion"))
    bits, counts = 1 << (occasions - 1 - occasion), ~captures["record"].isin(set_aside).to_numpy()
    kept = bits_by_group(person[counts], bits[counts], size)
    # Two lists can each set the other's capture aside, and the person was seen all the same.
    return np.where(kept > 0, kept, bits_by_group(person, bits, size))


@plain_algebra()
def restore(history: Ints, strata: pd.DataFrame, occasions: list[str], losses: Losses) -> Restored:
    """Undo the losses by EM, in each stratum by itself.

    `history` and `strata` have a row for each person.
    """
    width, groups = len(occasions), {(): np.arange(len(history))}
    if len(strata.columns):
        groups = strata.groupby([strata[name] for name in strata], observed=True).indices
    seen = np.unique(history)
    numbers = np.unique(
        [seen | bit for bit in (0, *(_bit(occasion, width) for occasion, _ in losses))]
    )
    steps = [_Step(numbers, width, *loss) for loss in losses]
    position = np.searchsorted(numbers, history)
    counts = np.array([np.bincount(position[r], minlength=len(numbers)) for r in groups.values()])
    full = np.array([_whole(row) for row in _undone(counts, steps)])
    tables = [
        _frame(numbers, row, occasions).join(
            strata.iloc[[rows[0]] * len(numbers)].reset_index(drop=True)
        )
        for row, rows in zip(full, groups.values(), strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)[[*occasions, *strata, "count"]]
    drawn, generator = np.tile(full.sum(axis=0), (_DRAWS, 1)), np.random.default_rng(0)
    for step in reversed(steps):
        drawn = step.suffered(drawn, generator)
    redrawn = [_frame(numbers, row, occasions) for row in _undone(drawn, steps)]
    return Restored(table[table["count"] > 0].reset_index(drop=True), redrawn)


class _Step:
    """One loss. Counts have a row for each table and a column for each of `numbers`."""

    def __init__(self, numbers: Ints, width: int, occasion: int, kept: Floats) -> None:
        bit = _bit(occasion, width)
        self._own = np.flatnonzero(numbers & bit)
        own = numbers[self._own]
        on = _bits(own, width)
        self._chances = _chances(own, on, kept)
        self._alike = numbers[:, None] | bit == own
        self._margins = [own == bit, *(on[:, j] == 1 for j in range(width) if j != occasion)]

    def undone(self, counts: Floats) -> Floats:
        """The counts before this loss that best explain those after it."""
        seen = full = counts[:, self._own]
        model = counts @ self._alike + _SMOOTHING
        for _ in range(_MOST_STEPS):
            before = full
            full = model * ((seen / np.maximum(model @ self._chances, _TRACE)) @ self._chances.T)
            for inside in self._margins:
                sides = np.column_stack([~inside, inside])
                model *= ((full @ sides + _TRACE) / (model @ sides + _TRACE))[:, inside.astype(int)]
            if np.abs(full - before).max(initial=0) < _SETTLED:
                break
        counts = counts.copy()
        counts[:, self._own] = full
        return counts

    def suffered(self, counts: Ints, generator: np.random.Generator) -> Ints:
        """Draw the counts after this loss from those before it."""
        chances, counts = self._chances / self._chances.sum(axis=1, keepdims=True), counts.copy()
        for row in counts:
            row[self._own] = generator.multinomial(row[self._own], chances).sum(axis=0)
        return counts


def _undone(counts: Ints, steps: Sequence[_Step]) -> Floats:
    full: Floats = counts.astype(float)
    for step in steps:
        full = step.undone(full)
    return full


def _chances(numbers: Ints, on: Ints, kept: Floats) -> Floats:
    """The chance of each full history (rows) being seen as each history (columns)."""
    stays, goes = np.log(np.maximum(kept, _TRACE)), np.log(np.maximum(1 - kept, _TRACE))
    chances = np.exp(on @ goes.T) @ np.exp(on @ (stays - goes).T).T / len(kept)
    return chances * (numbers[:, None] & numbers == numbers)


def _bit(occasion: int, width: int) -> int:
    return 1 << (width - 1 - occasion)


def _whole(counts: Floats) -> Ints:
    """Round so as to keep the total: the largest remainders go up."""
    whole = np.floor(counts).astype(np.int64)
    whole[np.argsort(whole - counts, kind="stable")[: round(counts.sum()) - whole.sum()]] += 1
    return whole


def _bits(numbers: Ints, width: int) -> Ints:
    return numbers[:, None] >> np.arange(width)[::-1] & 1


def _frame(numbers: Ints, counts: Floats | Ints, occasions: list[str]) -> pd.DataFrame:
    return pd.DataFrame(_bits(numbers, len(occasions)), columns=occasions).assign(count=counts)
