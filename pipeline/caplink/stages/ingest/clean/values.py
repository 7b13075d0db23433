"""Clean the fields that are neither names nor dates."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from caplink.common.arrays import Floats
from caplink.common.categories import Shortcut, blanked, codes
from caplink.common.writing_systems import ascii_digits, fold
from caplink.stages.ingest.clean.calendars import month_of
from caplink.stages.ingest.clean.date_forms import NUMBERED_MONTH
from caplink.stages.ingest.clean.names import NO_VALUE

SEX_WORDS = {
    "female": "f female fem woman w girl femme féminin žena ž ženské weiblich frau mujer femenino"
    " femenina hembra mulher feminino feminina femmina vrouw kobieta ж жен женский женщина жін"
    " жіноча жінка nữ หญิง ญ เพศหญิง perempuan wanita p pr زن مونث مؤنث 女 女性",
    "male": "m male masc man boy h homme masculin muž mužské männlich maennlich mann hombre varón v"
    " masculino homem maschio mężczyzna м муж мужской мужчина ч чол чоловіча чоловік nam ชาย ช"
    " เพศชาย laki-laki laki pria l lk مرد مذکر 男 男性",
    "other": "x o other intersex nonbinary indeterminate diverse divers autre jiné otro outro"
    " другой інша khác อื่นๆ lainnya 其他",
    "unknown": "u ignorado desconhecido неизвестно невідомо không-rõ ไม่ระบุ ไม่ทราบ tidak-diketahui",
}
_SEXES = {
    fold(word).replace(" ", ""): sex for sex, words in SEX_WORDS.items() for word in words.split()
}
ANSWER_WORDS = {
    1: "1 yes y true checked oui vrai ano pravda sí sim ja да так có ใช่ ya 是 有 بله بلی آری",
    0: "0 no n false unchecked non faux ne nepravda não nein нет ні không ไม่ใช่ ไม่ tidak"
    " 否 无 خیر نه",
}
_ANSWERS = {fold(word): said for said, words in ANSWER_WORDS.items() for word in words.split()}
_NOTHING = NO_VALUE | {"", "na", "nan", "nat", "null", "nil"}
_SPREADSHEET_ERRORS = frozenset(
    ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
)
_SCIENTIFIC = re.compile(r"\d(?:\.(\d+))?E\+(\d\d?)", re.A | re.I)
_FILLER_CODE = re.compile(r"0+|[09x]{4,}|(.)\1{5,}|0?1234567(8|89|890)?")
_NUMBER = re.compile(
    r"(\d{1,4}(?:[.,]\d+)?)\s*(?:y|yrs?|years?|ans|let|años|anos|jahre|лет|года?|рок\S*|tuổi|ปี|tahun|岁|سال)?",
    re.A | re.I,
)


TEXT_SHORTCUT = Shortcut(
    "[A-Za-z0-9]+( [A-Za-z0-9]+)*", lambda texts: blanked(pc.ascii_lower(texts), _NOTHING)
)


def is_nothing(text: str) -> bool:
    """True for a blank, a word such as "unknown", or a spreadsheet's error."""
    return text in _SPREADSHEET_ERRORS or fold(text) in _NOTHING


def plain_number(text: str) -> str:
    """A whole number as its digits, where a spreadsheet wrote 12.0 or 1.2E+01."""
    if "." not in text and "+" not in text:
        return text
    if _SCIENTIFIC.fullmatch(text) and (number := Decimal(text)) == int(number):
        return str(int(number))
    return text.removesuffix(".0")


def has_lost_digits(text: str) -> bool:
    """True if a spreadsheet has rounded a long number, as in 8.51204E+12."""
    found = _SCIENTIFIC.fullmatch(text) if "+" in text else None
    # Excel keeps fifteen digits, and shows zeros for the rest.
    return found is not None and int(found[2]) > min(max(len(found[1] or ""), 5), 14)


def clean_text(text: str) -> str | None:
    """An address, a postcode or an extra column, folded. None for a blank."""
    folded = fold(plain_number(text))
    return None if folded in _NOTHING or text in _SPREADSHEET_ERRORS else folded


def clean_label(text: str) -> str | None:
    """A label such as an area, as it was written, since reports show it. None for a blank."""
    return None if is_nothing(text) else " ".join(plain_number(text).split())


def site_name(text: str) -> str:
    """The name of the source that a site becomes: north_clinic for North Clinic, '' for a blank."""
    return "" if is_nothing(text) else fold(plain_number(text)).replace(" ", "_")


def clean_postcode(text: str) -> str | None:
    return (clean_text(text) or "").replace(" ", "") or None


def clean_code(text: str) -> str | None:
    """A number or code, without its spacing. Fillers such as 000000 are blanks."""
    code = clean_postcode(text)
    return None if code is None or _FILLER_CODE.fullmatch(code) else code.upper()


def clean_client_id(text: str) -> str | None:
    """A client id with its punctuation, since 1-23 and 12-3 may be different clients."""
    return " ".join(plain_number(ascii_digits(text)).upper().split()) if clean_code(text) else None


def sex_reader(stated: Mapping[str, str]) -> Callable[[str], str | None]:
    """A function that gives 'female', 'male', 'other' or 'unknown'; None for anything else."""
    meanings = _SEXES | {sex_code(code): sex for code, sex in stated.items()}

    def read(text: str) -> str | None:
        return meanings.get(sex_code(text), "unknown" if is_nothing(text) else None)

    return read


def sex_code(text: str) -> str:
    """A cell of the sex column in the form in which it is looked up."""
    return fold(plain_number(text)).replace(" ", "")


def answer(text: str) -> int | None:
    """1 for yes, 0 for no, None for anything else."""
    word = fold(re.sub(r"(?<=^[01])[.,]0+$", "", plain_number(ascii_digits(text))))
    return None if text.startswith("-") else _ANSWERS.get(word)


def read_numbers(column: pd.Series) -> Floats:
    """Ages and parts of dates; NaN where blank or unreadable."""
    values = [_number(text) for text in column.cat.categories]
    return np.array([*values, np.nan])[codes(column)]


def read_months(column: pd.Series) -> Floats:
    values = [month_number(text) for text in column.cat.categories]
    return np.array([*values, np.nan])[codes(column)]


def month_number(text: str) -> float:
    """A month's number, from its digits or its name; NaN if unreadable."""
    if numbered := NUMBERED_MONTH.fullmatch(fold(text)):
        return int(numbered[1])
    return (not text.isdigit() and month_of(fold(text))) or _number(text)


def _number(text: str) -> float:
    found = _NUMBER.fullmatch(plain_number(ascii_digits(text)))
    return float(found[1].replace(",", ".")) if found else np.nan
