"""Connected components of pairs, under the constraint of one record a person."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from caplink.common.arrays import Ints, bits_by_group, first_of_each, in_groups


def equal_pairs(values: Ints) -> tuple[Ints, Ints]:
    """Return pairs enough to connect all equal values: each with the first that has it."""
    known = np.flatnonzero(values >= 0)
    first = known[first_of_each(values[known])[values[known]]]
    return first[first != known], known[first != known]


def neighbours_sharing(values: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Pair each of `rows` with the next of them that has the same value."""
    rows = rows.compress(values[rows] >= 0)
    rows = rows[in_groups(values[rows])]
    ordered = values[rows]
    at = np.flatnonzero(ordered[1:] == ordered[:-1])
    return rows[at], rows[at + 1]


def connect(left: Ints, right: Ints, exclusive: Ints) -> Ints:
    """Number the clusters that the pairs make, never joining two that share an `exclusive` bit.

    Where that stops some pairs, the earlier ones win.
    """
    cluster = _components(left, right, len(exclusive))
    if not exclusive.any():
        return cluster
    bits = bits_by_group(cluster, exclusive, cluster.max() + 1)
    torn = np.bincount(cluster, np.bitwise_count(exclusive)) > np.bitwise_count(bits)
    allowed = ~torn[cluster[left]]
    leader: dict[int, int] = {}
    held = exclusive.copy()

    def find(node: int) -> int:
        while node in leader:
            node = leader[node]
        return node

    for pair in np.flatnonzero(~allowed):
        lower, higher = sorted((find(int(left[pair])), find(int(right[pair]))))
        if lower != higher and not held[lower] & held[higher]:
            leader[higher] = lower
            held[lower] |= held[higher]
            allowed[pair] = True
    return _components(left[allowed], right[allowed], len(exclusive))


def _components(left: Ints, right: Ints, size: int) -> Ints:
    graph = coo_array((np.ones(len(left), dtype=bool), (left, right)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
