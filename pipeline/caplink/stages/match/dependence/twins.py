"""Tell twins from a wrong given name, as far as that can be done."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from caplink.common.arrays import Floats
from caplink.stages.match import tuning

_SHARES = expit(np.linspace(-7, 7, 57))
"""The shares of twins among the twin-like pairs that are tried."""


@dataclass(frozen=True)
class TwinLike:
    """The pairs that differ in the given name, and are otherwise one person's or twins'."""

    pairs: Floats
    """How many pairs of records each stands for."""
    for_one: Floats
    """The log likelihood ratio of one person against twins, from sex, ids and middle names."""
    against_twins: Floats
    """The same and from the sources, if twins are as hard to notice as they can be."""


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
        careless = tuning.WRONG_NAMES_PER_CARELESS_ERROR * max(
            self.wrong_elsewhere - tuning.CARELESS_FROM, 0
        )
        nicknames = tuning.WRONG_NAMES_PER_OTHER_FORM * max(
            self.other_forms - tuning.USUAL_OTHER_FORMS, 0
        )
        return (tuning.USUAL_WRONG_NAMES + self.wrong_elsewhere + careless + nicknames) * self.pairs


def split_twins(like: TwinLike, others: OtherPairs, per_person: float) -> TwinSplit:
    """Share out the twin-like pairs. `per_person` turns a rate of twins into such pairs.

    One pair cannot show which it is. But twins often differ in sex (Weinberg's rule) and always in
    their ids, there can only be so many of them, and registries that seldom get another field
    wholly wrong should seldom get this one so.
    """
    total, plausible = float(like.pairs.sum()), others.plausible_wrong_names
    believable = max(2 * tuning.MOST_WRONG_NAMES * others.pairs - total, plausible)
    likeliest = _likeliest_twins(like, tuning.USUAL_TWINS * per_person)
    feared = min(total - plausible, tuning.MOST_TWINS * per_person)
    allowed = _twins_allowed(like)
    twins = max(min(likeliest, allowed), total - believable)
    most = max(twins, min(feared, allowed))
    floor = min(total, tuning.LEAST_WRONG_NAMES * others.pairs) + 1e-9
    return TwinSplit(twins, max(total - twins, floor), most, max(total - most, floor))


def _likeliest_twins(like: TwinLike, usual: float) -> float:
    """Return the posterior mean of the number of pairs that are twins'."""
    total = float(like.pairs.sum())
    if total <= usual:
        return usual
    fit = _log_likelihood(like.pairs, like.for_one)
    fit -= (np.log(_SHARES * total / usual) / tuning.TWINS_SPREAD) ** 2 / 2
    belief = np.exp(fit - fit.max()) * (1 - _SHARES)
    return float(total * (belief @ _SHARES) / belief.sum())


def _twins_allowed(like: TwinLike) -> float:
    """Return the most pairs of twins that the data allow, whatever is usual.

    Many such pairs, of which none lies within one source or differs in its id, are hardly twins.
    It is infinite unless the data show most of the pairs not to be.
    """
    if not like.pairs.any():
        return np.inf
    fit = _log_likelihood(like.pairs, like.against_twins)
    belief = np.cumsum(np.exp(fit - fit.max()) * _SHARES * (1 - _SHARES))
    share = np.interp(tuning.TWINS_QUANTILE * belief[-1], belief, _SHARES)
    return float(share * like.pairs.sum()) if share < 1 / 2 else np.inf


def _log_likelihood(pairs: Floats, log_ratio: Floats) -> Floats:
    """Return the log likelihood of each of `_SHARES`."""
    telling = pairs > pairs.max() / 1000
    ratio = np.exp(np.clip(log_ratio[telling], -20, 20))
    # One pair of persons makes several pairs of records, which are no further evidence.
    votes = np.minimum(pairs[telling], 1)
    return np.log(_SHARES[:, None] + (1 - _SHARES[:, None]) * ratio) @ votes
