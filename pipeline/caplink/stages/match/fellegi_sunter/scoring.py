"""Score pairs of profiles: a pure function over batches."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from caplink.common.arrays import Floats, Ints
from caplink.common.parallel import batches, in_parallel
from caplink.stages.match.compare.comparison_vectors import Pairs, compare_pairs
from caplink.stages.match.compare.features import Features
from caplink.stages.match.dependence.between_fields import Dependence
from caplink.stages.match.dependence.lookalikes import limits_for
from caplink.stages.match.fellegi_sunter.match_weights import (
    Model,
    Weights,
    gather,
    odds_from,
    totals,
)
from caplink.stages.match.fellegi_sunter.u_probabilities import Chance


@dataclass(frozen=True)
class Scorer:
    features: Features
    chance: Chance
    dependence: Dependence
    model: Model

    def weigh(self, left: Ints, right: Ints) -> tuple[Pairs, Weights]:
        """The levels and weights, before lookalikes are held apart."""
        pairs = compare_pairs(self.features, left, right)
        return pairs, self._weights(pairs)

    def score(self, pairs: Pairs) -> tuple[Weights, Floats]:
        """Each pair's weights, and its probability of being one person."""
        weights = {name: np.empty(len(pairs), dtype=np.float32) for name in self.features}

        def fill(batch: slice) -> Floats:
            some = pairs.take(batch)
            found = self.model.held_apart(self._weights(some), self.limits(some))
            for name, weight in found.items():
                weights[name][batch] = weight
            return expit(odds_from(*totals(found), self.model.match_odds, self.model.twin_odds))

        return weights, np.concatenate(list(in_parallel(fill, batches(len(pairs)))))

    def limits(self, pairs: Pairs) -> dict[str, Floats]:
        return limits_for(self.model.limits, self.features, pairs)

    def _weights(self, pairs: Pairs) -> Weights:
        return self.model.weights(gather(self.features, pairs, self.chance, self.dependence))
