"""The groups of one stratum, or of all strata at once, each with its part of the headline."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints
from caplink.common.fields import TIMES_SEEN, UNKNOWN
from caplink.stages.estimate.count_table import occasions_of
from caplink.stages.estimate.result_types import Figures
from caplink.stages.estimate.strata.small_area_model import fit_reach

Z = 1.96
# Seeing someone more often than this says more about that person than about a group's reach.
_MOST_TIMES = 4
# Beyond this many combinations of labels, only each stratum by itself is given.
_MOST_COMBINATIONS = 100_000
_RAKING_ROUNDS = 50
_TRACE = 1e-9


@dataclass(frozen=True)
class Total:
    """The headline, as the persons who are sure to exist and the unseen with their limits."""

    sure: float
    unseen: float
    below: float
    above: float
    """These two are the log distances from `unseen` to its limits, and may be infinite."""

    @classmethod
    def of(cls, headline: Figures, observed: float) -> Self:
        n, low, high = headline["n"] or 0, headline["low"] or 0, headline["high"]
        # Missed links make more persons be seen than there are.
        sure = min(observed, low, n)
        unseen = max(n - sure, _TRACE)
        below = math.log(unseen / max(low - sure, _TRACE * unseen))
        above = math.log(max(high - sure, unseen) / unseen) if high else math.inf
        return cls(sure, unseen, below, above)


@dataclass(frozen=True)
class Groups:
    """Arrays over the groups. A group's size is `sure` + `unseen`."""

    labels: pd.DataFrame
    observed: Floats
    sure: Floats
    unseen: Floats
    log_variance: Floats
    """Of `unseen`, beyond the total's own."""
    total: Total
    status: tuple[str, ...]

    @property
    def n(self) -> Floats:
        return self.sure + self.unseen

    def limits(self) -> tuple[Floats, Floats]:
        own = Z * np.sqrt(self.log_variance)
        below, above = (np.hypot(own, one) for one in (self.total.below, self.total.above))
        return self.sure + self.unseen * np.exp(-below), self.sure + self.unseen * np.exp(above)


@dataclass(frozen=True)
class Stratum:
    """What the counts say of one stratum, before any total is known."""

    name: str
    labels: list[str]
    known: Floats
    shared_out: Floats
    """Persons with no label, divided like the others of their history."""
    overlaps: Floats
    on_lists: Floats
    """The fitted persons of each group (rows) on each list."""
    unseen_share: Floats
    log_variance: Floats
    dispersion: float

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str) -> Self:
        lists = frame[list(occasions_of(frame))].to_numpy(float)
        if TIMES_SEEN in frame:
            lists = frame[[TIMES_SEEN]].to_numpy(float).clip(max=_MOST_TIMES)
        lists, history = np.unique(lists, axis=0, return_inverse=True)
        labels, group = labels_of(frame, name)
        counts = np.zeros((len(labels) + 1, len(lists)))
        np.add.at(counts, (group, history.ravel()), frame["count"].to_numpy(float))
        counts, unknown = counts[:-1], counts[-1]
        reach = fit_reach(counts, lists)
        return cls(
            name,
            labels,
            counts.sum(axis=1),
            reach.given_history @ unknown,
            counts @ (lists.sum(axis=1) > 1),
            reach.given_history * (counts.sum(axis=0) + unknown) @ lists,
            reach.unseen_share,
            reach.log_variance,
            reach.dispersion,
        )

    def overlap_from_differences(self, sizes: Floats) -> float:
        """How many times more the lists overlap than if all groups were reached alike."""
        products, totals = self.on_lists.T / sizes @ self.on_lists, self.on_lists.sum(axis=0)
        pairs = np.triu_indices(len(totals), 1)
        alike = np.outer(totals, totals)[pairs].sum() / sizes.sum()
        return float(products[pairs].sum() / alike) if alike else 1.0

    def divide(self, total: Total) -> Groups:
        observed, unseen = self.known + self.shared_out, total.unseen * self.unseen_share
        # Chance decides how many of the unseen, and of those with no label, are in a group.
        chance = unseen + self.shared_out * (1 + self.shared_out / self.known)
        chance *= 1 - self.unseen_share
        return Groups(
            pd.DataFrame({self.name: self.labels}),
            observed,
            observed * total.sure / observed.sum(),
            unseen,
            self.log_variance + np.log1p(chance / np.maximum(unseen, 1) ** 2),
            total,
            ("ok",) * len(self.labels),
        )


def labels_of(frame: pd.DataFrame, name: str) -> tuple[list[str], Ints]:
    """The labels that occur, in order, and each row's position among them; -1 if unknown."""
    labels = [str(one) for one in frame[name].drop_duplicates().sort_values() if one != UNKNOWN]
    return labels, pd.Index(labels).get_indexer(frame[name].astype(str))


def crossed(frame: pd.DataFrame, margins: Sequence[Groups], total: Total) -> Groups | None:
    """Each combination of labels that occurs, raked to the margins. The last is met exactly."""
    shape = [len(one.labels) for one in margins]
    if math.prod(shape) > _MOST_COMBINATIONS:
        return None
    names = [one.labels.columns[0] for one in margins]
    position = np.array(
        [
            pd.Index(one.labels[name]).get_indexer(frame[name].astype(str))
            for name, one in zip(names, margins, strict=True)
        ]
    )
    known, counts = (position >= 0).all(axis=0), np.zeros(shape)
    np.add.at(counts, tuple(position[:, known]), frame["count"].to_numpy(float)[known])
    # A group that has nobody with every label, or was not estimated, is made up like the whole.
    usual, seed = (
        functools.reduce(np.multiply.outer, [one.n / one.n.sum() for one in margins]),
        counts,
    )
    for axis, one in enumerate(margins):
        lacking = _margin(counts, axis) == 0
        lacking |= np.array(one.status) == "extrapolated"
        seed = seed + _along(lacking * one.n, axis, len(shape)) * usual / _along(
            np.maximum(_margin(usual, axis), _TRACE), axis, len(shape)
        )
    observed, sure, unseen = (
        _raked(start, [getattr(one, part) for one in margins])
        for part, start in (("observed", counts + _TRACE * seed), ("sure", seed), ("unseen", seed))
    )
    cells = np.nonzero(sure + unseen > 0)
    labels = {
        name: one.labels[name].to_numpy()[at]
        for name, one, at in zip(names, margins, cells, strict=True)
    }
    variance = sum(one.log_variance[at] for one, at in zip(margins, cells, strict=True))
    variance = variance + np.log1p(
        1 / np.maximum(counts[cells], 1) + 1 / np.maximum(unseen[cells], 1)
    )
    status = tuple(np.array(margins[-1].status)[cells[-1]].tolist())
    return Groups(
        pd.DataFrame(labels),
        observed[cells].round(6),
        sure[cells],
        unseen[cells],
        variance,
        total,
        status,
    )


def _margin(cube: Floats, axis: int) -> Floats:
    return np.moveaxis(cube, axis, 0).reshape(cube.shape[axis], -1).sum(axis=1)


def _along(values: Floats, axis: int, dimensions: int) -> Floats:
    return values.reshape([-1 if i == axis else 1 for i in range(dimensions)])


def _raked(cube: Floats, margins: Sequence[Floats]) -> Floats:
    for _ in range(_RAKING_ROUNDS):
        for axis, wanted in enumerate(margins):
            have = _margin(cube, axis)
            scale = np.divide(wanted, have, out=np.zeros_like(have), where=have > 0)
            cube = cube * _along(scale, axis, cube.ndim)
    return cube
