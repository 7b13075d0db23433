"""Hold apart lookalikes: kin and namesakes who agree in nearly all but an id or a suffix.

Weights cannot do that. A shared name and address outweigh any one disagreement, because they are
rare among strangers, and a father and son are no strangers. So the disagreements are counted. Pairs
whose names and birth date are flawless show how often one person's records disagree on an id. Where
flawed pairs do so far more often, the excess is other people.
"""

from collections.abc import Iterator

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints
from caplink.stages.match import tuning
from caplink.stages.match.compare import EXACT, MISSING
from caplink.stages.match.compare.comparison_vectors import Pairs, conflicting
from caplink.stages.match.compare.features import BIRTH, Features, second_name

TELLING_APART = ("national_id", "name_suffix", "middle_name")
FLAWS = ("none", "slight", "plain")
"""How far a pair's names and birth date fall short of being equal."""
NO_LIMIT = np.inf

Limits = dict[str, Floats]
"""For a field, `[flaws, level]`: the highest log odds of one person that such a pair may have."""


def flaws(features: Features, pairs: Pairs) -> Ints:
    """Each pair's place in `FLAWS`."""
    born = next((name for name in BIRTH if name in features), "")
    main = [name for name in ("given_name", second_name(features), born) if name in features]
    flawed = np.any(
        [np.zeros(len(pairs), dtype=bool), *(pairs.levels[n] != EXACT for n in main)], axis=0
    )
    return flawed.astype(np.int64) + conflicting(features, pairs, *main, *BIRTH)


def measure_limits(features: Features, pairs: Pairs, flaw: Ints, alike: Floats) -> Limits:
    """Estimate the highest log odds that each kind of lookalike pair may have.

    `alike` is each pair's probability of being one person or twins, before any limit.
    """
    limits: Limits = {}
    for name in _fields(features):
        comparer = features[name].comparer
        size = len(comparer.levels)
        seen = np.bincount(flaw * size + pairs.levels[name], alike, len(FLAWS) * size)
        seen = seen.reshape(len(FLAWS), size) * (np.arange(size) != MISSING)
        rate = (seen[0] + tuning.LOOKALIKE_PRIOR_PAIRS * comparer.priors) / (
            seen[0].sum() + tuning.LOOKALIKE_PRIOR_PAIRS
        )
        expected = seen.sum(axis=1, keepdims=True) * rate
        excess = seen - expected
        crowded = (seen > tuning.LOOKALIKE_TIMES_EXPECTED * expected) & (
            excess > np.c_[list(tuning.LOOKALIKE_LEAST_EXCESS)]
        )
        if (crowded := crowded & _disagreeing(features, name)).any():
            limits[name] = np.full(seen.shape, NO_LIMIT)
            limits[name][crowded] = np.log(expected[crowded] / excess[crowded])
    return limits


def limits_for(limits: Limits, features: Features, pairs: Pairs) -> dict[str, Floats]:
    """Each pair's limit, by the field that sets it."""
    flaw = flaws(features, pairs) if limits else 0
    return {name: table[flaw, pairs.levels[name]] for name, table in limits.items()}


def _fields(features: Features) -> Iterator[str]:
    if "given_name" in features and {*BIRTH} & {*features}:
        yield from (name for name in TELLING_APART if name in features)


def _disagreeing(features: Features, name: str) -> Flags:
    """The levels that can mark lookalikes, for each of `FLAWS`."""
    comparer = features[name].comparer
    marks = np.tile(comparer.conflicts, (len(FLAWS), 1))
    if name == "national_id":
        # A sibling's is often a digit away.
        marks |= comparer.of_kind("slip")
    if name == "name_suffix":
        # A father often has none, but so has anyone at a site that does not ask.
        marks[FLAWS.index("plain"), comparer.level("one_has")] = True
    return marks
