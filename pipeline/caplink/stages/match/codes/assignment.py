"""The probability that each code is a known person's, a slip for another code, or someone new's.

A person has at most one usual code at a source, and any number of slips of it. Belief propagation
shares the codes out under that rule, and EM learns the rates behind it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.arrays import Floats, Ints
from caplink.stages.match.codes import tuning
from caplink.stages.match.codes.evidence import (
    CIRCUMSTANCES,
    EXACT,
    LEVELS,
    ErrorRates,
    Evidence,
    error_rates,
    flawless_share,
    sums,
)

_SIZES = len(tuning.VISIT_CLASSES) + 1
_PASSES = 8
"""Of belief propagation in each round. The messages carry over from round to round."""
_LARGEST_LOG = 60


@dataclass(frozen=True)
class CodeProblem:
    """A source's different codes, and whose they may be."""

    visits: Ints
    """For each code, its number of records."""
    persons: Evidence
    """Codes against known persons."""
    slips: Evidence
    """Codes against the codes that they may be slips for. Each pair comes in both orders."""
    reverse: Ints
    """For each of `slips`, the row that has the pair in the other order."""
    person_class: Ints
    """For each known person, a number for the sources that they are in."""

    @property
    def size_class(self) -> Ints:
        return np.searchsorted(tuning.VISIT_CLASSES, self.visits, side="right")


@dataclass(frozen=True)
class CodeRates:
    """What EM learns. Several rates are by a code's number of records, since slips seldom recur."""

    m: ErrorRates
    """Between a person's usual code and their spelling elsewhere."""
    slip_m: ErrorRates
    """Between a record's code and its person's usual one."""
    attending: Floats
    """For each class of known persons, the share who have a code here."""
    known_sizes: Floats
    """The share of their codes in each class of size."""
    new: Floats
    """For each class of size, the codes of new persons as a share of all codes."""
    slipping: Floats
    """A factor on the slips that `slip_m` gives, by the sizes of the slip and the usual code."""

    @classmethod
    def unlearned(cls, problem: CodeProblem, m: ErrorRates, slip_m: ErrorRates) -> Self:
        """Return the built-in rates, under which half of the codes are known persons'."""
        sizes = (np.bincount(problem.size_class, minlength=_SIZES) + 1) / (len(problem.visits) + 4)
        attending = min(0.5, 0.5 * len(problem.visits) / max(len(problem.person_class), 1))
        classes = int(problem.person_class.max(initial=0)) + 1
        slipping = np.tile(tuning.SLIPPING, (_SIZES, 1)).T
        return cls(m, slip_m, np.full(classes, attending), sizes, sizes / 2, slipping)


@dataclass(frozen=True)
class CodeBeliefs:
    """Probabilities, which add up to 1 for each code."""

    person: Floats
    """For each pair in `CodeProblem.persons`, that the code is the person's usual one."""
    slip: Floats
    """For each pair in `CodeProblem.slips`, that the first code is a slip for the second."""
    new: Floats
    """For each code, that it is the usual one of a person whom no other source knows."""


def assign(problem: CodeProblem, rates: CodeRates, *, learn: bool) -> tuple[CodeBeliefs, CodeRates]:
    """Return the beliefs, and the rates that they rest on: `rates`, or those learned from there."""
    messages, prior = _Messages(problem), rates
    beliefs = messages.propagate(rates)
    for _ in range(tuning.MOST_ROUNDS):
        if learn:
            rates = _learned(problem, beliefs, prior)
        before, beliefs = beliefs, messages.propagate(rates)
        if np.abs(beliefs.new - before.new).mean() < tuning.SETTLED:
            break
    return beliefs, rates


class _Messages:
    """Belief propagation. Each message leaves out what its receiver said."""

    def __init__(self, problem: CodeProblem) -> None:
        self._problem = problem
        # That the person has no other code; that the second code is a usual one; and the factor by
        # which the second code, as a slip, favours the first being a usual one.
        self._is_free = np.ones(len(problem.persons))
        self._is_usual = np.full(len(problem.slips), 0.5)
        self._support = np.ones(len(problem.slips))

    def propagate(self, rates: CodeRates) -> CodeBeliefs:
        problem, size = self._problem, self._problem.size_class
        persons, slips, back = problem.persons, problem.slips, problem.reverse
        odds = (rates.attending / (1 - rates.attending))[problem.person_class[persons.candidate]]
        as_person = odds * rates.known_sizes[size[persons.code]] * _ratio(persons, rates.m)
        as_slip = rates.slipping[size[slips.code], size[slips.candidate]]
        as_slip = as_slip * problem.visits[slips.candidate] * _ratio(slips, rates.slip_m)
        as_new = rates.new[size] * len(size)

        def by_code(evidence: Evidence, values: Floats) -> Floats:
            return sums(evidence.code, values, len(size))

        for _ in range(_PASSES):
            person, slip = as_person * self._is_free, as_slip * self._is_usual
            log_support = by_code(slips, np.log(self._support))
            support = np.exp(np.minimum(log_support, 5 * _LARGEST_LOG))
            own, slipped = as_new + by_code(persons, person), by_code(slips, slip)
            usual = own * support

            others = _without(own[persons.code], person, as_new[persons.code])
            claim = as_person / (others + (slipped / support)[persons.code])
            claims = sums(persons.candidate, claim)[persons.candidate]
            self._is_free = np.sqrt(self._is_free / (1 + _without(claims, claim, 0)))
            usual_apart = usual[slips.code] / self._support
            apart = usual_apart + _without(slipped[slips.code], slip, 0)
            self._is_usual = np.sqrt(self._is_usual * (usual_apart / apart)[back])
            self._support = np.sqrt(self._support * (1 + (as_slip / apart)[back]))
        total = usual + slipped
        return CodeBeliefs(
            person * (support / total)[persons.code],
            slip / total[slips.code],
            as_new * support / total,
        )


def _ratio(evidence: Evidence, m: ErrorRates) -> Floats:
    return np.exp(np.clip(evidence.total(m), -_LARGEST_LOG, _LARGEST_LOG))


def _without(total: Floats, term: Floats, least: Floats | float) -> Floats:
    """Subtract a term from its sum, which rounding may have left too small."""
    return np.maximum(total - term, least)


def _learned(problem: CodeProblem, beliefs: CodeBeliefs, prior: CodeRates) -> CodeRates:
    """Return the rates that these beliefs imply, each shrunk towards the built-in one."""
    persons, slips, size = problem.persons, problem.slips, problem.size_class
    strength, classes = tuning.PRIOR_CODES, len(prior.attending)

    def by_size(codes: Ints, probability: Floats) -> Floats:
        return sums(size[codes], probability, _SIZES)

    known = by_size(persons.code, beliefs.person)
    overall = (known.sum() + 1) / (len(problem.person_class) + 2)
    attending = np.bincount(problem.person_class[persons.candidate], beliefs.person, classes)
    members = np.bincount(problem.person_class, minlength=classes)
    new = by_size(np.arange(len(size)), beliefs.new)

    is_slip = sums(slips.code, beliefs.slip, len(size))
    usual_visits = by_size(np.arange(len(size)), problem.visits * (1 - is_slip))
    slip_m = _error_rates(slips, beliefs.slip, prior.slip_m, usual_visits.sum())
    slipped = np.zeros((_SIZES, _SIZES))
    np.add.at(slipped, (size[slips.code], size[slips.candidate]), beliefs.slip)
    expected = usual_visits * (1 - flawless_share(slip_m))
    return CodeRates(
        _error_rates(persons, beliefs.person, prior.m, 0),
        slip_m,
        np.minimum((attending + strength * overall) / (members + strength), 0.99),
        (known + strength * prior.known_sizes) / (known.sum() + strength),
        (new + prior.new + 0.5) / len(size),
        (slipped + prior.slipping) / (expected + 1),
    )


def _error_rates(
    evidence: Evidence, probability: Floats, prior: ErrorRates, flawless: float
) -> ErrorRates:
    """Return the rates among the true pairs, and so many further pairs that are `flawless`.

    How many errors there are, and which they are, each lean on the `prior`.
    """
    counts = {
        part: np.bincount(levels, probability, len(LEVELS))
        for part, levels in evidence.levels.items()
    }
    own = [part for part in counts if part not in CIRCUMSTANCES]
    found, usual = (
        sum(table[part][EXACT + 1 :].sum() for part in own) for table in (counts, prior)
    )
    pairs = probability.sum() + flawless + tuning.STARTING_PAIRS
    rates = error_rates(
        {part: counts[part] + tuning.PRIOR_ERRORS * prior[part] / usual for part in own},
        (found + tuning.STARTING_PAIRS * usual) / pairs,
    )
    for part in (part for part in counts if part in CIRCUMSTANCES):
        smoothed = counts[part] + tuning.PRIOR_PAIRS * prior[part]
        rates[part] = np.r_[1, smoothed[EXACT:] / smoothed[EXACT:].sum()]
    return rates
