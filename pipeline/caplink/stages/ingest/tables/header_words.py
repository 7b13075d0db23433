"""What the words of a header mean together, in any order. The rules are in header_words.toml."""

import functools
import re
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple

from caplink.common.writing_systems import fold

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_SHORTEST_PIECE, _SHORTEST_ABBREVIATION = 2, 3
_LONGEST_COMPOUND = 30
_ENDINGS = ("ed", "er")
_FILLER = "filler"


class Meaning(NamedTuple):
    what: str
    """An entry of `headers` in headers.toml, or a part of a date, such as `admitted_year`."""
    sure: bool
    """False if the header has further words that are not known, as "Scene ZIP" has."""


@functools.cache
def vocabulary() -> dict[str, Any]:
    """Return the contents of headers.toml and header_words.toml."""
    pages = (files(__package__).joinpath(name) for name in ("headers.toml", "header_words.toml"))
    whole, words = (tomllib.loads(page.read_text(encoding="utf-8")) for page in pages)
    return {**whole, **words}


def words_of(header: str) -> list[str]:
    words = fold(_WORD_BREAK.sub(" ", header.replace("#", " number "))).split()
    return [vocabulary()["short_for"].get(word, word) for word in words]


@functools.cache
def _kinds() -> dict[str, set[str]]:
    """Return the kinds of each known word."""
    words = vocabulary()
    named = {kind for rule in words["rules"] for kind in (*rule["needs"], *rule.get("allows", ()))}
    listed = [(kind, some) for kind, some in words["headers"].items() if kind in named]
    listed += [*words["kinds"].items(), (_FILLER, words["filler"] + words["kinds"]["person"])]
    kinds: dict[str, set[str]] = {}
    for kind, some in listed:
        for word in map(fold, some):
            if " " not in word:
                kinds.setdefault(word, set()).add(kind)
    return kinds


@functools.cache
def _abbreviations() -> dict[str, str]:
    """Return the words by their short forms: the listed ones, and those like admsn and gvn."""
    words: dict[str, list[str]] = {}
    for word in filter(str.isascii, _kinds()):
        consonants = word[0] + re.sub("[aeiou]", "", word[1:])
        words.setdefault(re.sub(r"(.)\1", r"\1", consonants), []).append(word)
    clear = {
        short: some[0]
        for short, some in words.items()
        if len(short) >= _SHORTEST_ABBREVIATION and short not in _kinds()
        if all(_kinds()[word] == _kinds()[some[0]] for word in some)
    }
    return {**clear, **vocabulary()["short_for"]}


def _pieces(word: str) -> list[str] | None:
    """Return the known words of which a word is made, as admittime is; None if it is not."""
    if whole := _known_word(word):
        return [whole]
    if len(word) <= _LONGEST_COMPOUND:
        for end in range(len(word) - _SHORTEST_PIECE, _SHORTEST_PIECE - 1, -1):
            if (first := _known_word(word[:end])) and (rest := _rest(word[end:])):
                return [first, *rest]
    return None


def _rest(ending: str) -> list[str] | None:
    """Projected is no project of an emergency department."""
    return None if ending in _ENDINGS else _pieces(ending)


def _known_word(word: str) -> str | None:
    word = _abbreviations().get(word, word)
    return word if word in _kinds() else None


def single_words(header: str) -> list[str]:
    """Return a header's words, with those that are run together taken apart."""
    runs = (run for word in words_of(header) for run in re.findall(r"\d+|\D+", word))
    return [piece for run in runs for piece in _pieces(run) or [run]]


def is_about_another(header: str) -> bool:
    """Whether a header names someone or something other than the client, such as a counsellor."""
    return any("another" in _kinds().get(word, ()) for word in single_words(header))


def meaning_by_words(header: str) -> Meaning | None:
    words = single_words(header)
    if words == ["area", "code"]:
        return None  # it may be a telephone's
    known = [_kinds()[word] for word in words if word in _kinds()]
    what = next(_fitting_rules(known), None)
    # In "data entry date", only one of the two can be the word for a date.
    is_sure = len(known) == len(words) and sum("date" in kinds for kinds in known) < 2
    return Meaning(what, is_sure) if what else None


def _fitting_rules(words: list[set[str]]) -> Iterator[str]:
    """Yield the meanings that words of these kinds can have."""
    for rule in vocabulary()["rules"]:
        allowed = {_FILLER, *rule["needs"], *rule.get("allows", ())}
        has_all = all(any(kind in kinds for kinds in words) for kind in rule["needs"])
        if has_all and all(kinds & allowed for kinds in words):
            yield rule["means"]
