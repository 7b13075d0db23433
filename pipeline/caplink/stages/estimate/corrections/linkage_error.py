"""From what is known of wrong links to the table that right links would give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats
from caplink.common.missed_links import Finding
from caplink.stages.estimate.count_table import CountTable

# The expected numbers of wrong links are taken to be right within a factor of about two.
_DOUBT = 0.4
MISCODED_SHARES = (0.02, 0.05, 0.1, 0.2)
# Chance collisions are placed among this many histories. More would cost time by the square.
_COMMONEST = 60
# A sliver of a person in an empty cell must not make a model estimable.
_SLIVER = 0.5


@dataclass(frozen=True)
class CountedLinks:
    """Missed links that were counted, as they fall on one table."""

    finding: Finding
    kinds: pd.DataFrame
    """As `LinkageError.missed`, for each one of the finding's links."""


@dataclass(frozen=True)
class LinkageError:
    """The expected missed and false links, by the histories that they would change.

    `missed` and `false` give histories `one`, `other` and `joined`, and the `expected` number. Each
    row is a kind of pair: two persons who should be one, or one who should be two.
    """

    counts: pd.DataFrame
    """The table to which the rows apply."""
    missed: pd.DataFrame
    false: pd.DataFrame
    collisions: float
    """Pairs of persons whom equal codes have joined by chance."""
    measured: bool
    counted: Sequence[CountedLinks] = ()
    """Missed links beyond those that the matching model expects."""
    of_codes: "LinkageError | None" = None
    """That of the records with only a code. Its numbers are sound enough to apply in full."""
    is_rough: bool = False
    """Whether the records say so little that far more links may be missed than `missed` has."""


def _false_joins(table: CountTable, error: LinkageError) -> pd.DataFrame:
    """The false links, with the chance collisions of codes spread over the histories."""
    if not error.collisions:
        return error.false
    common = np.argsort(-table.counts, kind="stable")[:_COMMONEST]
    first, second = (side.ravel() for side in np.meshgrid(common, common))
    joined = (
        first | second if table.occasions else np.minimum(first + second, len(table.counts) - 1)
    )
    share = table.counts[first] * table.counts[second] * (table.counts[joined] > 0)
    expected = error.collisions * share / table.counts[common].sum() ** 2
    chance = pd.DataFrame({"one": first, "other": second, "joined": joined, "expected": expected})
    return pd.concat([error.false, chance]) if len(error.false) else chance


def _mended(table: CountTable, kinds: list[pd.DataFrame], numbers: list[Floats]) -> CountTable:
    """The table after making these numbers of missed links, and undoing those of false ones."""
    size = max(
        len(table.counts), *(int(kind["joined"].to_numpy().max(initial=0)) + 1 for kind in kinds)
    )
    before = np.pad(table.counts, (0, size - len(table.counts)))
    counts = before.copy()
    for sign, kind, number in zip((1, -1), kinds, numbers, strict=True):
        for column, change in (("one", -sign), ("other", -sign), ("joined", sign)):
            counts += change * np.bincount(kind[column].to_numpy(np.int64), number, size)
    counts[(before == 0) & (counts < _SLIVER)] = 0
    counts[0] = 0
    return table.with_counts(np.maximum(counts, 0))


def expected_table(table: CountTable, error: LinkageError) -> CountTable:
    """The table that right links would be expected to give."""
    kinds = [error.missed, _false_joins(table, error)]
    return _mended(table, kinds, [kind["expected"].to_numpy(float) for kind in kinds])


def with_counted_links(
    table: CountTable, counted: Sequence[CountedLinks], numbers: Sequence[float]
) -> CountTable:
    """The table after making these numbers of the links that were counted."""
    for links, number in zip(counted, numbers, strict=True):
        expected = number * links.kinds["expected"].to_numpy(float)
        table = _mended(table, [links.kinds, links.kinds.iloc[:0]], [expected, expected[:0]])
    return table


def possible_tables(table: CountTable, error: LinkageError, draws: int) -> Iterator[CountTable]:
    """Draw tables that vary by which links are wrong, and by how well their number is known."""
    kinds, generator = [error.missed, _false_joins(table, error)], np.random.default_rng(0)
    for _ in range(draws):
        scales = generator.lognormal(-(_DOUBT**2) / 2, _DOUBT, 2)
        means = [
            kind["expected"].to_numpy(float) * s for kind, s in zip(kinds, scales, strict=True)
        ]
        yield _mended(table, kinds, [generator.poisson(mean).astype(float) for mean in means])


def without_miscoding(table: CountTable, share: float) -> CountTable:
    """Undo each list's getting this share of its persons' codes wrong, which splits them off."""
    if not table.occasions:
        counts = table.counts / (1 - share) ** np.arange(len(table.counts))
        counts[1] -= (
            (counts - table.counts)[2:] @ np.arange(2, len(counts)) + counts[1] - table.counts[1]
        )
        return table.with_counts(np.maximum(counts, 0))
    cube = table.counts.reshape([2] * len(table.occasions)).copy()
    for axis in range(cube.ndim):
        absent, present = np.moveaxis(cube, axis, 0)
        present /= 1 - share
        absent -= share * present
    counts, times = np.maximum(cube.ravel(), 0), table.seen.sum(axis=1)
    counts[times < 2] = 0
    counts[2 ** np.arange(cube.ndim)[::-1]] = np.maximum(table.totals - counts @ table.seen, 0)
    return table.with_counts(counts)
