"""The E step: each pair's probability of being one person, and of being twins."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from caplink.common.arrays import Floats, Ints
from caplink.stages.match.compare import MISSING
from caplink.stages.match.compare.features import Features
from caplink.stages.match.dependence import lookalikes
from caplink.stages.match.fellegi_sunter.match_weights import (
    Model,
    totals,
)
from caplink.stages.match.fellegi_sunter.training_sample import PRIOR_PAIRS, TINY, Kinds, Sample

# Pairs below this probability fade out of the counts, by this power. Strangers far outnumber true
# pairs there, so a slight error in u would teach false error rates.
_LEARN_FROM, _FADE = 0.3, 4
# Leaving out its own vote lowers a pair's odds by at most this factor for each field.
_LEAST_SUPPORT = 0.05


@dataclass(frozen=True)
class Expected:
    """The E step's result for each pair of the sample."""

    match: Floats
    twin: Floats
    for_one: Floats
    """As in `TwinLike`."""
    limits: lookalikes.Limits


def expect(
    features: Features, model: Model, sample: Sample, kinds: Kinds, votes: Floats
) -> Expected:
    """Return each pair's posterior probabilities under `model`.

    `votes` is what each pair has added to the rates so far.
    """
    pairs, weights = sample.evidence.pairs, model.weights(sample.evidence)
    as_one, as_twins = totals(weights)
    own_vote = _without_own_vote(model, sample, votes)
    match, twin = model.probabilities(as_one + own_vote, as_twins)

    limits = lookalikes.measure_limits(features, pairs, kinds.flaws, match + twin)
    for name, table in limits.items():
        as_one = np.minimum(
            as_one, table[kinds.flaws, pairs.levels[name]] - np.log(model.match_odds)
        )
    if limits:
        match = model.probabilities(as_one + own_vote, as_twins)[0]

    ruled = ~np.isnan(sample.known)
    match = np.where(ruled, sample.known, match)
    if len(match) > sample.contest.max(initial=0) + 1:
        match = _shared_out(match, sample.contest)
    twin = (1 - match) * expit(np.log(model.twin_odds) + as_twins)
    for_one = as_one - as_twins - weights.get("given_name", 0)
    for_one = np.where(sample.known == 1, np.inf, for_one)
    # Pairs that only twins could explain away are plain to see, however they score.
    return Expected(match * trust(match + twin), twin, for_one, limits)


def trust(probability: Floats) -> Floats:
    """Return how far each pair counts, from 0 for a faint one to 1.

    A sharp edge would keep EM from settling.
    """
    return np.minimum(probability / _LEARN_FROM, 1) ** _FADE


def _shared_out(match: Floats, contest: Ints) -> Floats:
    """Each pair's probability, given that at most one of its contest is true."""
    odds = match / np.maximum(1 - match, TINY)
    return odds / (1 + np.bincount(contest, odds)[contest])


def _without_own_vote(model: Model, sample: Sample, match: Floats) -> Floats:
    """Return the change in each pair's log odds if it is left out of the m probabilities.

    In a small study a pair would otherwise vouch for itself.
    """
    change = np.ones(len(match))
    for name, m in model.m.items():
        cell = sample.evidence.cell[name]
        seen = np.bincount(cell, match, m.size).reshape(m.shape)
        seen[:, MISSING] = 0
        support = m * (seen.sum(axis=1, keepdims=True) + PRIOR_PAIRS)
        support[:, sample.evidence.void[name]] = np.inf
        change *= np.maximum(1 - match / support.ravel()[cell], _LEAST_SUPPORT)
    return np.log(change)
