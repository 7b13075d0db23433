"""Comparison vectors: each field's level of agreement, for a batch of pairs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.arrays import Flags, Ints
from caplink.stages.match.compare.features import BIRTH, IDS, SUPERSEDED, Features, second_name
from caplink.stages.match.compare.levels import EXACT, MISSING, Levels

SWAPPABLE = {"given_name": "family_name", "family_name": "given_name"}


@dataclass(frozen=True)
class Pairs:
    """Pairs of profiles with their comparison vectors.

    Where `swapped`, the right profile's given and family names were compared crosswise.
    """

    left: Ints
    right: Ints
    levels: dict[str, Levels]
    swapped: Flags

    def __len__(self) -> int:
        return len(self.left)

    def take(self, rows: Ints | Flags | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        levels = {name: level[rows] for name, level in self.levels.items()}
        return type(self)(self.left[rows], self.right[rows], levels, self.swapped[rows])

    @classmethod
    def stack(cls, batches: list[Self]) -> Self:
        return cls(
            np.concatenate([batch.left for batch in batches]),
            np.concatenate([batch.right for batch in batches]),
            {n: np.concatenate([batch.levels[n] for batch in batches]) for n in batches[0].levels},
            np.concatenate([batch.swapped for batch in batches]),
        )


def compare_pairs(features: Features, left: Ints, right: Ints) -> Pairs:
    """Compare pairs of profiles on every field."""
    levels = {
        name: feature.comparer.compare(feature.values[left], feature.values[right])
        for name, feature in features.items()
    }
    pairs = Pairs(left, right, levels, np.zeros(len(left), dtype=bool))
    if set(SWAPPABLE) <= set(features):
        _try_crosswise(features, pairs)
    for name in SWAPPABLE:
        if {name, "middle_name"} <= set(features):
            _try_middle_name(features, pairs, name)
    set_aside_superseded(levels)
    _dispute_ids(features, pairs)
    return pairs


def agreeing(features: Features, pairs: Pairs, *names: str) -> Flags:
    """Flag the pairs in which any of these fields agrees. One that the study lacks does not."""
    flags = [features[n].comparer.agrees.take(pairs.levels[n]) for n in names if n in features]
    return np.any([np.zeros(len(pairs), dtype=bool), *flags], axis=0)


def conflicting(features: Features, pairs: Pairs, *names: str) -> Flags:
    """Flag the pairs in which any of these fields plainly differs."""
    flags = [features[n].comparer.conflicts.take(pairs.levels[n]) for n in names if n in features]
    return np.any([np.zeros(len(pairs), dtype=bool), *flags], axis=0)


def plainly_two(features: Features, pairs: Pairs) -> Flags:
    """Flag the pairs that conflict in two of the things that say who someone is.

    An equal birth date leaves room for an alias.
    """
    given, second, birth, sex, suffix = (
        conflicting(features, pairs, *names).astype(np.int8)
        for names in (["given_name"], [second_name(features)], BIRTH, ["sex"], ["name_suffix"])
    )
    same_birth = pairs.levels.get("birth_date", MISSING) == EXACT
    return (given + second + birth + sex + suffix >= 2) & np.logical_not(same_birth)


def joined_by_ids(features: Features, pairs: Pairs) -> dict[str, Flags]:
    """For each kind of id, the pairs that have the same sound one."""
    return {
        name: (pairs.levels[name] == EXACT) & feature.joins[feature.values[pairs.left]]
        for name, feature in features.items()
        if feature.joins is not None
    }


def set_aside_superseded(levels: dict[str, Levels]) -> None:
    """Mark a field as missing where the fields that it is made from were compared."""
    for name, makers in SUPERSEDED.items():
        if {name, *makers} <= set(levels):
            levels[name][np.all([levels[maker] != MISSING for maker in makers], axis=0)] = MISSING


def _try_crosswise(features: Features, pairs: Pairs) -> None:
    """Where neither name agrees, see whether they do once given and family change places."""
    comparer = features["given_name"].comparer
    rows = np.flatnonzero(~agreeing(features, pairs, *SWAPPABLE))
    left, right = pairs.left[rows], pairs.right[rows]
    crosswise = {
        name: features[name].comparer.compare(
            features[name].values[left], features[other].values[right]
        )
        for name, other in SWAPPABLE.items()
    }
    better = comparer.agrees[crosswise["given_name"]] | comparer.agrees[crosswise["family_name"]]
    pairs.swapped[rows[better]] = True
    for name, level in crosswise.items():
        pairs.levels[name][rows[better]] = level[better]


def _try_middle_name(features: Features, pairs: Pairs, name: str) -> None:
    """Where a name differs, see whether one record has it as the middle name."""
    comparer, own, middle = (
        features[name].comparer,
        features[name].values,
        features["middle_name"].values,
    )
    has_middle = np.maximum(middle[pairs.left], middle[pairs.right]) >= 0
    rows = np.flatnonzero(
        comparer.of_kind("loose")[pairs.levels[name]] & has_middle & ~pairs.swapped
    )
    left, right = pairs.left[rows], pairs.right[rows]
    left_fits, right_fits = (
        comparer.of_kind("variant")[comparer.compare(own[a], middle[b])]
        for a, b in ((left, right), (right, left))
    )
    pairs.levels[name][rows[left_fits | right_fits]] = comparer.level("in_other_place")
    pairs.levels["middle_name"][rows[left_fits & right_fits]] = comparer.level("in_other_place")


def _dispute_ids(features: Features, pairs: Pairs) -> None:
    """Mark an equal id as disputed where the records are plainly two people's."""
    for name in (name for name in IDS if name in features):
        comparer, level = features[name].comparer, pairs.levels[name]
        rows = np.flatnonzero((level == EXACT) | comparer.of_kind("partial")[level])
        level[rows[plainly_two(features, pairs.take(rows))]] = comparer.level("disputed")
