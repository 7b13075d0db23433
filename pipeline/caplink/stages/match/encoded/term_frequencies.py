"""Term frequency adjustment for tokens. The office sees no name, but can count who has a token.

A token's frequency is taken to follow a gamma distribution over its values. Its mean comes from the
model, and its spread from the values with three bearers or more, which no slip would explain.
"""

import numpy as np

from caplink.common.arrays import Floats, Ints, first_of_each, group_ids
from caplink.common.tokens import FIRST_TOKENS, MOST_IDENTITIES
from caplink.stages.match import tuning
from caplink.stages.match.encoded.agreement_patterns import BIT, DATED, EncodedProfiles, Patterns
from caplink.stages.match.encoded.pattern_likelihood import PatternLikelihood, StateProbabilities

# A record with the second has what the first is made of, so if that is missing, it was dropped.
_DROPPED_IF_ONLY = {"names": "names_years_a", "sounds": "sounds_years_a"}


def crowding(
    encoded: EncodedProfiles,
    left: Ints,
    right: Ints,
    patterns: Patterns,
    person: Ints,
    u: StateProbabilities,
) -> Floats:
    """For each pair, how many times likelier strangers are to agree so than with average values.

    `person` is a first, generous grouping. Of the tokens that agree, the most crowded decides.
    """
    names = [name for name in FIRST_TOKENS if name in encoded.values]
    bits = np.array([BIT[name] for name in names], dtype=np.int64)
    # A record with no birth year may be anyone's, so it shows no further bearer.
    dated = encoded.has(*(name for name in names if BIT[name] & DATED))
    own = dated[left].astype(int) + dated[right] - (dated[left] & (person[left] == person[right]))
    factor = np.ones(len(left))
    for name, chance in zip(
        names, PatternLikelihood(Patterns(bits, bits)).likelihood(u), strict=True
    ):
        values, finer = encoded.values[name], _DROPPED_IF_ONLY.get(name, name)
        counted = np.flatnonzero(dated & (values >= 0))
        bearers = counted[first_of_each(group_ids(values[counted], person[counted]))]
        sharing = np.bincount(values[bearers], minlength=values.max() + 1)
        lost = len(np.unique(person[encoded.has(finer) & (values < 0)]))
        others = np.r_[sharing[values[bearers]] - 1, np.full(lost, MOST_IDENTITIES)]
        usual = chance * len(others)
        shape = _shape(others, usual)

        rows = np.flatnonzero(patterns.has(name) | patterns.has(finer))
        beside = np.maximum(sharing[values[left[rows]]] - own[rows], 0)
        beside = np.where(patterns.has(name)[rows], beside, MOST_IDENTITIES)
        factor[rows] = np.maximum(factor[rows], (shape + beside) / (shape + usual))
    # In powers of two, so that the pairs still fall into few classes.
    return np.where(factor < tuning.TOKEN_LEAST_CROWDING, 1, np.exp2(np.round(np.log2(factor))))


def _shape(others: Ints, usual: float) -> float:
    """Estimate the gamma distribution's shape by the method of moments.

    `others` is, for each bearer, how many more have the same value.
    """
    if_even = len(others) * usual**2
    excess = max(float(others @ (others - 1)) - if_even, 0)
    return (if_even + tuning.TOKEN_PRIOR_SHAPE * tuning.TOKEN_PRIOR_TRIPLES) / (
        excess + tuning.TOKEN_PRIOR_TRIPLES
    )
