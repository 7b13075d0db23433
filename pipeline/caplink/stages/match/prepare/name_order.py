"""Put given and family names in their places, judging by how other records use them."""

from dataclasses import replace

import numpy as np

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.stages.match import tuning
from caplink.stages.match.compare.features import Features


def orient_names(features: Features, size: int) -> tuple[Features, Flags]:
    """Return the features with swapped names put back, and the records in which they were."""
    if not {"given_name", "family_name"} <= set(features):
        return features, np.zeros(size, dtype=bool)
    given, family = features["given_name"], features["family_name"]
    low, high = np.minimum(given.values, family.values), np.maximum(given.values, family.values)
    # Initials come in either order in different persons, which would look like swapping.
    is_partial = given.comparer.is_partial
    both = np.flatnonzero((low >= 0) & ~is_partial[low] & ~is_partial[high])
    pair = group_ids(low[both], high[both])
    first = both[first_of_each(pair)]
    low_given = given.values[both] == low[both]
    as_given = np.bincount(pair, low_given), np.bincount(pair, ~low_given)
    verdict = _low_is_given(low[first], high[first], *as_given, given.comparer.size)
    flipped = np.zeros(size, dtype=bool)
    flipped[both] = verdict[pair] != low_given
    oriented = {
        "given_name": replace(given, values=np.where(flipped, family.values, given.values)),
        "family_name": replace(family, values=np.where(flipped, given.values, family.values)),
    }
    return features | oriented, flipped


def _low_is_given(low: Ints, high: Ints, votes_for: Ints, against: Ints, names: int) -> Flags:
    """For each distinct pair of names, whether the first is the given name."""
    votes = votes_for + against
    repeated = votes > 1
    mixed = (2 * votes_for * against / np.maximum(votes * (votes - 1), 1))[repeated].sum()
    mixed = (mixed + tuning.NAME_ORDER_PRIOR_MIXED) / (
        repeated.sum() + tuning.NAME_ORDER_PRIOR_NAMES
    )
    swap_rate = np.clip(
        (1 - np.sqrt(max(1 - 2 * mixed, 0))) / 2, tuning.NAME_ORDER_LEAST_SWAPS, 0.5
    )
    stated = np.clip(
        votes_for - against, -tuning.NAME_ORDER_MOST_VOTES, tuning.NAME_ORDER_MOST_VOTES
    ) * np.log((1 - swap_rate) / swap_rate)
    odds = stated
    if mixed > tuning.NAME_ORDER_NONE_FROM:
        # One kind of name is much the commoner in every language; which kind does not matter.
        uses = np.bincount(np.r_[low, high], minlength=names)
        odds = np.log(uses[low] / uses[high])
    for _ in range(tuning.NAME_ORDER_ROUNDS):
        share = 1 / (1 + np.exp(-odds))
        given = np.bincount(np.r_[low, high], np.r_[share, 1 - share], names)
        family = np.bincount(np.r_[low, high], np.r_[1 - share, share], names)
        # Each pair is judged by the other pairs alone.
        leans_low = np.log(
            (given[low] - share + tuning.NAME_ORDER_PRIOR_USES)
            / (family[low] - (1 - share) + tuning.NAME_ORDER_PRIOR_USES)
        )
        leans_high = np.log(
            (given[high] - (1 - share) + tuning.NAME_ORDER_PRIOR_USES)
            / (family[high] - share + tuning.NAME_ORDER_PRIOR_USES)
        )
        odds = stated + leans_low - leans_high
    return odds >= 0
