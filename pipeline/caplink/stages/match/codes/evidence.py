"""The evidence that a code is a person's, part by part, and its weight under error rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints

LEVELS = (
    "missing",
    "exact",
    "one_apart",
    "one_edit",
    "different",
    "near",
    "apart",
    "after_death",
    "swapped",
    "nickname",
)
MISSING, EXACT, ONE_APART, ONE_EDIT, DIFFERENT, NEAR, APART, AFTER_DEATH = range(8)
VARIANT_LEVELS = np.array([EXACT, LEVELS.index("swapped"), LEVELS.index("nickname")])
"""The level of the spelling, for each of its variants."""
CIRCUMSTANCES = ("spelling", "dates", "area", "postcode", "client_id")
"""What is weighed beside the code's own parts."""

ErrorRates = Mapping[str, Floats]
"""For each part, the m probability of each level."""


@dataclass(frozen=True)
class Evidence:
    """Pairs of a code and a candidate for its bearer, compared."""

    code: Ints
    candidate: Ints
    levels: dict[str, Ints]
    log_ratios: dict[str, Floats]
    """For each part: the log of how much likelier its value is at that level than in a stranger.
    With the log of the level's m probability, that is the part's weight."""

    def __len__(self) -> int:
        return len(self.code)

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(
            self.code[rows],
            self.candidate[rows],
            {part: levels[rows] for part, levels in self.levels.items()},
            {part: ratios[rows] for part, ratios in self.log_ratios.items()},
        )

    def weights(self, m: ErrorRates) -> dict[str, Floats]:
        """Return each part's log likelihood ratio."""
        weights = dict(self.log_ratios)
        for part, levels in self.levels.items():
            weights[part] = weights.get(part, 0) + np.log(m[part])[levels]
        return weights

    def total(self, m: ErrorRates) -> Floats:
        return np.sum(list(self.weights(m).values()), axis=0)

    def is_exact(self) -> Flags:
        """Flag the pairs in which no part of the code disagrees."""
        own = [levels for part, levels in self.levels.items() if part not in CIRCUMSTANCES]
        return np.max(own, axis=0) <= EXACT


def error_rates(counts: Mapping[str, Floats], wrong: float) -> dict[str, Floats]:
    """Return rates under which a code has `wrong` faulty parts, in the proportions of `counts`."""
    total = sum(own[EXACT + 1 :].sum() for own in counts.values())
    rates = {part: np.minimum(own * wrong / total, 0.3) for part, own in counts.items()}
    for m in rates.values():
        m[MISSING], m[EXACT] = 1, 1 - m[EXACT + 1 :].sum()
    return rates


def sums(group: Ints, values: Floats, size: int = 0) -> Floats:
    """Return the sum of each group's values, for at least `size` groups."""
    return np.bincount(group, values, size).astype(float)


def flawless_share(m: ErrorRates) -> float:
    """Return the share of true pairs in which no part of the code disagrees."""
    return float(np.prod([m[part][EXACT] for part in m if part not in CIRCUMSTANCES]))


class CodeComparer(Protocol):
    """Compares tables of spellings, whether in the clear or encoded."""

    def possible_levels(self) -> dict[str, list[int]]:
        """Return the levels at which each part can disagree."""

    def candidates(self, left: Ints, right: Ints) -> tuple[Ints, Ints]:
        """Return the pairs of rows that agree in enough parts to be worth comparing."""

    def compare(self, left: Ints, right: Ints, rows: tuple[Ints, Ints]) -> Evidence:
        """Compare these pairs of rows, as codes and their candidates."""

    def chance(self, left: Ints) -> Floats:
        """Return for each row the chance that a stranger has just that code."""
