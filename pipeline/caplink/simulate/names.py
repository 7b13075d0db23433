"""Draw names with realistic frequencies: Faker's common names, and a long tail of invented ones."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caplink.common.arrays import Flags

LOCALES = {"en": "en_US", "cs": "cs_CZ", "fr": "fr_FR", "fa": "fa_IR", "zh": "zh_CN"}
# The share of people whose family name, and whose given name, is not among the common ones.
_UNCOMMON = {
    "en": (0.58, 0.2),
    "cs": (0.8, 0.05),
    "fr": (0.8, 0.25),
    "fa": (0.6, 0.3),
    "zh": (0, 0.7),
}

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class NamePool:
    """Draws the names of one locale."""

    locale: str
    generator: np.random.Generator

    def given(self, female: Flags) -> Texts:
        names = np.empty(len(female), dtype=object)
        for rows, table in ((female, "first_names_female"), (~female, "first_names_male")):
            names[rows] = self._draw(table, int(rows.sum()), _UNCOMMON[self.locale][1], 3000)
        return names

    def family(self, size: int) -> Texts:
        table = "last_names_male" if self.locale == "cs" else "last_names"
        return self._draw(table, size, _UNCOMMON[self.locale][0], 150_000)

    def as_borne(self, family: Texts, female: Flags) -> Texts:
        """The family names as their bearers have them: Czech women's have endings of their own."""
        if self.locale != "cs":
            return family
        borne = family.copy()
        borne[female] = [_czech_feminine(name) for name in family[female]]
        return borne

    def _draw(self, table: str, size: int, uncommon: float, variety: int) -> Texts:
        """Draw from one of Faker's tables. The share `uncommon` is of `variety` invented names."""
        provider = importlib.import_module(
            f"faker.providers.person.{LOCALES[self.locale]}"
        ).Provider
        listed: Any = getattr(provider, table)
        common = np.array(list(listed), dtype=object)
        if isinstance(listed, dict):
            weights = np.array(list(listed.values()), dtype=float)
        else:
            weights = np.random.default_rng(0).permutation(1 / (np.arange(len(common)) + 8.0))
        names = self.generator.choice(common, size, p=weights / weights.sum())
        rare = np.flatnonzero(self.generator.random(size) < uncommon)
        # Zipf's law, starting where the common names leave off.
        rank = (len(common) * (variety / len(common)) ** self.generator.random(len(rare))).astype(
            int
        )
        ranks, position = np.unique(rank, return_inverse=True)
        names[rare] = np.array([_invent(common, int(value)) for value in ranks], dtype=object)[
            position
        ]
        return names


def _invent(common: Texts, rank: int) -> str:
    """A name spliced from common ones, always the same for the same rank."""
    mixed = rank * 2654435761 % 2**32
    start, middle, end = (common[mixed // len(common) ** i % len(common)] for i in range(3))
    if len(start) <= 2 and len(end) <= 2 and not start.isascii():
        return str(start[0] + end[-1])
    bridge = middle[1:3] if rank > 4 * len(common) else ""
    return str(start[: 2 + rank % 3] + (bridge + end[-(3 + rank % 2) :]).lower().replace(" ", ""))


def _czech_feminine(name: str) -> str:
    if name.endswith("ý"):
        return name[:-1] + "á"
    return (name[:-2] + "k" if name.endswith("ek") else name.rstrip("aeo")) + "ová"
