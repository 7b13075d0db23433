"""What both matchers use to join clusters: their state, the prior, and the order of joins."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, bits_by_group, first_of_each
from caplink.stages.match import tuning


class Clusters:
    """Clusters of profiles that grow by joining. Each keeps the number of one of its cores."""

    def __init__(self, core: Ints, profile_sizes: Ints, exclusive: Ints) -> None:
        self.of_profile = core
        self.size = np.bincount(core, profile_sizes).astype(np.int64)
        self.exclusive = bits_by_group(core, exclusive, len(self))
        self._first_profile = first_of_each(core)

    def __len__(self) -> int:
        return len(self.size)

    def may_join(self, a: Ints, b: Ints) -> Flags:
        """Flag the pairs that are two clusters, and that `one_record_per_person` lets join."""
        return (a != b) & (self.exclusive[a] & self.exclusive[b] == 0)

    def join(self, kept: Ints, gone: Ints) -> Ints:
        """Move each of `gone` into its `kept`, and return every cluster's new number."""
        into = np.arange(len(self))
        into[gone] = kept
        self.of_profile = into[self.of_profile]
        np.add.at(self.size, kept, self.size[gone])
        self.size[gone] = 0
        np.bitwise_or.at(self.exclusive, kept, self.exclusive[gone])
        return into

    def missed_links(self, a: Ints, b: Ints, probability: Floats) -> pd.DataFrame:
        """Tabulate pairs of clusters that stayed apart, as `Doubts.missed`."""
        first = self._first_profile
        return pd.DataFrame({"one": first[a], "other": first[b], "probability": probability})

    def false_links(self, probability: Floats, listed: Flags) -> pd.DataFrame:
        """Tabulate the `listed` cores' probabilities of a wrong join, as `Doubts.false`."""
        first = self._first_profile
        return pd.DataFrame({"one": first[listed], "probability": probability[listed]})


@dataclass(frozen=True)
class SizePrior:
    """The prior odds that a smaller cluster belongs with a larger.

    They come from the sizes of the clusters so far. Where nearly everyone has two records, two lone
    ones are likely a pair and a third is not (after Betancourt, Zanella and Steorts 2022).
    """

    by_size: Floats
    lone_share: float
    persons: int

    @classmethod
    def of(cls, sizes: Ints, likely_pairs: float = 0) -> Self:
        """Estimate the prior from the clusters' sizes.

        `likely_pairs` are those expected among the lone records, though not yet joined.
        """
        sizes = sizes[sizes > 0]
        n = np.bincount(
            np.minimum(sizes, tuning.SIZE_PRIOR_LARGEST + 2),
            minlength=tuning.SIZE_PRIOR_LARGEST + 3,
        )
        lone = max(n[1], tuning.SIZE_PRIOR_LEAST_LONE * len(sizes), 1)
        size = np.arange(1, tuning.SIZE_PRIOR_LARGEST + 1)
        growth = np.minimum(
            (n[size + 1] + tuning.SIZE_PRIOR_CLUSTERS * (1 - 1 / sizes.mean()) + 0.5)
            / (n[size] + tuning.SIZE_PRIOR_CLUSTERS),
            1,
        )
        growth[0] = (n[2] + likely_pairs + 0.5) / lone
        odds = (size + 1) * growth / lone
        if len(sizes) < tuning.SIZE_PRIOR_FEWEST_PERSONS:
            odds = np.minimum(odds, tuning.HIGHEST_PRIOR_ODDS)
        return cls(np.r_[odds[0], odds], lone / len(sizes), len(sizes))

    def match_odds(self, a: Ints, b: Ints) -> Floats:
        """Return the prior odds for pairs of clusters of these sizes."""
        odds = self.by_size[np.minimum(np.maximum(a, b), tuning.SIZE_PRIOR_LARGEST)]
        return np.where(np.minimum(a, b) > 1, odds * self.lone_share, odds)


def choose_joins(a: Ints, b: Ints, odds: Floats, size: Ints, exclusive: Ints) -> tuple[Ints, Ints]:
    """Choose a round's joins. Returns the clusters that stay, and those that join them.

    A join waits until it is the best on offer to both clusters: after a better one, the evidence
    may look different. That is what stops one record from chaining two persons.
    """
    likely = np.flatnonzero(odds > 0)
    likely = likely[np.argsort(-odds[likely], kind="stable")]
    a, b, place = a[likely], b[likely], np.arange(len(likely))
    larger, smaller = np.where(size[a] >= size[b], (a, b), (b, a))
    best = first_of_each(np.column_stack([a, b]).ravel()) // 2
    mutual = (best[a] == place) & (best[b] == place)
    early = (
        (best[smaller] == place)
        & (odds[likely] > tuning.SETTLED_LOG_ODDS)
        & (exclusive[smaller] == 0)
    )
    early &= (size[larger] >= tuning.SETTLED_SIZE) & (size[smaller] < tuning.SETTLED_SIZE)
    chosen = mutual | (early & ~np.isin(larger, smaller[mutual]))
    return larger[chosen], smaller[chosen]
