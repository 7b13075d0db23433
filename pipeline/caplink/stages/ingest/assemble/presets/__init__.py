"""Case definitions by name. Each is a TOML file here, with its version and its sources."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Ints
from caplink.stages.ingest.assemble.presets.codes import coded_entries
from caplink.stages.ingest.assemble.presets.free_text import named_entries
from caplink.stages.ingest.assemble.presets.preset_files import (
    HMIS,
    Entry,
    PresetFile,
    every_file,
    preset_file,
    with_included,
)
from caplink.stages.ingest.clean.values import plain_number
from caplink.stages.ingest.tables.headers import plain_header

HMIS_HEADER = "disabilityresponse"
"""A bare 2 or 3 can mean anything, so HMIS's answers are known by their column."""
# ICD-10-CM has about 70,000 codes.
_REMEMBERED = 200_000
_DECIMAL_CODE = re.compile(r"\d{3}\.\d\d?")


@dataclass(frozen=True)
class Preset:
    name: str
    file: PresetFile
    entries: tuple[Entry, ...]
    """From the vaguest to the most telling."""

    def numbers(self, cells: Sequence[str], header: str) -> Ints:
        """Return for each of a column's cells the number of its most telling entry, or 0."""
        number_of = {entry: number for number, entry in enumerate(self.entries, 1)}
        numbers = (
            max((number_of.get(entry, 0) for entry in entries), default=0)
            for entries in entries_of(cells, header)
        )
        return np.fromiter(numbers, np.int16, len(cells))


@functools.cache
def preset(name: str) -> Preset:
    entries = (entry for file in with_included(name) for entry in file.own_entries())
    return Preset(name, preset_file(name), tuple(entries))


def entries_of(cells: Sequence[str], header: str) -> list[frozenset[Entry]]:
    """Return what each of a column's cells shows, by any preset."""
    has_decimals = any(map(_DECIMAL_CODE.fullmatch, cells))
    answers = _hmis_answers() if plain_header(header) == HMIS_HEADER else {}
    return [answers.get(plain_number(cell)) or _entries_in(cell, has_decimals) for cell in cells]


@functools.lru_cache(maxsize=_REMEMBERED)
def _entries_in(cell: str, has_decimals: bool) -> frozenset[Entry]:
    return named_entries(cell).union(coded_entries(cell, has_decimals))


def _hmis_answers() -> dict[str, frozenset[Entry]]:
    entries = (entry for file in every_file() for entry in file.own_entries())
    return {entry.code: frozenset([entry]) for entry in entries if entry.system == HMIS}
