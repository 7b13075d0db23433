"""Files without a row of headers, whose first person must never be taken for one."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from caplink.commands.init.tables.content import Column, is_family_name, is_full_name, is_given_name
from caplink.stages.ingest import Cells
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.date_forms import possible_dates
from caplink.stages.ingest.formats.fixed_width import RULE
from caplink.stages.ingest.formats.header_rows import LEVELS
from caplink.stages.ingest.tables.headers import meaning_of

_DATE_WIDTHS = (10, 9, 8)
_NEARLY_ALL = 0.9
_FEWEST_LINES = 5
_TITLE_LINES = 5
_LONGEST_HEADER = 300
_POSITION = re.compile(r"(column|col|field|var|unnamed|[vfx])[\W_]*\d+", re.I)


def header_score(cells: list[str]) -> int:
    filled = [cell for cell in cells if cell.strip()]
    if any(possible_dates(cell) or (len(cell) > 1 and values.answer(cell) == 1) for cell in filled):
        return 0
    groups = (meaning_of(cell.partition(LEVELS)[0]) for cell in filled if LEVELS in cell)
    if any(group and group.what in ("given_name", "family_name") for group in groups):
        return 0  # what stands under "First name" is a person, not a second row of headers
    # A title has one cell, and one person's name may be some language's word for a header.
    known = sum(map(bool, map(meaning_of, filled)))
    return 2 * known * (known > 1) + (len(filled) > 2)


def _is_known(header: str) -> bool:
    return (meaning := meaning_of(header)) is not None and meaning.sure


def _could_be_a_cell(header: str) -> bool:
    """True if a header is also a name or a sex, as Ho is (Vietnamese for "family name")."""
    return is_given_name(header) or is_family_name(header) or bool(values.sex_reader({})(header))


def has_headers(cells: Cells, by_contrast: bool = True) -> bool:
    """True if the first row is surely headers.

    They go into the study file, so it must be no record.

    `by_contrast`: it counts as proof if they are unlike the cells below them.
    """
    columns = [
        Column(h, [array]) for h, array in zip(cells.headers, cells.columns, strict=True) if h
    ]
    headers = [column.header for column in columns]
    known = sum(_is_known(header) and not _could_be_a_cell(header) for header in headers)
    if any(possible_dates(header) or len(header) > _LONGEST_HEADER for header in headers):
        return False
    unknown = [column for column in columns if not _is_known(column.header)]
    persons = sum(is_given_name(column.header) or is_full_name(column.header) for column in unknown)
    wordless = sum(not _is_word(column.header) for column in unknown)
    repeated = [
        pc.any(pc.equal(column.written, column.header)).as_py() or False for column in columns
    ]
    against = persons + wordless + (0 if all(repeated) else sum(repeated))
    # A word above numbers or answers is a header in any language.
    unlike = sum(_is_word(column.header) and _has_no_words(column) for column in unknown)
    return known + unlike * by_contrast > against


def _is_word(header: str) -> bool:
    if values.is_nothing(header) or values.answer(header) is not None:
        return False
    return any(map(str.isalpha, header)) and not re.search(r"\d{4}", header)


def _has_no_words(column: Column) -> bool:
    numbers = column.share(lambda cell: not any(map(str.isalpha, cell)))
    return numbers > _NEARLY_ALL or column.is_surely_dates or column.is_yes_no


def numbered(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]


def is_only_a_position(header: str) -> bool:
    """Whether a header says nothing of its cells, as "column 3" and V3 do."""
    return _POSITION.fullmatch(header) is not None


def fixed_width_of(lines: Sequence[str]) -> dict[str, list[int]] | None:
    """Return each column's first and last character, if the lines are laid out in columns."""
    lines = [line for line in lines if not re.match(RULE, line)]
    heading = [line for line in lines[:_TITLE_LINES] if not re.search(r"\d\d", line)]
    body = lines[_TITLE_LINES:] if len(lines) > 10 * _TITLE_LINES else lines[len(heading) :]
    if len(body) < _FEWEST_LINES or sum("  " in line.strip() for line in body) < len(body) / 2:
        return None
    width = max(map(len, body))
    starts = _starts([line.ljust(width) for line in body])
    spans = list(itertools.pairwise([*starts, width]))
    if len(spans) < 3:
        return None
    names = numbered(len(spans))
    for line in heading:
        own = [line[a : b if b < width else None].strip() for a, b in spans]
        if 2 * sum(map(_is_known, own)) > len(own) and len(set(own)) == len(own):
            names = [header or name for header, name in zip(own, names, strict=True)]
    return {name: [a + 1, b] for name, (a, b) in zip(names, spans, strict=True)}


def _starts(lines: list[str]) -> list[int]:
    """Return where columns start: after blanks, between letters and digits, or beside a date."""
    grid = np.array([list(line) for line in lines])
    filled = (grid != " ").mean(axis=0)
    digits, letters = (test(grid).mean(axis=0) for test in (np.char.isdigit, np.char.isalpha))
    width, starts = len(filled), {0}
    for at in range(1, width):
        after_blanks = filled[at - 1] <= (1 - _NEARLY_ALL) * filled[at] and filled[at] > 0
        kinds = min(digits[at - 1], letters[at]), min(letters[at - 1], digits[at])
        if (after_blanks and (filled[at] > 0.5 or not filled[at - 1])) or max(kinds) > _NEARLY_ALL:
            starts.add(at)

    def is_date(first: int, end: int) -> bool:
        cells = [cell for line in lines if (cell := line[first:end]).strip()]
        dates = sum(" " not in cell and bool(possible_dates(cell)) for cell in cells)
        return first >= 0 and end <= width and dates > _NEARLY_ALL * len(cells)

    for at in range(width):
        size = next((n for n in _DATE_WIDTHS if at in starts and is_date(at, at + n)), 0)
        if size:
            starts -= set(range(at + 1, at + size))
            starts |= {at + size} if at + size < width and filled[at + size] else set()
    # An id may run straight into a date.
    for first, end in itertools.pairwise([*sorted(starts), width]):
        end = first + len(np.trim_zeros(filled[first:end], "b"))
        size = next((n for n in _DATE_WIDTHS if end - n >= first and is_date(end - n, end)), 0)
        starts |= {end - size} if size else set()
    return sorted(starts)
