"""Find the columns that say which drug or illness each row is about, by what the presets match."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from caplink.common.arrays import Flags, Ints
from caplink.common.writing_systems import fold
from caplink.stages.ingest.assemble.presets import HMIS_HEADER, entries_of
from caplink.stages.ingest.assemble.presets.codes import holds_only_codes
from caplink.stages.ingest.assemble.presets.free_text import names_plainly
from caplink.stages.ingest.assemble.presets.preset_files import ICD_9, TEXT, Entry
from caplink.stages.ingest.clean.values import is_nothing
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.header_words import words_of
from caplink.stages.ingest.tables.headers import meaning_of, plain_header

_SAMPLE = 1500
# Free text and slips aside, a column of diagnoses is all codes.
_CODED = 0.8
_FEWEST_VALUES = 5
# One id in 300 of the form A123 looks like a code of drug use, and so does the odd sum of money.
_BY_CHANCE = 0.01
_FEWEST_ROWS = 2
_MOST_VARIETY = 0.5
# Ids may look like codes too. But they hardly repeat, or are many and all begin alike, as F1234.
_NEARLY_UNIQUE, _FEWEST_CHAPTERS, _FEW_CODES = 0.9, 3, 30
# A client's id comes again with each visit, but none is as common as the commonest diagnosis.
_COMMONEST_DIAGNOSIS = 0.015
# A complaint or a cause is given for most rows, in a few words. Notes are occasional, or long.
_MOSTLY_FILLED, _LONGEST_CAUSE = 0.5, 80
# Under such a header, values are diagnoses even if none is of drug use.
_OF_DIAGNOSES = re.compile(
    r"(?<!\bi)dx|diag|icd|\bci[de] ?\d*\b|(?<!be)caus[ae]|reason ?code|мк[бх]|д[иі]агноз|诊断|死因"
)
# As in HMIS's AlcoholDrugUseDisorderFam.
_NOT_OWN_USE = re.compile(r"\b(fam|family|parents?|mother|father|partner|household|allerg\w*)\b")


class DrugColumn(NamedTuple):
    header: str
    is_coded: bool
    is_regular: bool
    """Whether it gives each row's cause or drug, and is no column of notes."""
    shows_use: Flags
    is_filled: Flags
    """These two are for a sample of rows, which is the same in all of a table's columns."""


def drug_columns(cells: Cells, mapped: Collection[int] = ()) -> list[DrugColumn]:
    """Return a table's columns of diagnoses and those that name drugs, apart from the `mapped`."""
    columns = enumerate(zip(cells.headers, cells.columns, strict=True))
    found = (drug_column(*column) for position, column in columns if position not in mapped)
    return [column for column in found if column]


def share_of_others(columns: Sequence[DrugColumn]) -> float:
    """Return the share of rows that show no drug use, of those with a value in a regular column."""
    regular = [column.is_filled for column in columns if column.is_regular]
    if not regular:
        return 0
    is_case = np.any([column.shows_use for column in columns], axis=0)
    return float(np.mean(~is_case[np.any(regular, axis=0)]))


def is_own_use(header: str) -> bool:
    """True unless a header is about a relative's drug use, or about allergies."""
    return not _NOT_OWN_USE.search(" ".join(words_of(header)))


def drug_column(header: str, column: pa.Array) -> DrugColumn | None:
    """Return what a column shows of drug use, or None if it is about something else."""
    meaning = meaning_of(header)
    is_a_field = meaning and meaning.sure and meaning.what != "code"
    # HMIS's answer says whether, and not which.
    if (
        not len(column)
        or is_a_field
        or not is_own_use(header)
        or plain_header(header) == HMIS_HEADER
    ):
        return None
    encoded = sample_of(column).dictionary_encode()
    cells: list[str] = encoded.dictionary.to_pylist()
    entries, is_named = entries_of(cells, header), bool(_OF_DIAGNOSES.search(fold(header)))
    if not (is_named or any(entries)):
        return None
    value = np.asarray(encoded.indices)
    rows: Ints = np.bincount(value) * ~np.array(list(map(is_nothing, cells)))
    filled, different = int(rows.sum()), int(np.count_nonzero(rows))
    repeats = different < _MOST_VARIETY * filled
    is_coded = bool(rows @ list(map(holds_only_codes, cells)) >= _CODED * max(filled, 1))
    is_words = rows @ [any(map(str.isalpha, cell)) for cell in cells] >= _CODED * max(filled, 1)
    # ICD-9's codes differ in length, and postcodes such as Georgia's 30401 do not.
    may_be_icd_9 = is_coded and (is_named or len({len(cell) for cell in cells if cell}) > 1)
    telling = rows @ [_tells(*pair, may_be_icd_9) for pair in zip(cells, entries, strict=True)]
    by_cells = telling >= max(_FEWEST_ROWS, _BY_CHANCE * filled)
    if is_coded:
        chapters = len({cell[0] for cell in cells if cell})
        by_cells &= different < _NEARLY_UNIQUE * filled
        by_cells &= rows.max() >= _COMMONEST_DIAGNOSIS * filled
        by_cells &= chapters >= _FEWEST_CHAPTERS or different <= _FEW_CODES
    is_varied = different >= _FEWEST_VALUES and (is_coded or (is_words and repeats))
    if not (by_cells or (is_named and (telling or is_varied))):
        return None
    is_brief = repeats or rows @ list(map(len, cells)) <= _LONGEST_CAUSE * filled
    is_regular = is_coded or is_named or (is_brief and filled >= _MOSTLY_FILLED * len(value))
    shows_use = np.array(list(map(bool, entries)))
    return DrugColumn(header, is_coded, bool(is_regular), shows_use[value], rows[value] > 0)


def _tells(cell: str, entries: Collection[Entry], may_be_icd_9: bool) -> bool:
    """True if a cell shows drug use in a way that a cell about something else hardly would."""
    systems = {entry.system for entry in entries} - (set() if may_be_icd_9 else {ICD_9})
    return bool(systems - {TEXT}) or (TEXT in systems and names_plainly(cell))


def sample_of(column: pa.Array) -> pa.Array:
    """Return a sample of cells. It is random, since every other row may be of another kind."""
    if len(column) <= _SAMPLE:
        return column
    return column.take(np.random.default_rng(0).choice(len(column), _SAMPLE, replace=False))
