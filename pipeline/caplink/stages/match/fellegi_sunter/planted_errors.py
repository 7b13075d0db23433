"""Plant errors in copies of real profiles, to estimate the share of true pairs that go unseen."""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats
from caplink.stages.match.compare import MISSING
from caplink.stages.match.compare.comparison_vectors import Pairs, set_aside_superseded
from caplink.stages.match.compare.features import Features
from caplink.stages.match.dependence.between_fields import Dependence
from caplink.stages.match.fellegi_sunter.match_weights import (
    Model,
    PairEvidence,
    pair_evidence,
    totals,
)
from caplink.stages.match.fellegi_sunter.u_probabilities import UProbabilities

TRUSTED_FROM = 0.05
"""Below this probability a true pair is faint: lost among strangers, or never a candidate."""
# Enough to know within a few percent how much of each level can be seen.
_COPIES = 12_000
# Errors are planted far more often than they occur, and weighted back.
_FLATTEN = 0.55
# Wholly wrong values hide the most pairs, so they get at least this share of the copies.
_LEAST_DIFFERENT = 0.15


@dataclass(frozen=True)
class Planted:
    """Synthetic true pairs, drawn by importance sampling."""

    evidence: PairEvidence
    log_planting: Floats
    """The log chance with which each copy's levels were drawn."""

    def weigh(self, model: Model) -> tuple[Floats, Floats, Floats]:
        """For each copy: its share of true pairs, its score, and its score with twins as true."""
        share = np.exp(model.log_m(self.evidence) - self.log_planting)
        match, twin = model.probabilities(*totals(model.weights(self.evidence)))
        return share / share.sum(), match, match + twin


def plant(
    features: Features, chance: UProbabilities, dependence: Dependence, model: Model
) -> Planted:
    """Pair random profiles with themselves, at levels drawn from flattened m probabilities."""
    generator = np.random.default_rng(0)
    chosen, partner = generator.integers(
        len(next(iter(features.values())).values), size=(2, _COPIES)
    )
    levels, rates = {}, {}
    for name, feature in features.items():
        rate = model.m[name].mean(axis=0) ** _FLATTEN
        rate[-1] = max(rate[-1], _LEAST_DIFFERENT * rate.sum())
        rates[name] = rate / rate.sum()
        # A copy has the blanks of some other record.
        known = (feature.values[chosen] >= 0) & (feature.values[partner] >= 0)
        levels[name] = (generator.choice(len(rate), _COPIES, p=rates[name]) * known).astype(np.int8)
        rates[name][MISSING] = 1
    set_aside_superseded(levels)
    pairs = Pairs(chosen, chosen, levels, np.zeros(_COPIES, dtype=bool))
    log_planting = np.sum([np.log(rates[name][level]) for name, level in levels.items()], axis=0)
    return Planted(pair_evidence(features, pairs, chance, dependence), log_planting)
