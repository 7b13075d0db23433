"""Tell what kind of thing a column holds, and so whether its values may be shown."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Flags
from caplink.common.fields import DATES, SECRET
from caplink.common.writing_systems import fold, has_han
from caplink.stages.ingest.assemble.drug_columns import DrugColumn, sample_of
from caplink.stages.ingest.assemble.presets import entries_of
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.date_forms import possible_dates
from caplink.stages.ingest.formats.cells import lengths
from caplink.stages.ingest.formats.lexicon import common_names
from caplink.stages.ingest.tables.headers import meaning_of

Kind = Literal[
    "empty", "dates", "names", "ids", "yes_no", "diagnoses", "categories", "numbers", "text"
]

_OF_NAMES = ("initials", "second_family_name", "name", "family_first")
_OF_A_PERSON = {*SECRET, *_OF_NAMES, "address", "record_id"} - {"sex"}
_NEARLY_ALL, _MOST = 0.8, 0.5
# The lists of common names hold only some of a real column's.
_NAMED = 0.3
_TITLES = {"dr", "dra", "mr", "mrs", "ms", "miss", "md", "rn", "officer", "ofc", "sgt"}
_FEWEST_NAMES = 5
_SHORTEST_NAME, _LONGEST_HAN_NAME = 3, 4


def kind_of(
    header: str, cells: pa.Array, field: str | None, is_shared: bool, drugs: DrugColumn | None
) -> Kind:
    """Judge a column by its mapping, its header and its cells. Any of them can make it private.

    `is_shared` says that most rows have a value that several people have.
    """
    filled = cells.filter(lengths(cells) > 0)
    sample = [cell for cell in sample_of(filled).to_pylist() if not values.is_nothing(cell)]
    if not sample:
        return "empty"

    def share(test: Callable[[str], object]) -> float:
        passing = set(filter(test, set(sample)))
        return sum(cell in passing for cell in sample) / len(sample)

    meaning = meaning_of(header)
    # A table of diagnoses has a column "code" too.
    by_header = meaning.what if meaning and meaning.sure and not drugs else None
    holds = {field, by_header} - {None}
    is_words = share(lambda cell: not any(map(str.isdigit, cell))) > _MOST
    if drugs:
        return "diagnoses" if drugs.is_coded else "categories" if is_shared else "text"
    if field != "sex" and all(values.answer(cell) is not None for cell in set(sample)):
        return "yes_no"
    # Five digits alone may be a postcode.
    if holds & set(DATES) or share(lambda c: len(c) > 5 and possible_dates(c)) > _NEARLY_ALL:
        return "dates"
    if any(str(what).startswith("birth") for what in holds):
        return "numbers"
    if holds & _OF_A_PERSON:
        return "names" if is_words else "ids"
    distinct = sorted(set(sample))
    if not holds and len(distinct) >= _FEWEST_NAMES and _share_of_names(distinct) > _NAMED:
        return "names"
    if is_shared:
        return "categories"
    if is_words or share(lambda cell: " " in cell) > _MOST:
        return "text"
    has_letters = share(lambda cell: any(map(str.isalpha, cell))) > _MOST
    return "ids" if has_letters or len(distinct) > _MOST * len(sample) else "numbers"


def _share_of_names(texts: Sequence[str]) -> float:
    return sum(_is_full_name(text) or _is_name(fold(text)) for text in texts) / len(texts)


def not_names(texts: Sequence[str], header: str) -> Flags:
    """True for each value unless it looks like a full name: a clinician's is on many rows."""
    about_drugs = entries_of(texts, header)
    named = (not own and _is_full_name(text) for text, own in zip(texts, about_drugs, strict=True))
    return ~np.fromiter(named, bool, len(texts))


def _is_given_name(word: str) -> bool:
    is_common = word in common_names("female") or word in common_names("male")
    return is_common and len(word) >= _SHORTEST_NAME


def _is_name(word: str) -> bool:
    return _is_given_name(word) or word in common_names("family")


def _is_full_name(text: str) -> bool:
    if has_han(text):
        return 1 < len(text) < _LONGEST_HAN_NAME and _is_name(text[0])
    words = fold(text).split()
    if len(words) < 2:
        return False
    has_initial = any(len(word) == 1 and word.isalpha() for word in words)
    return (
        not _TITLES.isdisjoint(words)
        or any(map(_is_given_name, words))
        or (has_initial and any(map(_is_name, words)))
    )
