"""What a header means. The words themselves are in headers.toml."""

import functools
import re
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple

from rapidfuzz import fuzz, process

from caplink.common.writing_systems import fold
from caplink.stages.ingest.formats.header_rows import LEVELS

# Out of 100. A lower score forgives more slips, and confuses more short headers.
_NEAR = 88
_DATES = {"birth_date": "birth", "admitted": "admitted", "discharged": "discharged", "died": "died"}
# Under these, as under no header at all, "First" still means the client's own given name.
_NEUTRAL_GROUPS = ("name", "full_name", "family_first", "date")


class Meaning(NamedTuple):
    what: str
    """An entry of `headers` in headers.toml, or a part of a date, such as `admitted_year`."""
    sure: bool


@functools.lru_cache(maxsize=10_000)
def plain_header(header: str) -> str:
    """Return a header without its case, spaces, punctuation and accents."""
    return fold(header).replace(" ", "") or header.strip()


@functools.cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("headers.toml").read_text(encoding="utf-8"))


def known_headers() -> list[str]:
    return [header for headers in _vocabulary()["headers"].values() for header in headers]


@functools.cache
def _meanings() -> dict[str, str]:
    listed = [(header, what) for what, all_ in _vocabulary()["headers"].items() for header in all_]
    shortened = {"".join(_telling_words(header)): what for header, what in listed if " " in header}
    # "Client id" without its filler is not what "id" means.
    return shortened | {plain_header(header): what for header, what in listed}


def words_of(header: str) -> list[str]:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("#", " number"))).split()
    return [_vocabulary()["short_for"].get(word, word) for word in words]


def _telling_words(header: str) -> list[str]:
    filler = set(map(plain_header, _vocabulary()["filler"]))
    return [word for word in words_of(header) if word not in filler]


def date_part(word: str) -> str | None:
    """Return 'year', 'month' or 'day', if the word is that in any language."""
    parts = _vocabulary()["date_parts"].items()
    return next((p for p, words in parts if plain_header(word) in map(plain_header, words)), None)


@functools.lru_cache(maxsize=10_000)
def meaning_of(header: str) -> Meaning | None:
    if fold(header) == "birth day":
        return Meaning("birth_day", True)
    # A hint in brackets, such as (DD/MM/YYYY), is no part of the name.
    bare = re.sub(r"[(\[（].*", "", header)
    for spelling in (*_spellings(header), *_spellings(bare)):
        if what := _meanings().get(spelling):
            return Meaning(what, True)
    if what := _without_qualifiers(bare):
        return Meaning(what, True)
    if part := _split_date(bare):
        return Meaning(part, True)
    if LEVELS in header:
        return _of_two_rows(*header.split(LEVELS, 1))
    near = process.extractOne(
        plain_header(bare), list(_meanings()), scorer=fuzz.ratio, score_cutoff=_NEAR
    )
    return Meaning(_meanings()[near[0]], False) if near else None


def _spellings(header: str) -> Iterator[str]:
    # Without its sign, "Booking #" would be a date.
    yield from ["".join(words_of(header))] * ("#" in header)
    yield plain_header(header)
    yield "".join(words_of(header))
    yield "".join(_telling_words(header))
    if LEVELS in header:
        yield "".join(_telling_words(" ".join(header.split(LEVELS)[::-1])))


def _without_qualifiers(header: str) -> str | None:
    """Return a header's meaning without its qualifiers: PAT_CNTY_FIPS is an area."""
    words = _telling_words(header)
    if words == ["area", "code"]:
        return None  # it may be a telephone's
    for fields, qualifiers in _vocabulary()["qualifiers"].items():
        what = _meanings().get("".join(word for word in words if word not in qualifiers))
        if what in fields.split():
            return what
    return None


def _split_date(header: str) -> str | None:
    """Return the part of a date that a header names, as ADM_YR and 'Año de ingreso' do."""
    words = _telling_words(header)
    for i in (len(words) - 1, 0) if len(words) > 1 else ():
        rest = "".join(words[:i] + words[i + 1 :])
        date = _meanings().get(rest) or _meanings().get(rest + "date")
        if date in _DATES and (part := date_part(words[i])):
            return f"{_DATES[date]}_{part}"
    return None


def _of_two_rows(group: str, own: str) -> Meaning | None:
    above, below = meaning_of(group), meaning_of(own)
    if below:
        neutral = not _telling_words(group) or (above is not None and above.what in _NEUTRAL_GROUPS)
        return Meaning(below.what, below.sure and neutral)
    if above and above.what == "date" and (part := date_part(own)):
        return Meaning(f"admitted_{part}", False)
    return Meaning(above.what, False) if above and above.what == "sex" else None
