"""Count the unlinked persons who share a detail with others, beyond what chance gives.

Chance is first taken as the product of the shares of the detail's two parts. Kin, communities and
popular birthdays add to that, so it is then corrected by the excess among everybody else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints, group_ids, rank_within
from caplink.stages.match.missed.details import Detail

# A person who is expected to meet this many strangers with their detail has half a say.
_HALF_WEIGHT = 0.1
# A token has no parts to show how common it is, so one with more bearers than this is not used.
_MOST_BEARERS = 3


@dataclass(frozen=True)
class Excess:
    """How many persons share a detail with somebody, beyond chance."""

    count: float
    error: float
    """Its standard error if no link was missed."""
    persons: Ints
    evidence: Floats
    """For each of `persons`, in proportion to the chance that theirs is one of those links."""

    @property
    def z(self) -> float:
        return self.count / self.error


@dataclass(frozen=True)
class _Tally:
    """For each of some persons, the partners `found` with their detail, and those `expected`."""

    found: Floats
    expected: Floats
    pairs: float
    """How many pairs were looked at."""

    @cached_property
    def weight(self) -> Floats:
        """Rare details say more."""
        return 1 / (1 + self.expected / _HALF_WEIGHT)

    @cached_property
    def surplus(self) -> Floats:
        # A person who was split in many would otherwise count once for every two of the pieces.
        most = 1 + self.expected + 3 * np.sqrt(self.expected)
        return self.weight * (np.minimum(self.found, most) - self.expected)


class SharedDetail:
    """One detail, for each person."""

    def __init__(self, detail: Detail, person: Ints, counted: Flags) -> None:
        self.detail = detail
        usable = np.flatnonzero(counted & (detail.value >= 0))
        self.record = np.full(int(person.max()) + 1, len(person))
        np.minimum.at(self.record, person[usable], usable)

        def of_persons(values: Ints) -> Ints:
            return np.r_[values, -1][self.record]

        self.value = of_persons(detail.value)
        self._parts = [of_persons(part) for part in detail.parts or ()]
        self.has = self.value >= 0
        if not self._parts:
            self.has &= np.bincount(self.value + 1)[self.value + 1] <= _MOST_BEARERS
        unless = -np.ones_like(self.value) if detail.unless is None else of_persons(detail.unless)
        # Two blanks are not the same value.
        self._narrow = group_ids(
            self.value, np.where(unless < 0, -1 - np.arange(len(unless)), unless)
        )

    def share(self, first: Ints, second: Ints) -> Flags:
        """Flag the pairs of persons that this detail counts."""
        same = self.has[first] & (self.value[first] == self.value[second])
        return same & (self._narrow[first] != self._narrow[second])

    def excesses(self, alone: Flags, inside: Flags, pool: Flags) -> tuple[Excess, Excess]:
        """Count the excess of the persons `alone` in a source: with other sources', and its own.

        `inside` flags all the source's persons, and `pool` those who are looked at.
        """
        pool = pool & self.has
        own, others = np.flatnonzero(pool & alone), np.flatnonzero(pool & ~inside)
        linked = np.flatnonzero(pool & inside & ~alone)
        control = self._among(np.flatnonzero(pool & ~alone))
        across, within = self._between(own, others), self._among(np.r_[linked, own], len(linked))
        # Pieces of one person make one link to another source between them.
        values = self.value[own]
        pieces = np.bincount(values)[values] / (1 + self._expected(own, own, 1))
        return (
            self._excess(own, across, control, 1 / np.maximum(pieces, 1)),
            self._excess(own, within, control, np.ones(len(own))),
        )

    def _expected(self, persons: Ints, partners: Ints, selves: int) -> Floats:
        """For each person, the partners expected to share their detail by its parts' shares."""
        if not self._parts:
            return np.zeros(len(persons))
        first, second = (_matches(part, persons, partners) - selves for part in self._parts)
        return first * second / max(len(partners) - selves, 1)

    def _between(self, persons: Ints, partners: Ints) -> _Tally:
        found = _matches(self.value, persons, partners) - _matches(self._narrow, persons, partners)
        return _Tally(found, self._expected(persons, partners, 0), len(persons) * len(partners))

    def _among(self, persons: Ints, skipped: int = 0) -> _Tally:
        """Tally each person, but for the first `skipped`, with those before them."""
        found = rank_within(self.value[persons]) - rank_within(self._narrow[persons])
        before = np.arange(len(persons))
        expected = self._expected(persons, persons, 1) * before / max(len(persons) - 1, 1)
        return _Tally(found[skipped:], expected[skipped:], float(before[skipped:].sum()))

    def _excess(self, own: Ints, tally: _Tally, control: _Tally, say: Floats) -> Excess:
        if not (tally.pairs and control.pairs):
            return Excess(0, 1, own, say)
        weight = tally.weight * say
        chance = weight @ tally.expected
        # The control's excess, restated for as many pairs of as much weight.
        scale = tally.pairs / control.pairs * weight.mean() / control.weight.mean()
        lift = scale * control.surplus.sum()
        lift_variance = scale**2 * (control.weight**2 @ np.maximum(control.expected, 0) + 1)
        lift_variance += scale * max(lift, 0)
        prior = (self.detail.chance_doubt * chance) ** 2 + (self.detail.kin * weight.sum()) ** 2
        trust = prior / (prior + lift_variance) if self._parts else 1
        variance = weight**2 @ tally.expected + trust * (max(lift, 0) + lift_variance) + 1
        count = say @ tally.surplus - trust * lift
        mean = tally.weight.mean()
        evidence = weight * np.minimum(tally.found, 1)
        return Excess(float(count / mean), float(np.sqrt(variance) / mean), own, evidence)


def _matches(values: Ints, persons: Ints, partners: Ints) -> Floats:
    """Count for each person the partners who have their value."""
    return np.bincount(values[partners], minlength=values.max() + 1)[values[persons]].astype(float)
