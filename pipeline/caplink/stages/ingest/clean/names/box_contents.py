"""Judge from the rest of a file what a box holds: one name, both names, or initials."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from caplink.common.categories import codes, distinct
from caplink.stages.ingest.clean.names.full_names import is_east_asian, looks_whole
from caplink.stages.ingest.clean.names.parsing import ParsedName

_INITIALS_SHARE = 0.8
"""Of a column's cells, for it to be one of initials. Short names never come near it."""
_RUN_OF_INITIALS = re.compile(r"[^\W\d](?:[ .\-]*[^\W\d]){1,2}\.?")
_LETTER = r"[\p{Latin}\p{Cyrillic}\p{Greek}]"
_ONE_INITIAL = rf"^{_LETTER}\.?$"
_SEVERAL_INITIALS = rf"^{_LETTER}([ .\-]*{_LETTER}){{1,2}}\.?$"


def holds_initials(column: pd.Series, field: str) -> bool:
    """True if nearly all of a column's cells are initials."""
    texts = distinct(column)
    cells = np.bincount(codes(column) + 1, minlength=len(texts) + 1)[1:]
    cells = cells * np.asarray(pc.not_equal(texts, ""))
    # A box of two letters throughout holds the starts of names, as some codes take them.
    usual = _SEVERAL_INITIALS if field == "full_name" else _ONE_INITIAL
    short = np.asarray(pc.less_equal(pc.utf8_length(texts), len("J. R. S.")))
    short[short] = pc.match_substring_regex(texts.filter(short), usual)
    return bool(cells[short].sum() > _INITIALS_SHARE * cells.sum())


def initials_apart(text: str) -> str:
    """A cell of initials with full stops, so that JR is no suffix and DR no title."""
    if _RUN_OF_INITIALS.fullmatch(text) and not (text.isalpha() and text.istitle()):
        return " ".join(f"{letter}." for letter in text if letter.isalpha())
    return text


class WordUsage:
    """How often each word is a given name, and a family name, in the rows that have both."""

    def __init__(self, given: pd.Series, family: pd.Series) -> None:
        both = (given.notna() & family.notna()).to_numpy()
        self._given, self._family = _word_counts(given[both]), _word_counts(family[both])

    def _leaning(self, part: str) -> int:
        """1 for a given name, -1 for a family name and 0 if the file does not tell."""
        return int(np.sign(sum(self._given[word] - self._family[word] for word in part.split())))

    def order(self, box: ParsedName, field: str, family_first: bool) -> bool | None:
        """True if the family name comes first, False if last, None if the box has one name."""
        if not looks_whole(box):
            return None
        parts = box.parts
        if len(box.clauses) > 1 or is_east_asian("".join(parts)):
            return family_first
        own = self._given if field == "given_name" else self._family
        first, last = self._leaning(parts[0]), self._leaning(parts[-1])
        # Mary Ann, García López, John A, or a space in the middle of a name.
        like_its_box = 1 if field == "given_name" else -1
        decisive = last if (field == "given_name") != family_first else first
        if first == -last != 0:
            return first < 0
        if decisive == like_its_box or own["".join(parts)] or len(parts[-1]) == 1:
            return None
        return family_first


def _word_counts(names: pd.Series) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name, times in names.value_counts().items():
        for word in name.split():
            counts[word] += times
    return counts
