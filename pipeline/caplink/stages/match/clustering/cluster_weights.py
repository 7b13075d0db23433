"""Weigh two clusters of profiles against each other on all their values together."""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import (
    Flags,
    Floats,
    Ints,
    first_of_each,
    group_ids,
    rank_within,
    run_starts,
    spread,
)
from caplink.stages.match import tuning
from caplink.stages.match.compare import EXACT, MISSING
from caplink.stages.match.compare.comparison_vectors import SWAPPABLE, Pairs, conflicting
from caplink.stages.match.compare.features import SUPERSEDED
from caplink.stages.match.dependence.lookalikes import NO_LIMIT
from caplink.stages.match.fellegi_sunter.match_weights import Scorer, Weights
from caplink.stages.match.prepare.profiles import Profiles


@dataclass(frozen=True)
class ClusterWeights:
    """The evidence on each pair of clusters."""

    weights: Weights
    limit: Floats
    """The highest log odds of one person, where they look like kin. Else infinite."""
    other_given_name: Flags
    """Whether every given name of one plainly differs from every one of the other."""


@dataclass(frozen=True)
class _Panel:
    """The profiles that represent some clusters, ordered by cluster."""

    members: Ints
    start: Ints
    count: Ints
    belief: dict[str, Floats]
    """For each member, how likely its value is to be the cluster's true one, up to a factor."""
    entries: dict[str, Ints]
    """For each cluster, how many profiles give the field."""


def repeat_rates(profiles: Profiles, person: Ints) -> dict[str, float]:
    """For each field, how readily a further entry repeats a value that is not the usual one."""
    rates = {}
    large = np.flatnonzero(np.bincount(person)[person] >= tuning.REPEATS_SHOWN_FROM)
    for name, feature in profiles.features.items():
        rows = large[feature.values[large] >= 0]
        held = group_ids(person[rows], feature.values[rows])
        entries, owner = np.bincount(held), person[rows][first_of_each(held)]
        order = np.lexsort((-entries, owner))
        unusual = entries[order][~run_starts(owner[order])]
        repeated = (unusual.sum() - len(unusual) + tuning.PRIOR_REPEATS) / (
            unusual.sum() + tuning.PRIOR_REPEATS_AMONG
        )
        # Doubled, because the repeats may fall anywhere among a person's records.
        rates[name] = float(np.clip(2 * repeated, *tuning.REPEAT_RATE_LIMITS))
    return rates


def weigh_clusters(
    profiles: Profiles,
    cluster: Ints,
    a: Ints,
    b: Ints,
    scorer: Scorer,
    repeat_rate: dict[str, float],
) -> ClusterWeights:
    """Each field's likelihood ratio, averaged over the true values that either cluster may have."""
    position = group_ids(np.r_[a, b])
    wanted = np.r_[a, b][first_of_each(position)]
    a, b = position[: len(a)], position[len(a) :]
    panel = _panel(profiles, cluster, wanted)
    owner, offset = spread(panel.count[a] * panel.count[b])
    i, j = np.divmod(offset, panel.count[b][owner])
    i, j = panel.start[a][owner] + i, panel.start[b][owner] + j
    pairs, weights = scorer.weigh(panel.members[i], panel.members[j])
    one_way = _one_name_order(pairs, weights, owner)

    averaged, compared = {}, {}
    for name, weight in weights.items():
        level = pairs.levels[name]
        share = panel.belief[name][i] * panel.belief[name][j] * (level != MISSING)
        share *= one_way if name in SWAPPABLE else 1
        total = np.bincount(owner, share, len(a))
        ratio = np.bincount(owner, share * np.exp(weight, dtype=float), len(a))
        compared[name] = total > 0
        averaged[name] = np.log(np.divide(ratio, total, out=np.ones(len(a)), where=compared[name]))
        if name == "stay":
            # One overlap is enough, however many other stays fit.
            worst = np.minimum.reduceat(weight, np.flatnonzero(run_starts(owner)))
            averaged[name] = np.where(worst < 0, worst, averaged[name])
        elif name != "source" and name not in scorer.model.parents:
            # A value that each side has given several times is unlikely to be an error. Of columns
            # that change together, the first speaks for all.
            fewer = np.minimum(panel.entries[name][a], panel.entries[name][b])
            unshared = compared[name] & (np.bincount(owner, level == EXACT, len(a)) == 0)
            repeats = np.clip(fewer - 1, 0, tuning.MOST_REPEATS)
            averaged[name] += unshared * repeats * np.log(repeat_rate[name])
    for name, makers in SUPERSEDED.items():
        if {name, *makers} <= set(averaged):
            averaged[name][np.all([compared[maker] for maker in makers], axis=0)] = 0

    starts, limit = np.flatnonzero(run_starts(owner)), np.full(len(a), NO_LIMIT)
    for name, limits in scorer.limits(pairs).items():
        # One pair of profiles that is not held apart clears the two clusters.
        best = np.maximum.reduceat(np.where(pairs.levels[name] == MISSING, -np.inf, limits), starts)
        limit = np.minimum(limit, np.where(best == -np.inf, NO_LIMIT, best))
    conflict = conflicting(profiles.features, pairs, "given_name")
    fits = ~conflict & (pairs.levels.get("given_name", MISSING) != MISSING)
    other = np.logical_or.reduceat(conflict, starts) & ~np.logical_or.reduceat(fits, starts)
    return ClusterWeights(averaged, limit, other)


def _panel(profiles: Profiles, cluster: Ints, wanted: Ints) -> _Panel:
    """Choose the most typical profiles of each `wanted` cluster."""
    number = np.full(cluster.max() + 1, -1)
    number[wanted] = np.arange(len(wanted))
    members = np.flatnonzero(number[cluster] >= 0)
    of, standing = number[cluster[members]], profiles.weight[members]
    # Most clusters are a single profile, which needs no votes counted.
    several = np.flatnonzero(np.bincount(of)[of] > 1)
    support = {}
    entries: dict[str, Ints] = {}
    for name, feature in profiles.features.items():
        values = feature.values[members]
        held, votes = group_ids(of[several], values[several]), standing.copy()
        votes[several] = np.bincount(held, standing[several])[held]
        support[name] = votes * (values >= 0)
        entries[name] = np.bincount(of.compress(values >= 0), minlength=len(wanted))
    # The most typical profiles speak, so that a large cluster is not judged by its worst record.
    order = np.lexsort((-np.sqrt(list(support.values())).sum(axis=0), of))
    order = order[rank_within(of[order]) < tuning.CLUSTER_REPRESENTATIVES]
    start = np.flatnonzero(run_starts(of[order]))
    belief = {name: (standing * np.maximum(votes, 1))[order] for name, votes in support.items()}
    return _Panel(members[order], start, np.diff(start, append=len(order)), belief, entries)


def _one_name_order(pairs: Pairs, weights: Weights, owner: Ints) -> Flags:
    """Flag the pairs read the same way round as the best one, so that no name agrees twice."""
    if not pairs.swapped.any():
        return np.ones(len(pairs), dtype=bool)
    names = sum(weights[name] for name in SWAPPABLE)
    starts = np.flatnonzero(run_starts(owner))
    straight, crosswise = (
        np.maximum.reduceat(np.where(pairs.swapped == way, names, -np.inf), starts)
        for way in (False, True)
    )
    return pairs.swapped == (crosswise > straight)[owner]
