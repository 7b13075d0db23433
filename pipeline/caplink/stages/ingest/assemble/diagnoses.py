"""Recognise a table that holds everyone's diagnoses, and so needs a case definition."""

import re

import numpy as np

from caplink.common.writing_systems import fold
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.headers import meaning_of

ICD_10_DISORDERS = ("F11", "F12", "F13", "F14", "F15", "F16", "F18", "F19")
"""Those due to drugs other than alcohol and tobacco."""
OVERDOSE_DEATHS = ("X42", "X62", "Y12")
"""As underlying causes: poisoning by narcotics that was accidental, intended or undetermined."""
_OF_DRUG_USE = (*ICD_10_DISORDERS, *OVERDOSE_DEATHS, "T40")

_ICD_10 = re.compile(r"[A-Z]\d\d(\.?[0-9A-Z]{1,4})?([,;|/ ]+[A-Z]\d\d[.0-9A-Z]*)*", re.I)
_NUMERIC_CODE = re.compile(r"[EV]?\d{3,18}(\.\d\d?)?")
_HEADER = re.compile(
    r"(?<!\bi)dx|diag|icd|\bci[de] ?\d*\b|cause|reason ?code|\bcondition|мк[бх]|диагноз|діагноз"
)
_SAMPLE = 2000
# Free text and slips aside, a column of diagnoses is all codes, and has several.
_CODED = 0.8
_FEWEST_CODES = 5
# Ids may look like codes too, but they hardly repeat.
_MOST_VARIETY = 0.5
# One id in 300 of the form A123 looks like a code of drug use.
_FEWEST_CASES = 0.01
# In a drug service's own table most rows have such a code.
_MOST_CASES = 0.8


def general_diagnoses(cells: Cells) -> list[str]:
    """The headers of the columns of diagnoses, unless most rows have one of drug use."""
    rows = np.arange(0, len(cells.rows), len(cells.rows) // _SAMPLE + 1)
    headers, cases = [], np.zeros(len(rows), dtype=bool)
    for header, column in zip(cells.headers, cells.columns, strict=True):
        named = _HEADER.search(fold(header)) is not None
        if not len(rows) or (
            not named and not any(map(_ICD_10.fullmatch, column[:_FEWEST_CODES].to_pylist()))
        ):
            continue
        if (meaning := meaning_of(header)) and meaning.sure and meaning.what != "code":
            continue
        sample = column.take(rows).to_pylist()
        codes = list(filter(None, sample))
        of_drugs = np.array([any(code in cell.upper() for code in _OF_DRUG_USE) for cell in sample])
        coded = sum(
            bool(_ICD_10.fullmatch(code) or (named and _NUMERIC_CODE.fullmatch(code)))
            for code in codes
        )
        repeats = len(set(codes)) < _MOST_VARIETY * len(codes)
        plausible = len(set(codes)) >= _FEWEST_CODES and (
            named or (repeats and of_drugs.mean() >= _FEWEST_CASES)
        )
        if plausible and coded >= _CODED * len(codes):
            headers.append(header)
            cases |= of_drugs
    return headers if headers and cases.mean() < _MOST_CASES else []
