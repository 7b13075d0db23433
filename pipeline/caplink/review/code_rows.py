"""A code-only record beside another: the code, and the one that the other's details would give."""

from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Ints
from caplink.common.coded_sources import AS_WRITTEN, UNEXPLAINED, CodedSource, Spellings
from caplink.review.run_index import RunIndex
from caplink.stages.identify.recipes import positions_of, recipe_words

_UNKNOWN = "·"


@dataclass(frozen=True)
class CodeComparison:
    """Two records under the recipe of one's code. Each pair of texts is in the records' order."""

    source: str
    recipe: str
    """In words."""
    parts: dict[str, tuple[str, str]]
    """The characters that come from each field, by the name of their evidence."""
    is_respelled: bool
    """Whether it took another spelling to bring the two this near, such as the names swapped."""


def compare_by_code(lookup: RunIndex, left: int, right: int) -> CodeComparison | None:
    """Return the comparison, or None unless one record has only a code with a known recipe."""
    # A later source was linked to the earlier ones under its own recipe.
    for source in reversed(lookup.outcome.identifiers.code_only.sources):
        if source.encoded is None and (source.code[[left, right]] >= 0).any():
            return _compared(source, left, right)
    return None


def _compared(source: CodedSource, left: int, right: int) -> CodeComparison | None:
    ours, theirs = (_spellings_of(source, record) for record in (left, right))
    positions = positions_of(source.recipe)
    if not (len(ours.owner) and len(theirs.owner) and positions):
        return None
    a, b = ours.characters[:, None], theirs.characters[None]
    differences = ((a != b) & (a > 0) & (b > 0)).sum(axis=2)
    shares = np.outer(ours.share, theirs.share)
    nearest = np.lexsort((-shares.ravel(), differences.ravel()))[0]
    our_row, their_row = np.unravel_index(nearest, differences.shape)
    fields = np.array(source.fields)
    parts = {
        "code_rest" if field == UNEXPLAINED else f"code_{field}": (
            _text(ours.characters[our_row, fields == field]),
            _text(theirs.characters[their_row, fields == field]),
        )
        for field in dict.fromkeys(source.fields)
    }
    is_respelled = {ours.variant[our_row], theirs.variant[their_row]} != {AS_WRITTEN}
    return CodeComparison(source.name, recipe_words(positions), parts, is_respelled)


def _spellings_of(source: CodedSource, record: int) -> Spellings:
    spellings = source.readings if source.code[record] >= 0 else source.spellings
    return spellings.take(spellings.owner == record)


def _text(characters: Ints) -> str:
    text = "".join(chr(byte) if byte else _UNKNOWN for byte in characters.tolist())
    return text if text.strip(_UNKNOWN) else ""
