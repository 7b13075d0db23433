"""Spell out the parts of an identifier. What is made here is in the clear: never store it."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.categories import Shortcut, categorical, distinct, map_distinct
from caplink.common.coded_sources import UNEXPLAINED
from caplink.common.fields import BIRTH_PARTS, NAMES
from caplink.common.writing_systems import latin
from caplink.config import Identifier, Part, parse_recipe

# In order of preference.
BUILT_IN = ("hr", "slk581", "survudi")
DIGITS = {"birth_year": 4, "birth_month": 2, "birth_day": 2, "birth_date": 8}
_INITIAL = re.compile("[a-z\u0370-\u06ff]")
_SLK_SEX = {"male": "1", "female": "2", "other": "3"}
# SLK-581 writes a missing name as 9s and a missing birth date as 01011900.
_SLK_GAP = re.compile(r"999.{11}|.{3}99.{9}|.{5}01011900.")
# The form by which such a code is known when the scheme is not set. Some add the date's accuracy.
_SLK_FORM = re.compile(r"([A-Z2]{3}|999)([A-Z2]{2}|99)[0-3]\d[01]\d(19|20)\d\d[1239]([AEU]{3})?")


def lacking_fields(
    parts: tuple[Part, ...], supplied: frozenset[str], settings: Identifier
) -> list[str]:
    """Return the fields of a recipe that a source has no column for."""
    available = {*supplied, UNEXPLAINED}
    if "birth_date" in supplied:
        available |= {*BIRTH_PARTS, "age"}
    if available.issuperset(BIRTH_PARTS):
        available |= {"birth_date", "age"}
    if settings.unknown_mother:
        available.add("mother_given_name")
    return sorted({part.field for part in parts} - available)


def scheme_text(settings: Identifier) -> str:
    """Return the configured scheme as one string."""
    return settings.scheme if isinstance(settings.scheme, str) else " + ".join(settings.scheme)


def choose_scheme(settings: Identifier, fields: Mapping[str, frozenset[str]]) -> str:
    """Return the configured scheme, or the built-in one that most sources have the columns for."""
    if settings.scheme != "auto":
        return scheme_text(settings)

    def served(scheme: str) -> int:
        return sum(not lacking_fields(parse_recipe(scheme), f, settings) for f in fields.values())

    return max(BUILT_IN, key=served)


def width(part: Part) -> int | None:
    """Return how many characters the part always has, if that is fixed."""
    whole = {**DIGITS, "sex": 1}.get(part.field)
    if whole is not None:
        return len(range(whole)[part.start : part.stop])
    if part.stop is None:
        return -part.start if part.start < 0 else None
    return part.stop - part.start


def spell(records: pd.DataFrame, part: Part, scheme: str, settings: Identifier) -> pd.Series:
    """Return one part of every record's identifier, blank where the record lacks the field."""
    pad = "2" if scheme == "slk581" else settings.pad
    size = width(part)
    if part.field == UNEXPLAINED:
        everywhere = np.zeros(len(records), dtype=np.int64)
        return pd.Series(categorical(everywhere, [UNEXPLAINED * (size or 0)]), index=records.index)

    def cut(text: str) -> str | None:
        letters = list(text.upper())
        if part.field in NAMES:
            name = re.sub("[^A-Z]", "", latin(text).upper())
            letters = re.findall("CH|." if settings.ch_is_one_letter else ".", name)
        elif part.letters:
            letters = list({"male": part.letters[0], "female": part.letters[1]}.get(text, ""))
        elif part.field == "sex":
            letters = [_SLK_SEX[text] if scheme == "slk581" else letters[0]]
        # Of an initial, a part that skips the first letter would be padding alone.
        if not letters or (part.field in NAMES and part.start and _INITIAL.fullmatch(text)):
            return None
        chosen = letters[part.start : part.stop]
        # A bar ends a part of no fixed width, so that AB + C differs from A + BC.
        return "".join(chosen) + ("|" if size is None else pad * (size - len(chosen)))

    def cut_all(names: pa.Array) -> pa.Array:
        chosen = pc.ascii_upper(pc.utf8_slice_codeunits(names, part.start, part.stop))
        return pc.utf8_rpad(chosen, size, pad)

    plain = part.field in NAMES and size is not None and not settings.ch_is_one_letter
    shortcut = Shortcut("[a-z]{2,}", cut_all) if plain else None
    spelled = map_distinct(_as_text(records, part.field), cut, shortcut)
    if part.field == "mother_given_name" and settings.unknown_mother:
        letters = settings.unknown_mother
        spelled = spelled.cat.set_categories(sorted({*spelled.cat.categories, letters})).fillna(
            letters
        )
    return spelled


def _as_text(records: pd.DataFrame, field: str) -> pd.Series:
    if field not in (*DIGITS, "age"):
        return records[field]
    year, month, day = (records[name].to_numpy(int) for name in BIRTH_PARTS)
    real = records["birth_date"].notna().to_numpy()
    # No part of an impossible date can be trusted, but a date may just be incomplete.
    sound = real | (((year == 0) | (month == 0) | (day == 0)) & (month <= 12) & (day <= 31))
    number = {
        "birth_year": year * sound,
        "birth_month": month * sound,
        "birth_day": day * sound,
        "birth_date": (10_000 * year + 100 * month + day) * real,
        "age": np.nan_to_num(records["age"].to_numpy()).astype(int),
    }[field]
    index, values = pd.factorize(number)
    texts = [str(value).zfill(DIGITS.get(field, 0)) if value else None for value in values]
    return pd.Series(categorical(index, texts), index=records.index)


def site_codes(records: pd.DataFrame, scheme: str) -> pd.Series:
    """Return the codes that sites made themselves, without those that mark a missing part."""
    codes = distinct(records["code"])
    suspects = codes.filter(pc.match_substring_regex(codes, "99|01011900")).to_pylist()
    gapped = [
        code
        for code in suspects
        if (_SLK_GAP.match(code) and _SLK_FORM.fullmatch(code))
        or (scheme == "slk581" and _SLK_GAP.fullmatch(code))
    ]
    whole = records["code"].mask(records["code"].isin(gapped))
    return _without_unexplained(whole, scheme) if UNEXPLAINED in scheme else whole


def _without_unexplained(codes: pd.Series, scheme: str) -> pd.Series:
    """Write the scheme's unexplained characters as a code made from names has them."""
    hidden = [p.field == UNEXPLAINED for p in parse_recipe(scheme) for _ in range(width(p) or 0)]

    def masked(code: str) -> str:
        if len(code) != len(hidden):
            return code
        return "".join(UNEXPLAINED if hide else c for c, hide in zip(code, hidden, strict=True))

    return map_distinct(codes, masked)
