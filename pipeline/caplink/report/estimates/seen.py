"""The persons seen in each group of one period, as whole numbers that add up."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints, group_ids, in_groups
from caplink.common.fields import UNKNOWN
from caplink.common.labels import ALL
from caplink.stages.estimate import GroupRow

Group = tuple[str, ...]
"""A group: a label for each stratum, or ALL where it is not divided by that stratum."""

# With more combinations of labels than this, nearly all would be small.
_MOST_COMBINATIONS = 10_000
_TRACE = 1e-6


@dataclass(frozen=True)
class GroupCount:
    """The persons seen in one group."""

    persons: int
    """With the group's share of those who have no label."""
    labelled: int

    def __sub__(self, other: "GroupCount") -> "GroupCount":
        return GroupCount(self.persons - other.persons, self.labelled - other.labelled)


def divided_by(group: Group) -> tuple[int, ...]:
    """Return the positions of the strata in which the group has a label."""
    return tuple(place for place, label in enumerate(group) if label != ALL)


def margins_of(group: Group) -> list[Group]:
    """Return the groups of a single stratum that hold this one."""
    return [group_of(len(group), {place: group[place]}) for place in divided_by(group)]


def group_of(width: int, labels: Mapping[int, str]) -> Group:
    """Return the group that has these labels, which are by the position of their stratum."""
    return tuple(labels.get(place, ALL) for place in range(width))


def seen_by_group(
    persons: pd.DataFrame, labels: Sequence[Sequence[str]], estimated: Mapping[Group, GroupRow]
) -> dict[Group, GroupCount]:
    """Count everyone, each stratum's groups, and their combinations if those were `estimated`.

    `persons` has a column for each stratum. `labels` are each stratum's in any period, so that a
    group is there, with a count of 0, in the periods in which nobody of it was seen.
    """
    width = len(labels)
    named = [[*known, UNKNOWN] for known in labels]
    recorded = np.zeros((len(persons), width), dtype=np.int64)
    for place, name in enumerate(persons):
        column = persons[name].cat
        recorded[:, place] = pd.Index(named[place]).get_indexer(column.categories)[column.codes]
    # In order, so that who gets which label does not depend on the order of the records.
    recorded = recorded.take(in_groups(group_ids(*recorded.T[::-1])), axis=0) if width else recorded
    shared = recorded.copy()
    for place in range(width):
        rows = [estimated.get(group_of(width, {place: label})) for label in labels[place]]
        if any(rows):
            wanted = np.array([row["observed"] if row else 0.0 for row in rows])
            shared[:, place] = _shared_out(recorded[:, place], wanted)
            named[place].pop()

    counts = {group_of(width, {}): GroupCount(len(persons), len(persons))}
    divisions = {(place,) for place in range(width)} | set(map(divided_by, estimated))
    for places in sorted(divisions, key=lambda division: (len(division), division)):
        shape = [len(named[place]) for place in places]
        if len(places) == 1 or math.prod(shape) <= _MOST_COMBINATIONS:
            tallies = (_tally(table[:, places], shape) for table in (shared, recorded))
            groups = itertools.product(*(named[place] for place in places))
            for group, *both in zip(groups, *tallies, strict=True):
                counts[group_of(width, dict(zip(places, group, strict=True)))] = GroupCount(*both)
    return counts


def _tally(table: Ints, shape: list[int]) -> list[int]:
    # A label beyond the shape is counted in a further cell, which is then cut off.
    cells = np.zeros(len(table), dtype=np.int64)
    for column, size in zip(table.T, shape, strict=True):
        cells = cells * (size + 1) + np.minimum(column, size)
    wider = [size + 1 for size in shape]
    counts = np.bincount(cells, minlength=math.prod(wider)).reshape(wider)
    return counts[tuple(map(slice, shape))].ravel().tolist()


def _shared_out(label: Ints, wanted: Floats) -> Ints:
    """Give those with no label one each, so that the groups come as near to `wanted` as can be.

    The estimate shares them out too. Left apart, a few of them would be a small count, and a large
    group would have to be hidden to protect it.
    """
    unknown = label == len(wanted)
    if not unknown.any():
        return label
    known = np.bincount(label[~unknown], minlength=len(wanted))
    weights = np.maximum(wanted - known, 0) + _TRACE * known
    exact = (unknown.sum() * weights / weights.sum()).round(6)
    quota = exact.astype(np.int64)
    quota[np.argsort(quota - exact, kind="stable")[: unknown.sum() - quota.sum()]] += 1
    # Dealt in turn, so that each label is spread evenly over the other strata.
    turns = np.concatenate([(np.arange(n) + 0.5) / n for n in quota if n])
    label = label.copy()
    label[unknown] = np.repeat(np.arange(len(quota)), quota)[np.argsort(turns, kind="stable")]
    return label
