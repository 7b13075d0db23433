"""Find the groups, the years and the numbers in a table of residents as an office published it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from caplink.common.writing_systems import fold
from caplink.stages.ingest.clean.values import plain_number
from caplink.stages.ingest.tables.header_words import words_of
from caplink.stages.ingest.tables.headers import date_part, meaning_of, plain_header

_NUMBER_WORDS = (
    "residents|population|pop|inhabitants|habitants|poblacion|populacao|einwohner|obyvatel"
    "|население|населення|penduduk"
)
_NUMBER = re.compile(f"(total|tot|resident|estimated)?({_NUMBER_WORDS})(estimate|est|total)?")
# These say less, or are only a part of a header such as "Population 18+".
_OF_PEOPLE = re.compile(
    rf"\b(tot(al)?|adult|resident)?({_NUMBER_WORDS}|adults|habitantes|bevolkerung|dan so)(\b|\d)"
    "|人口|جمعیت|ประชากร"
)
_DIGITS = r"\s*\d[\d,. '\u00a0\u202f]*"
_WORD = r"[^\W\d]{2}"
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_ASIDE = re.compile(r"\(.*?\)")
_AREA_OR_CODE = re.compile(r"name|geograph|fips|geoid|code$|countyfp")
_GROUPED = re.compile(r"\d{1,3}([,. ]\d{3})+")
_STATE_CODE = re.compile(r"state(fp|fips|code)?")


@dataclass(frozen=True)
class ResidentsLayout:
    """Headers, by what they hold."""

    numbers: dict[str, int | None]
    """Each with its year, where each year has a column."""
    area: str | None
    codes: list[str]
    """Other ways to write the area."""
    state_code: str | None
    """With it, a county's code of three digits makes one of five."""


def number_columns(headers: Sequence[str]) -> dict[str, int | None]:
    """Return the numbers' headers with their years: Population, or 2024 and POPESTIMATE2025."""
    plain = [header for header in headers if _NUMBER.fullmatch(plain_header(header))]
    if plain:
        return {min(plain, key=lambda header: plain_header(header) != "residents"): None}
    dated = {header: int(year[0]) for header in headers if (year := _YEAR.search(header))}
    rest = {
        header: fold(_YEAR.sub("", _ASIDE.sub("", header))).replace(" ", "") for header in dated
    }
    return {
        header: dated[header]
        for header in dated
        if not rest[header] or _NUMBER.fullmatch(rest[header])
    }


def names_people(header: str) -> bool:
    """Whether a header has a word for residents."""
    return _OF_PEOPLE.search(" ".join(words_of(header))) is not None


def counting_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns of numbers that are no codes or years; if some name people, only those."""
    numeric = [header for header in table if table[header].str.fullmatch(_DIGITS).mean() > 0.5]
    counts = [header for header in numeric if not _is_code(table[header], header)]
    return list(filter(names_people, numeric)) or counts


def _is_code(cells: pd.Series, header: str) -> bool:
    """Whether a column of numbers holds codes, years or row numbers. "N" may head either."""
    meaning = meaning_of(header)
    is_field = meaning is not None and meaning.what != "id"
    is_place = _may_be_area(header) or _STATE_CODE.fullmatch(plain_header(header))
    counts_rows = cells.tolist() == [str(row + 1) for row in range(len(cells))]
    return bool(is_field or is_place or date_part(header) or counts_rows)


def _numbers_by_cells(table: pd.DataFrame) -> dict[str, int | None]:
    """Return the only column of counts, or those that each have a year of their own."""
    headers = counting_columns(table)
    if len(headers) == 1:
        return {headers[0]: None}
    years = {header: int(year[0]) for header in headers if (year := _YEAR.search(header))}
    return dict(years) if len(set(years.values())) == len(headers) else {}


def only_worded_column(table: pd.DataFrame) -> str | None:
    """Return the header of the one column of words, if there is just one."""
    worded = [header for header in table if table[header].str.contains(_WORD).mean() > 0.5]
    return worded[0] if len(worded) == 1 else None


def find_layout(table: pd.DataFrame, area_headers: Sequence[str] = ()) -> ResidentsLayout:
    """Find what each column holds. `area_headers` are those that the study maps to the area."""
    numbers = number_columns(list(table)) or _numbers_by_cells(table)
    stated = set(map(plain_header, ["area", *area_headers]))
    found = [
        header
        for header in table
        if header not in numbers and (plain_header(header) in stated or _may_be_area(header))
    ]

    def merit(header: str) -> tuple[int, bool, bool]:
        is_named = table[header].str.contains(_WORD).mean() > 0.5
        return table[header].nunique(), is_named, plain_header(header) in stated

    # A county's name is finer than its state's, and reads better than its code.
    area = max(found, key=merit, default=None)
    codes = [
        header for header in found if area and header != area and _codes_areas(table, header, area)
    ]
    state = next((header for header in table if _STATE_CODE.fullmatch(plain_header(header))), None)
    is_coded = state is not None and table[state].str.isdigit().all()
    return ResidentsLayout(numbers, area, codes, state if is_coded else None)


def _may_be_area(header: str) -> bool:
    meaning = meaning_of(header)
    return bool(meaning == ("area", True) or _AREA_OR_CODE.search(plain_header(header)))


def _codes_areas(table: pd.DataFrame, code: str, area: str) -> bool:
    """Whether each code stands for one area."""
    filled = table[table[code].str.strip() != ""]
    return bool(len(filled) and (filled.groupby(code)[area].nunique() == 1).all())


def _code(text: str) -> str:
    """Return a code's digits, where a spreadsheet wrote 39001 as 39,001 or 39001.0."""
    text = text.strip()
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else plain_number(text)


def area_codes(table: pd.DataFrame, layout: ResidentsLayout) -> Mapping[int, list[str]]:
    """Return each row's codes for its area."""
    columns = [table[header].map(_code) for header in layout.codes]
    if layout.state_code:
        short = [column for column in columns if column.str.fullmatch(r"\d{1,3}").all()]
        columns += [table[layout.state_code] + column.str.zfill(3) for column in short]
    return {row: sorted({column[row] for column in columns} - {""}) for row in table.index}
