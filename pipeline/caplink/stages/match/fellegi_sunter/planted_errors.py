"""Plant errors in copies of real profiles, to estimate the share of true pairs that go unseen."""

from dataclasses import dataclass, replace

import numpy as np

from caplink.common.arrays import Floats
from caplink.stages.match import tuning
from caplink.stages.match.compare import MISSING
from caplink.stages.match.compare.comparison_vectors import Pairs, set_aside_superseded
from caplink.stages.match.fellegi_sunter.match_weights import Model, PairEvidence, Scorer, totals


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


def plant(scorer: Scorer) -> Planted:
    """Pair random profiles with themselves, at levels drawn from flattened m probabilities."""
    features, model = scorer.features, scorer.model
    generator = np.random.default_rng(0)
    chosen, partner = generator.integers(
        len(next(iter(features.values())).values), size=(2, tuning.PLANTED_COPIES)
    )
    levels, rates = {}, {}
    for name, feature in features.items():
        rate = model.m[name].mean(axis=0) ** tuning.PLANTED_POWER
        rate[-1] = max(rate[-1], tuning.PLANTED_LEAST_DIFFERENT * rate.sum())
        rates[name] = rate / rate.sum()
        # A copy has the blanks of some other record.
        known = (feature.values[chosen] >= 0) & (feature.values[partner] >= 0)
        levels[name] = (
            generator.choice(len(rate), tuning.PLANTED_COPIES, p=rates[name]) * known
        ).astype(np.int8)
        rates[name][MISSING] = 1
    set_aside_superseded(levels)
    pairs = Pairs(chosen, chosen, levels, np.zeros(tuning.PLANTED_COPIES, dtype=bool))
    log_planting = np.sum([np.log(rates[name][level]) for name, level in levels.items()], axis=0)
    return Planted(replace(scorer.evidence(pairs), source_pair=None), log_planting)
