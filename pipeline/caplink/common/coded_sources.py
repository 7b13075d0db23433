"""Sources that have only a code, as `identify` reads them and `match` links them.

These arrays hold characters of names and birth dates in the clear: never store them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints

UNEXPLAINED = "?"
"""In a recipe, a character that comes from no field that the study has."""


@dataclass(frozen=True)
class Spellings:
    """The codes that records, or groups of records, may stand for. Each may have several."""

    owner: Ints
    characters: Ints
    """A row for each spelling and a column for each position in the code; 0 where unknown."""
    share: Floats
    """How likely the spelling is, among its owner's."""

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(self.owner[rows], self.characters[rows], self.share[rows])

    @classmethod
    def joined(cls, several: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([spellings.owner for spellings in several]),
            np.concatenate([spellings.characters for spellings in several]),
            np.concatenate([spellings.share for spellings in several]),
        )


@dataclass(frozen=True)
class CodedSource:
    """One source's code-only records, and the codes that other records would have there."""

    name: str
    recipe: str
    fields: tuple[str, ...]
    """The field that each position comes from."""
    code: Ints
    """For each record of the study, a number for its code; -1 for all that are not linked here."""
    readings: Spellings
    """Of this source's codes, by record."""
    spellings: Spellings
    """Of the named records, and of the coded sources that come before this one."""
    is_encoded: bool = False
    """If so, the first column holds a token of the whole code, and each other column a token of
    the code without that column's field."""


@dataclass(frozen=True)
class CodeOnly:
    """The records that are kept out of the matching of names."""

    rows: Flags
    sources: tuple[CodedSource, ...] = ()
    """In the order in which to link them."""
    left_out: tuple[str, ...] = ()
    """The sources that have nothing but codes which cannot be linked."""
