"""Where a source has one record a person, two of its records cannot both be someone's match."""

import numpy as np

from caplink.common.arrays import Floats, Ints, group_ids

# Enough for a claim to be passed along any chain of rivals that matters.
_ROUNDS = 20
_STRONGEST = 25


def cost_of_rivals(a: Ints, b: Ints, log_odds: Floats, exclusive: Ints) -> Floats:
    """For each pair of groups: how far its log odds fall for the other claims on either group.

    A rival counts only as far as it is free itself. This is belief propagation on the pairs.
    """
    own, other = np.r_[a, b], np.r_[b, a]
    contested = np.flatnonzero(exclusive[other] > 0)
    if not len(contested):
        return np.zeros(len(a))
    slot = group_ids(own[contested], exclusive[other[contested]])
    odds = np.tile(np.exp(np.minimum(log_odds, _STRONGEST), dtype=float), 2)
    rivals = np.zeros(len(own))
    for _ in range(_ROUNDS):
        claim = (odds / (1 + np.roll(rivals, len(a))))[contested]
        rivals[contested] = np.maximum(np.bincount(slot, claim)[slot] - claim, 0)
    return np.log1p(rivals[: len(a)]) + np.log1p(rivals[len(a) :])
