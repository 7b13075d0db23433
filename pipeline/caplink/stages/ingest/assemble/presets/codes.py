"""Find the presets' codes in a cell. A code's form tells its system, so a column may mix them."""

import functools
import re
from collections.abc import Iterator, Mapping

from caplink.common.writing_systems import ascii_digits
from caplink.stages.ingest.assemble.presets.preset_files import (
    ICD_9,
    ICD_10,
    SNOMED,
    Entry,
    every_file,
)

# Some systems write "F11 20", "F11-20" or "F11,20". A second code would begin with a letter.
_ICD_10 = re.compile(
    r"(?<![A-Z0-9])([A-Z]\d\d)(?:\.?([0-9X][0-9A-Z]{0,3})|[ ,-](\d[0-9X]{0,2}[ADS]?)$)?(?![A-Z0-9])"
)
_ICD_9 = re.compile(r"(E\d{3}|V\d\d|\d{3})(?:\.?(\d\d?))?")
_SNOMED = re.compile(r"(?<![\w.])(\d{6,18})(?:\.0)?(?!\w|\.\d)")
_BETWEEN_CODES = re.compile(r"""[\s,;|/:'"\[\]{}]+""")
# ICD-10-CM's poisonings have a sixth character of 1 to 4. 5 is an adverse effect, 6 underdosing.
_NOT_A_POISONING = re.compile(r"T\d\d..[56]")


def coded_entries(cell: str, has_decimals: bool) -> Iterator[Entry]:
    """Yield the entries for the codes in a cell.

    `has_decimals` says that the column writes ICD-9 with a dot. A bare 304 is then 304.00, of which
    a spreadsheet has dropped the zeros.
    """
    text = ascii_digits(cell).upper()
    for code in map("".join, _ICD_10.findall(text)):
        if not _NOT_A_POISONING.match(code):
            yield from _by_longest_start(code, _prefixes(ICD_10))
    for code in _icd_9_codes(text):
        yield from _by_longest_start(code.ljust(4, "0") if has_decimals else code, _prefixes(ICD_9))
    yield from filter(None, map(_concepts().get, _SNOMED.findall(text)))


def _icd_9_codes(text: str) -> list[str]:
    """Return a cell's ICD-9 codes without their dots. Among words, a number is something else."""
    parts = list(filter(None, _BETWEEN_CODES.split(text)))
    if not all(map(_is_code, parts)):
        return []
    return [part.replace(".", "") for part in parts if _ICD_9.fullmatch(part)]


def _is_code(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_ICD_9, _ICD_10, _SNOMED))


def holds_only_codes(cell: str) -> bool:
    """True if the cell is one code or several, of any system and for any condition."""
    parts = list(filter(None, _BETWEEN_CODES.split(cell.upper())))
    return bool(parts) and all(map(_is_code, parts))


def _by_longest_start(code: str, prefixes: Mapping[str, Entry | None]) -> Iterator[Entry]:
    for length in range(len(code), 2, -1):
        if code[:length] in prefixes:
            yield from filter(None, [prefixes[code[:length]]])
            return


@functools.cache
def _prefixes(system: str) -> dict[str, Entry | None]:
    """Return a system's entries by their codes without dots, and None for the exceptions."""
    prefixes: dict[str, Entry | None] = {}
    for file in every_file():
        entries = (entry for entry in file.own_entries() if entry.system == system)
        prefixes |= {entry.code.replace(".", ""): entry for entry in entries}
        prefixes |= {code.replace(".", ""): None for code in file.except_codes}
    return prefixes


@functools.cache
def _concepts() -> dict[str, Entry]:
    return {
        concept: Entry(SNOMED, "", meaning)
        for file in every_file()
        for meaning, concepts in file.snomed.items()
        for concept in concepts
    }
