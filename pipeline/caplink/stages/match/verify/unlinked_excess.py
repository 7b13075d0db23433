"""Count the unlinked persons who share a birth date, or a whole name, beyond chance.

The persons who seem to be in one source alone should share either with the other sources' persons
no more often than strangers do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.common.checks import Check
from caplink.stages.match.compare import DateComparer
from caplink.stages.match.compare.features import has_real_birth_date
from caplink.stages.match.result import LINKS_UNSOUND
from caplink.stages.match.verify.faults import LinkedStudy

# Chance is also measured on the dates this many days away, which are about as common.
_SHIFTS = (-3, -2, -1, 1, 2, 3)
# A name with more bearers than this makes so many pairs that it would drown the rest.
_MOST_NAMESAKES = 4
_STANDARD_ERRORS, _FEWEST = 5, 8
# Twins share a birth date, and sons their father's name, for up to this share of persons.
_KIN = 0.02
# The share of a source's overlap that may be missed: without a warning, and with any estimate.
_NOTABLE, _TOO_MANY = 0.1, 0.5


@dataclass(frozen=True)
class _Witness:
    """Arrays run over persons."""

    value: Ints
    usable: Flags
    finding: str
    shifts: tuple[int, ...] = ()


def unrecognised_persons(links: LinkedStudy) -> Iterator[Check]:
    """Warn of each source whose unlinked persons are, by that count, in other sources."""
    witnesses, held = list(_witnesses(links)), links.person_in_sources
    for number, name in enumerate(links.sources):
        own, others = held == 1 << number, held >> number & 1 == 0
        for witness in witnesses:
            missed = _missed_share(witness, own, others)
            message = f"Many persons of {name} {witness.finding}"
            # Namesakes may be kin in some places, so only birth dates can forbid an estimate.
            if missed > _TOO_MANY and witness.shifts:
                yield Check.of(LINKS_UNSOUND, f"{message}.", name, releasable=True)
            elif missed > _NOTABLE:
                message += ", and the estimate is too high."
                yield Check.of("persons_unrecognised", message, name, releasable=True)


def _witnesses(links: LinkedStudy) -> Iterator[_Witness]:
    birth, names = links.features.get("birth_date"), list(links.identity.values())[:-1]
    if birth is None or not isinstance(birth.comparer, DateComparer):
        return
    one_each = first_of_each(links.scored.person)
    dated = (has_real_birth_date(links.features) & links.scored.identifiable)[one_each]
    if "given_name" in links.features:
        yield _Witness(
            birth.blocking_values(birth.comparer.day_numbers())[one_each],
            dated,
            "have the birth date of someone in another source, but other names. Its given_name "
            "and family_name may be aliases, hashes or in another spelling, so the fields cannot "
            "tell who they are",
            _SHIFTS,
        )
    if len(names) == 2:
        name = group_ids(*(field.blocking_values()[one_each] for field in names))
        whole = [field.is_whole()[one_each] for field in names]
        yield _Witness(
            name,
            dated & whole[0] & whole[1] & (np.bincount(name)[name] <= _MOST_NAMESAKES),
            "have the whole name of someone in another source, but another birth date. Its "
            "birth_date may be made up, or out of step with its rows",
        )


def _missed_share(witness: _Witness, own: Flags, others: Flags) -> float:
    """Estimate the missed share of a source's overlap.

    `own` persons are in it alone, and `others` are not in it.
    """
    here, there = (
        np.bincount(witness.value[rows & witness.usable], minlength=witness.value.max() + 2)
        for rows in (own, others)
    )
    # Each side's own persons show how often strangers meet, even where births bunch on a few days.
    within = [
        a @ (a - 1) * b.sum() / max(a.sum() - 1, 1) for a, b in ((here, there), (there, here))
    ]
    beside = [here @ np.roll(there, shift) for shift in witness.shifts]
    chance = max(within[0], np.mean(beside) if beside else within[1])
    excess = here @ there - chance - _KIN * here.sum()
    if excess < _FEWEST + _STANDARD_ERRORS * np.sqrt(chance):
        return 0
    return float(excess / (excess + np.sum(~own & ~others & witness.usable)))
