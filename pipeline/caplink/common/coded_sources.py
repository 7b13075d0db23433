"""Sources that have only a code, as `identify` reads them and `match` links them.

These arrays hold characters of names and birth dates in the clear: never store them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints

UNEXPLAINED = "?"
"""In a recipe, a character that comes from no field that the study has."""

AS_WRITTEN, SWAPPED, NICKNAME = range(3)
"""The variants of a spelling. `SWAPPED` has the two names, or the day and month, exchanged."""
VARIANT_SHARE = 0.02
"""How likely each other variant is, until that is learned."""


@dataclass(frozen=True)
class Spellings:
    """The codes that records, or groups of records, may stand for. Each may have several."""

    owner: Ints
    characters: Ints
    """A row for each spelling and a column for each position in the code; 0 where unknown."""
    share: Floats
    """How likely the spelling is, among its owner's."""
    variant: Ints
    """`AS_WRITTEN`, or how it departs from that."""

    @classmethod
    def written(cls, owner: Ints, characters: Ints) -> Self:
        """Return one spelling for each owner."""
        return cls(owner, characters, np.ones(len(owner)), np.zeros(len(owner), dtype=np.int8))

    def as_variant(self, variant: int) -> Self:
        kinds = np.full_like(self.variant, variant)
        return type(self)(self.owner, self.characters, self.share * VARIANT_SHARE, kinds)

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, several: Sequence[Self]) -> Self:
        columns = zip(*(vars(spellings).values() for spellings in several), strict=True)
        return cls(*map(np.concatenate, columns))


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
    encoded: Mapping[str, float] | None = None
    """For encoded files: how often strangers agree in each field, if the sites have counted that.

    The spellings' first column then holds a token of the whole code, and each other column a token
    of the code without that column's field.
    """


@dataclass(frozen=True)
class CodeOnly:
    """The records that are kept out of the matching of names."""

    rows: Flags
    sources: tuple[CodedSource, ...] = ()
    """In the order in which to link them."""
    left_out: tuple[str, ...] = ()
    """The sources that have nothing but codes which cannot be linked."""
