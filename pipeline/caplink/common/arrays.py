"""Array idioms that several stages need."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def group_ids(*columns: Ints) -> Ints:
    """Number the distinct rows of integer columns from 0, in sorted order."""
    packed: Ints = np.zeros(len(columns[0]), dtype=np.int64)
    room = 1
    for column in columns:
        shifted = column.astype(np.int64)
        shifted -= int(column.min(initial=0))
        width = int(shifted.max(initial=0)) + 1
        if room * width >= 2 ** (63 - len(packed).bit_length()):
            packed, room = _ranks(packed, room), len(packed)
        packed *= width
        packed += shifted
        room *= width
    return _ranks(packed, room)


def _ranks(packed: Ints, room: int) -> Ints:
    """Return dense ranks of numbers below `room`, by the quickest way that their range allows."""
    if room <= 4 * len(packed):
        occurs = np.zeros(room, dtype=bool)
        occurs[packed] = True
        rank = np.empty(room, dtype=np.int64)
        rank[np.flatnonzero(occurs)] = np.arange(np.count_nonzero(occurs))
        return rank[packed]
    if _is_sorted(packed):
        return np.cumsum(run_starts(packed)) - 1
    bits = len(packed).bit_length()
    if room >= 2 ** (63 - bits):
        return np.unique(packed, return_inverse=True)[1]
    # The position rides in the low bits: sorting values is several times faster than argsort.
    ordered = np.sort(packed << bits | np.arange(len(packed)))
    ranks = np.empty(len(packed), dtype=np.int64)
    ranks[ordered & (1 << bits) - 1] = np.cumsum(run_starts(ordered >> bits)) - 1
    return ranks


def _is_sorted(values: Ints) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def first_of_each(group: Ints) -> Ints:
    """Return the position of each group's first member. Groups count from 0 without gaps."""
    first = np.empty(int(group.max(initial=-1)) + 1, dtype=np.int64)
    first.fill(len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return first


def unordered_pairs(left: Ints, right: Ints) -> Ints:
    """Return a number for each pair, the same in either order."""
    return np.minimum(left, right).astype(np.int64) << 32 | np.maximum(left, right)


def distinct_beside(values: Ints, others: Ints) -> Ints:
    """Count for each row the different `others` that occur with its value, which may be -1."""
    return np.bincount(1 + values[first_of_each(group_ids(values, others))])[1 + values]


def bits_by_group(group: Ints, bits: Ints, size: int) -> Ints:
    """Return for each of `size` groups the bits that any of its members has."""
    held = np.zeros(size, dtype=np.int64)
    # One member of each group gets its bits in at a time. np.bitwise_or.at is several times slower.
    while len(waiting := np.flatnonzero(bits & ~held[group])):
        group, bits = group[waiting], bits[waiting]
        held[group] |= bits
    return held


def rank_within(group: Ints) -> Ints:
    """Number each group's members from 0, in their order."""
    if group.min(initial=0) < 0 or group.max(initial=0) >= 2**31:
        group = pd.factorize(group)[0]
    order, position = in_groups(group), np.arange(len(group))
    rank = np.empty(len(group), dtype=np.int64)
    rank[order] = position - np.maximum.accumulate(position * run_starts(group[order]))
    return rank


def in_groups(group: Ints) -> Ints:
    """Return the positions, ordered by group and then as they were."""
    if _is_sorted(group):
        return np.arange(len(group))
    return np.sort(group.astype(np.int64) << 32 | np.arange(len(group))) & 0xFFFFFFFF


def run_starts(ordered: Ints) -> Flags:
    """Mark where each run of equal values begins."""
    starts = np.ones(len(ordered), dtype=bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def spread(sizes: Ints) -> tuple[Ints, Ints]:
    """Return items' owners and offsets. Sizes (2, 3) give (0, 0, 1, 1, 1) and (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
