"""The candidate pairs that the model is learned from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from caplink.common.arrays import Flags, Floats, Ints, group_ids
from caplink.common.fields import NAMES
from caplink.stages.match import tuning
from caplink.stages.match.compare import EXACT
from caplink.stages.match.compare.comparison_vectors import SWAPPABLE, Pairs, conflicting
from caplink.stages.match.compare.features import BIRTH, CIRCUMSTANCES, Features, changeable_columns
from caplink.stages.match.dependence import lookalikes
from caplink.stages.match.dependence.changes import find_parents
from caplink.stages.match.fellegi_sunter.match_weights import PairEvidence, Scorer
from caplink.stages.match.fellegi_sunter.planted_errors import Planted, plant
from caplink.stages.match.prepare.profiles import Profiles

TINY = 1e-9
"""Keeps an empty count from dividing by nothing."""


@dataclass(frozen=True)
class Sample:
    """Candidate pairs to learn from."""

    evidence: PairEvidence
    weight: Floats
    """How many pairs of records each stands for."""
    known: Floats
    """1 or 0 where a rule has decided, else NaN."""
    contest: Ints
    """Equal for pairs of which at most one can be true, under `one_record_per_person`."""
    scale: float
    """Candidates for each pair in the sample."""
    all_pairs: float
    persons: int
    planted: Planted


@dataclass(frozen=True)
class Kinds:
    """What kind each pair of a sample is, which no round of EM changes."""

    flawless: Flags
    tally: lookalikes.Tally
    other_given_name: Flags
    conflicting: Flags
    """Whether the names or the birth plainly differ."""
    alias: Flags
    planted_alias: Flags


def draw_sample(
    profiles: Profiles,
    pairs: Pairs,
    known: Floats,
    scorer: Scorer,
    person: Ints,
) -> Sample:
    """Draw the candidate pairs that EM runs on."""
    # Pairs that compete for one record are drawn together, so that they can share its one match.
    contest: Ints = np.arange(len(pairs))
    if profiles.exclusive.any():
        left_first = profiles.exclusive[pairs.left] <= profiles.exclusive[pairs.right]
        anchor, partner = np.where(left_first, (pairs.left, pairs.right), (pairs.right, pairs.left))
        bits = profiles.exclusive[partner] * (anchor != partner)
        contest = group_ids(np.where(bits > 0, anchor, len(profiles) + contest), bits)
    rows = np.arange(len(pairs))
    if len(rows) > tuning.EM_PAIRS:
        drawn = np.random.default_rng(0).random(contest.max() + 1) < tuning.EM_PAIRS / len(rows)
        rows = np.flatnonzero(drawn[contest])
    chosen, standing = pairs.take(rows), profiles.weight
    a, b = standing[chosen.left], standing[chosen.right]
    return Sample(
        scorer.evidence(chosen),
        np.where(chosen.left == chosen.right, a * (a - 1) / 2, a * b),
        known[rows],
        group_ids(contest[rows]),
        max(len(pairs), 1) / max(len(rows), 1),
        max(standing.sum() * (standing.sum() - 1) / 2, 1),
        int(person.max()) + 1,
        plant(scorer),
    )


def with_parents(scorer: Scorer, pairs: Pairs) -> Scorer:
    """Return the scorer with a model that knows which further columns change together.

    The pairs are scored generously, or one in which all had changed would not be seen.
    """
    if len(changeable_columns(scorer.features)) < 2:
        return scorer
    rows = np.random.default_rng(0).choice(len(pairs), min(len(pairs), tuning.EM_PAIRS), False)
    drawn = pairs.take(rows)
    match = expit(scorer.generous_odds(scorer.model.weights(scorer.evidence(drawn))))
    match *= (match > tuning.FADE_BELOW) & ~_conflicting(scorer.features, drawn)
    parents = find_parents(scorer.features, drawn, match)
    return replace(scorer, model=replace(scorer.model, parents=parents))


def _conflicting(features: Features, pairs: Pairs) -> Flags:
    return conflicting(features, pairs, *NAMES, *BIRTH)


def kinds_of(features: Features, sample: Sample) -> Kinds:
    """Classify the sample's pairs by the errors that they show."""

    def aliases(pairs: Pairs) -> Flags:
        return np.all([conflicting(features, pairs, name) for name in SWAPPABLE], axis=0)

    pairs = sample.evidence.pairs
    unflawed = [
        (pairs.levels[name] == EXACT)
        | feature.comparer.of_kind("partial", "void")[pairs.levels[name]]
        for name, feature in features.items()
        if name not in CIRCUMSTANCES
    ]
    return Kinds(
        np.all(unflawed, axis=0),
        lookalikes.tally_of(features, pairs),
        conflicting(features, pairs, "given_name"),
        _conflicting(features, pairs),
        aliases(pairs),
        aliases(sample.planted.evidence.pairs),
    )
