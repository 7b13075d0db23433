"""Tell twins from a wrong given name, as far as that can be done."""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Floats

# All three are pairs of twins for each person in the study.
USUAL_TWINS = 0.005
"""What is assumed where nothing shows their number."""
MOST_TWINS = 0.016
"""The most that is feared: one in 30 is a twin, and both of every pair are clients."""
# How far the number may stray from the usual, as a standard deviation of its logarithm.
_SPREAD = 0.5
# Wrong given names are believed up to this many for each pair whose given names agree. Beyond,
# the pairs are too many to be errors, and are some kind of lookalike that is not twins either.
_MOST_WRONG = 0.5
# Where more given names than this take another form, such as a nickname, sites ask for different
# names. Each further one then makes this many unrecognised nicknames plausible.
_USUAL_FORMS, _PER_OTHER_FORM = 0.1, 0.5
# The share of true pairs with a wrong given name that needs no explaining, and the least assumed.
_USUAL_WRONG, _LEAST_WRONG = 0.002, 0.001
# Where other fields are wholly wrong more often than this, the records are careless throughout,
# and each further error makes two more wrong given names plausible.
_CARELESS_FROM, _CARELESS_TIMES = 0.02, 2
_STEPS = np.linspace(-7, 7, 57)


@dataclass(frozen=True)
class TwinLike:
    """The pairs that differ in the given name, and are otherwise one person's or twins'."""

    pairs: Floats
    """How many pairs of records each stands for."""
    for_one: Floats
    """The log likelihood ratio of one person against twins, from sex, ids and middle names."""


@dataclass(frozen=True)
class TwinSplit:
    """The twin-like pairs, shared out between twins and wrong given names."""

    twins: float
    wrong_names: float
    most_twins: float
    """As many as the data allow, and twins can be."""
    fewest_wrong_names: float


@dataclass(frozen=True)
class OtherPairs:
    """What the true pairs whose given names agree say of the registries' habits."""

    pairs: float
    other_forms: float
    """The share in which the given name takes another form."""
    wrong_elsewhere: float
    """The share in which the most reliable other field is wholly wrong."""

    @property
    def plausible_wrong_names(self) -> float:
        careless = _CARELESS_TIMES * max(self.wrong_elsewhere - _CARELESS_FROM, 0)
        nicknames = _PER_OTHER_FORM * max(self.other_forms - _USUAL_FORMS, 0)
        return (_USUAL_WRONG + self.wrong_elsewhere + careless + nicknames) * self.pairs


def split_twins(like: TwinLike, others: OtherPairs, per_person: float) -> TwinSplit:
    """Share out the twin-like pairs. `per_person` turns a rate of twins into such pairs.

    One pair cannot show which it is. But twins often differ in sex (Weinberg's rule) and always in
    their ids, there can only be so many of them, and registries that seldom get another field
    wholly wrong should seldom get this one so.
    """
    total, plausible = float(like.pairs.sum()), others.plausible_wrong_names
    believable = max(2 * _MOST_WRONG * others.pairs - total, plausible)
    twins = max(_likeliest_twins(like, USUAL_TWINS * per_person), total - believable)
    most = max(twins, min(total - plausible, MOST_TWINS * per_person))
    floor = min(total, _LEAST_WRONG * others.pairs) + 1e-9
    return TwinSplit(twins, max(total - twins, floor), most, max(total - most, floor))


def _likeliest_twins(like: TwinLike, usual: float) -> float:
    """Return the posterior mean of the number of pairs that are twins'."""
    total = float(like.pairs.sum())
    if total <= usual:
        return usual
    telling = like.pairs > like.pairs.max() / 1000
    share = 1 / (1 + np.exp(-_STEPS))
    ratio = np.exp(np.clip(like.for_one[telling], -20, 20))
    # One pair of persons makes several pairs of records, which are no further evidence.
    votes = np.minimum(like.pairs[telling], 1)
    fit = np.log(share[:, None] + (1 - share[:, None]) * ratio) @ votes
    fit -= (np.log(share * total / usual) / _SPREAD) ** 2 / 2
    belief = np.exp(fit - fit.max()) * (1 - share)
    return float(total * (belief @ share) / belief.sum())
