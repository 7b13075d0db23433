"""Join groups of profiles into persons, the likeliest first.

These are the steps of "Groups" in docs/matching.md. `SizePrior` gives the odds before any field is
seen, `_Joiner._reweigh` weighs two groups on all their values, `_Joiner._odds` adds the caution
about twins and lookalikes, and `choose_joins` picks a round's joins.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from caplink.common.arrays import Floats, Ints, bits_by_group, first_of_each, group_ids
from caplink.common.parallel import batches, in_parallel
from caplink.stages.match.clustering.cluster_weights import repeat_rates, weigh_groups
from caplink.stages.match.clustering.one_to_one import cost_of_rivals
from caplink.stages.match.compare.comparison_vectors import Pairs
from caplink.stages.match.fellegi_sunter.match_weights import HIGHEST_PRIOR_ODDS, odds_from, totals
from caplink.stages.match.fellegi_sunter.planted_errors import TRUSTED_FROM
from caplink.stages.match.fellegi_sunter.scoring import Scorer
from caplink.stages.match.prepare.profiles import Profiles

# The prior is worked out again from the groups so far this many times. It settles in about three.
_PASSES = 3
# Groups larger than this are too few to tell their sizes' odds apart.
_LARGEST_SIZE = 30
# Fewer persons than this say too little of their sizes, and the prior is held down.
_FEW_PERSONS = 50
# Lone records are taken to be at least this share of the groups, or the odds would have no limit.
_LEAST_LONE = 0.05
# The mean size counts as much as this many groups of each size.
_PRIOR_GROUPS = 5
# Joins less doubtful than this are not listed, and none is taken for surer than the second.
_NEGLIGIBLE, _SUREST = 1e-4, 1 - 1e-6
# A pair of groups with log odds below this is not weighed again when one of them grows.
_GIVE_UP = -9
# A group this large changes little by growing, so joins to it at log odds above the second need
# not wait their turn. That saves a round for each record of a frequent visitor.
_SETTLED_SIZE, _SURE = 4, 3
# Records that could be twins' are joined only when one person is this many times likelier.
TWIN_CAUTION = 3


@dataclass(frozen=True)
class Grouping:
    person: Ints
    probability: Floats
    """For each pair given: of its two groups being one person, when they were last weighed."""
    missed: pd.DataFrame
    false: pd.DataFrame
    """These two are as in `Doubts`."""


@dataclass(frozen=True)
class SizePrior:
    """The odds, before any field is seen, that a smaller group belongs with a larger.

    They come from the sizes of the groups so far. Where nearly everyone has two records, two lone
    ones are likely a pair and a third is not (after Betancourt, Zanella and Steorts 2022).
    """

    by_size: Floats
    lone_share: float
    persons: int

    @classmethod
    def of(cls, sizes: Ints, likely_pairs: float = 0) -> Self:
        """`likely_pairs` are those expected among the lone records, though not yet joined."""
        sizes = sizes[sizes > 0]
        n = np.bincount(np.minimum(sizes, _LARGEST_SIZE + 2), minlength=_LARGEST_SIZE + 3)
        lone = max(n[1], _LEAST_LONE * len(sizes), 1)
        size = np.arange(1, _LARGEST_SIZE + 1)
        growth = np.minimum(
            (n[size + 1] + _PRIOR_GROUPS * (1 - 1 / sizes.mean()) + 0.5)
            / (n[size] + _PRIOR_GROUPS),
            1,
        )
        growth[0] = (n[2] + likely_pairs + 0.5) / lone
        odds = (size + 1) * growth / lone
        if len(sizes) < _FEW_PERSONS:
            odds = np.minimum(odds, HIGHEST_PRIOR_ODDS)
        return cls(np.r_[odds[0], odds], lone / len(sizes), len(sizes))

    def match_odds(self, a: Ints, b: Ints) -> Floats:
        odds = self.by_size[np.minimum(np.maximum(a, b), _LARGEST_SIZE)]
        return np.where(np.minimum(a, b) > 1, odds * self.lone_share, odds)


def join_groups(
    profiles: Profiles, group: Ints, pairs: Pairs, scorer: Scorer, persons: int
) -> Grouping:
    """Join groups that the pairs connect until no join is likelier than not."""
    joiner = _Joiner(profiles, group, pairs, scorer, persons)
    for _ in range(_PASSES):
        joiner.join_all()
    return Grouping(group_ids(joiner.group), joiner.probability(), joiner.missed(), joiner.false())


class _Joiner:
    """Keeps a row for each pair of groups that might be one person."""

    def __init__(
        self, profiles: Profiles, group: Ints, pairs: Pairs, scorer: Scorer, persons: int
    ) -> None:
        self._profiles, self._scorer, self.group = profiles, scorer, group
        self._member = first_of_each(group)
        # For a group that has joined another: its odds of belonging anywhere, apart from the prior,
        # and the two groups' sizes then.
        self._joined_odds = np.full(len(self._member), np.inf)
        self._joined_sizes = np.ones((2, len(self._member)), dtype=np.int64)
        self._twins_per_person = scorer.model.twin_odds * persons / 2
        self._repeats = repeat_rates(profiles, group)
        self._size = np.bincount(group, profiles.records).astype(np.int64)
        self._exclusive = bits_by_group(group, profiles.exclusive, len(self._size))
        self._a, self._b = group[pairs.left], group[pairs.right]
        # The groups' log likelihood ratios as one person and as twins.
        self._ratios = np.zeros((2, len(pairs)), dtype=np.float32)
        self._rival_cost = np.zeros(len(pairs), dtype=np.float32)
        self._limit = np.zeros(len(pairs), dtype=np.float32)
        self._other_given_name = np.zeros(len(pairs), dtype=bool)
        self._probability = np.full(len(pairs), np.nan, dtype=np.float32)
        # Rows that come to join the same two groups hand over to the first of them.
        self._heir = np.arange(len(pairs))
        self._live = self._reweigh(np.arange(len(pairs)))

    def probability(self) -> Floats:
        while (self._heir[self._heir] != self._heir).any():
            self._heir = self._heir[self._heir]
        return self._probability[self._heir]

    def missed(self) -> pd.DataFrame:
        rows = self._live
        smaller, odds, total = self._rivals(rows)
        probability = odds / (1 + total[smaller])
        one, other = (self._member[side[rows]] for side in (self._a, self._b))
        table = pd.DataFrame({"one": one, "other": other, "probability": probability})
        return table[odds >= TRUSTED_FROM]

    def false(self) -> pd.DataFrame:
        """Early joins were made on a prior that had seen few, so all are judged by the last."""
        prior = SizePrior.of(self._size, self._likely_pairs())
        alone = 1 / (1 + self._joined_odds * prior.match_odds(*self._joined_sizes))
        joined = np.flatnonzero(alone > _NEGLIGIBLE)
        return pd.DataFrame({"one": self._member[joined], "probability": alone[joined]})

    def _rivals(self, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """Each row's smaller group and odds, and each group's odds of belonging anywhere."""
        a, b = self._a[rows], self._b[rows]
        smaller = np.where(self._size[a] >= self._size[b], b, a)
        probability = np.minimum(self._probability[rows].astype(float), _SUREST)
        odds = probability / (1 - probability)
        return smaller, odds, np.bincount(smaller, odds, len(self._size)).astype(float)

    def _likely_pairs(self) -> float:
        """Without these, a study that has no sure pair would never start to join."""
        live = self._live
        rows = live[(self._size[self._a[live]] == 1) & (self._size[self._b[live]] == 1)]
        model = self._scorer.model
        probability = self._probability[rows]
        if np.isnan(probability).any():
            probability = model.probabilities(*self._ratios[:, rows])[0]
        ends = np.r_[self._a[rows], self._b[rows]]
        return float(np.minimum(np.bincount(ends, np.tile(probability, 2)), 1).sum() / 2)

    def join_all(self) -> None:
        prior = SizePrior.of(self._size, self._likely_pairs())
        self._rival_cost[:] = 0
        odds = self._odds(self._live, prior)
        if self._exclusive.any():
            live = self._live
            self._rival_cost[live] = cost_of_rivals(
                self._a[live], self._b[live], odds, self._exclusive
            )
            odds = self._odds(live, prior)
        while (odds > 0).any():
            live = self._live
            a, b = self._a[live], self._b[live]
            kept, gone = choose_joins(a, b, odds, self._size, self._exclusive)
            anywhere = self._rivals(live[np.isin(a, gone) | np.isin(b, gone)])[2][gone]
            self._joined_sizes[:, gone] = sizes = self._size[[kept, gone]]
            self._joined_odds[gone] = anywhere / prior.match_odds(*sizes)
            into = np.arange(len(self._size))
            into[gone] = kept
            self.group = into[self.group]
            np.add.at(self._size, kept, self._size[gone])
            self._size[gone] = 0
            np.bitwise_or.at(self._exclusive, kept, self._exclusive[gone])
            grown = np.zeros(len(into), dtype=bool)
            grown[kept] = grown[gone] = True
            stale = grown[a] | grown[b]
            self._a[live[stale]], self._b[live[stale]] = into[a[stale]], into[b[stale]]
            fresh = self._reweigh(live[stale & (odds > _GIVE_UP)])
            self._live, odds = (
                np.r_[live[~stale], fresh],
                np.r_[odds[~stale], self._odds(fresh, prior)],
            )

    def _reweigh(self, rows: Ints) -> Ints:
        """Weigh each distinct pair of groups among the rows, and give the rows that remain."""
        a, b = self._a[rows], self._b[rows]
        still = (a != b) & (self._exclusive[a] & self._exclusive[b] == 0)
        rows, same = rows[still], group_ids(np.minimum(a, b)[still], np.maximum(a, b)[still])
        self._heir[rows] = rows[first_of_each(same)][same]
        rows = rows[first_of_each(same)]

        def weigh(batch: slice) -> None:
            a, b = self._a[rows[batch]], self._b[rows[batch]]
            found = weigh_groups(self._profiles, self.group, a, b, self._scorer, self._repeats)
            self._ratios[:, rows[batch]] = totals(found.weights)
            self._limit[rows[batch]] = found.limit
            self._other_given_name[rows[batch]] = found.other_given_name

        if len(rows):
            list(in_parallel(weigh, batches(len(rows))))
        return rows

    def _odds(self, rows: Ints, prior: SizePrior) -> Floats:
        """The log odds by which joins are decided. Also notes the rows' probabilities."""
        sizes = self._size[self._a[rows]], self._size[self._b[rows]]
        match_odds = self._scorer.model.fresh_share * prior.match_odds(*sizes)
        twin_odds = 2 * self._twins_per_person / prior.persons
        as_one, as_twins = self._ratios[:, rows]
        as_one, as_twins = as_one - self._rival_cost[rows], as_twins - self._rival_cost[rows]
        as_one = np.minimum(as_one, self._limit[rows] - np.log(match_odds))
        self._probability[rows] = expit(odds_from(as_one, as_twins, match_odds, twin_odds))
        model = self._scorer.model
        as_twins = as_twins + np.log(model.name_doubt) * self._other_given_name[rows]
        return odds_from(as_one, as_twins, match_odds, TWIN_CAUTION * model.twin_doubt * twin_odds)


def choose_joins(a: Ints, b: Ints, odds: Floats, size: Ints, exclusive: Ints) -> tuple[Ints, Ints]:
    """The groups that stay, and those that join them, in this round.

    A join waits until it is the best on offer to both groups: after a better one, the evidence
    may look different. That is what stops one record from chaining two persons.
    """
    likely = np.flatnonzero(odds > 0)
    likely = likely[np.argsort(-odds[likely], kind="stable")]
    a, b, place = a[likely], b[likely], np.arange(len(likely))
    larger, smaller = np.where(size[a] >= size[b], (a, b), (b, a))
    best = first_of_each(np.column_stack([a, b]).ravel()) // 2
    mutual = (best[a] == place) & (best[b] == place)
    early = (best[smaller] == place) & (odds[likely] > _SURE) & (exclusive[smaller] == 0)
    early &= (size[larger] >= _SETTLED_SIZE) & (size[smaller] < _SETTLED_SIZE)
    chosen = mutual | (early & ~np.isin(larger, smaller[mutual]))
    return larger[chosen], smaller[chosen]
