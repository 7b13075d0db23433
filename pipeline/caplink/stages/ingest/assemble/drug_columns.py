"""Find the columns that say which drug or illness each row is about, by what the presets match."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Flags
from caplink.common.writing_systems import fold
from caplink.stages.ingest.assemble.presets import HMIS_HEADER, entries_of
from caplink.stages.ingest.assemble.presets.codes import holds_only_codes
from caplink.stages.ingest.assemble.presets.free_text import names_plainly
from caplink.stages.ingest.assemble.presets.preset_files import ICD_9, TEXT
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.headers import meaning_of, plain_header

_SAMPLE = 2000
# Free text and slips aside, a column of diagnoses is all codes.
_CODED = 0.8
_FEWEST_CODES = 5
# One id in 300 of the form A123 looks like a code of drug use, and so does the odd sum of money.
_BY_CHANCE = 0.01
_FEWEST_ROWS = 2
# Ids may look like codes too, but they hardly repeat.
_MOST_VARIETY = 0.5
# Under such a header, codes are diagnoses even if none is of drug use.
_OF_DIAGNOSES = re.compile(
    r"(?<!\bi)dx|diag|icd|\bci[de] ?\d*\b|cause|reason ?code|\bcondition|мк[бх]|диагноз|діагноз"
)


class DrugColumn(NamedTuple):
    header: str
    is_coded: bool
    is_regular: bool
    """It is mostly filled, with values that repeat: no column of occasional notes."""
    shows_use: Flags
    """For each row of a sample that is the same for all of a table's columns."""


def drug_columns(cells: Cells, mapped: Collection[int] = ()) -> list[DrugColumn]:
    """Return the columns of diagnoses, and those that name drugs, apart from the `mapped` ones."""
    columns = enumerate(zip(cells.headers, cells.columns, strict=True))
    found = (drug_column(*column) for position, column in columns if position not in mapped)
    return [column for column in found if column]


def drug_column(header: str, column: pa.Array) -> DrugColumn | None:
    """Return what a column shows of drug use, or None if it is about something else."""
    meaning = meaning_of(header)
    if not len(column) or (meaning and meaning.sure and meaning.what != "code"):
        return None
    encoded = sample_of(column).dictionary_encode()
    distinct: list[str] = encoded.dictionary.to_pylist()
    value = np.asarray(encoded.indices)
    rows = np.bincount(value) * np.array([cell != "" for cell in distinct])
    entries = entries_of(distinct, header)
    shows_use = np.array(list(map(bool, entries)))
    filled, different = rows.sum(), np.count_nonzero(rows)
    repeats = different < _MOST_VARIETY * filled
    is_named = _OF_DIAGNOSES.search(fold(header)) is not None
    enough = max(_FEWEST_ROWS, _BY_CHANCE * filled)
    is_coded = filled and rows @ list(map(holds_only_codes, distinct)) >= _CODED * filled
    if plain_header(header) == HMIS_HEADER:
        return None  # it says whether, and not which
    if is_coded:
        telling = shows_use
        if len(set(map(len, filter(None, distinct)))) == 1 and not is_named:
            # ICD-9's codes differ in length. These are postcodes, such as Georgia's 30401.
            telling = np.array([any(entry.system != ICD_9 for entry in own) for own in entries])
        by_header = is_named and (different >= _FEWEST_CODES or shows_use.any())
        is_about_drugs = by_header or (repeats and rows @ telling >= enough)
    else:
        telling = np.array(
            [
                bool(own)
                and (names_plainly(cell) or any(entry.system not in (TEXT, ICD_9) for entry in own))
                for cell, own in zip(distinct, entries, strict=True)
            ]
        )
        is_about_drugs = rows @ telling >= enough
    if not is_about_drugs:
        return None
    is_regular = repeats and 2 * filled >= len(value)
    return DrugColumn(header, bool(is_coded), bool(is_regular), shows_use[value])


def sample_of(column: pa.Array) -> pa.Array:
    """Return a sample of cells. It is random, since every other row may be of another kind."""
    if len(column) <= _SAMPLE:
        return column
    return column.take(np.random.default_rng(0).choice(len(column), _SAMPLE, replace=False))
