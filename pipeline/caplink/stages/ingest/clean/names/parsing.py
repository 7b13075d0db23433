"""Take apart what was typed in one name box."""

import dataclasses
import re
import unicodedata

from caplink.common.writing_systems import fold
from caplink.stages.ingest.clean.names import placeholders, words

GAP = ""
"""Stands among the parts where a placeholder stood, so that the others keep their places."""

_ASIDE = re.compile(
    r"""\(([^()]*)\)|\[([^\[\]]*)\]|["“„«]([^"“”«»]+)["”“»]|(?<!\S)['‘]([^'‘’]{2,})['’](?![^\s,])"""
)
_DOCTORATE = re.compile(r"\bph\.\s?d\b\.?", re.I)
# "Dr.Smith", "J.Smith" and "Smith-Jr" are two words each; "J.R." and "Mary-Ann" are one.
_MISSING_SPACE = re.compile(
    r"(?<=\.)(?=[^\W\d]{2})(?!(?:ssa|ra)\b)|(?<=\w\w\.)(?=\w\b)|[-/_](?=(?:jr|sr|ii|iii|iv)\b)",
    re.I,
)
_COMMA = re.compile("[,،、]")

_Word = tuple[str, bool]
"""Folded, and whether a full stop followed."""


@dataclasses.dataclass
class ParsedName:
    """The parts of what was typed in one name box."""

    clauses: list[list[str]] = dataclasses.field(default_factory=list)
    """The folded parts between commas. A hyphenated name is one part, with a space in it."""
    suffix: str | None = None
    nicknames: list[str] = dataclasses.field(default_factory=list)
    former_names: list[str] = dataclasses.field(default_factory=list)
    titled: bool = False

    @property
    def parts(self) -> list[str]:
        return [part for clause in self.clauses for part in clause]


def parse_name(text: str, field: str) -> ParsedName:
    """Take a name apart. `field` is what the text was given as, which may be `full_name`."""
    box = ParsedName()
    if text.startswith("#"):  # A spreadsheet's error.
        return box
    text = _DOCTORATE.sub(" phd ", unicodedata.normalize("NFKC", text.replace("´", "")))
    text = _MISSING_SPACE.sub(" ", text)
    if fold(_ASIDE.sub("", text)):
        text = _ASIDE.sub(lambda aside: _set_aside(aside[aside.lastindex or 0], box), text)
    clauses = [_words(clause) for clause in _COMMA.split(text)]
    clauses = [_before_other_names(clause, box) for clause in clauses if clause]
    for i, clause in enumerate(clauses):
        # Herr, Frau and Senor are family names too.
        is_family = field == "family_name" if len(clauses) == 1 else i == 0
        clauses[i] = _without_titles(clause, box, keep=int(is_family))
    clauses = _without_suffixes([clause for clause in clauses if clause], box, field)
    box.clauses = [_with_gaps([word for word, _ in clause], box) for clause in clauses if clause]
    return box


def _words(text: str) -> list[_Word]:
    return [(word, typed.endswith(".")) for typed in text.split() if (word := fold(typed))]


def _set_aside(text: str, box: ParsedName) -> str:
    """Note what stood in quotes or brackets, and leave a space for it."""
    name = fold(text)
    mark, _, rest = name.partition(" ")
    if suffix := (words.SUFFIXES | words.LAST_SUFFIXES).get(name):
        box.suffix = suffix
    elif mark in words.FORMER_NAME_MARKS:
        box.former_names.append(rest)
    elif placeholders.is_phrase(name):
        box.suffix = placeholders.birth_order(name) or box.suffix
    elif not (
        name in words.NOTES | words.TITLES | placeholders.NEWBORN | placeholders.NO_VALUE
        or any(map(str.isdigit, name))
    ):
        box.nicknames.append(rest if mark in words.OTHER_NAME_MARKS else name)
    return " "


def _before_other_names(clause: list[_Word], box: ParsedName) -> list[_Word]:
    """The clause up to a mark such as née or aka, whose names go into `box`.

    At either end the mark is itself a name, as Aka and Nee are.
    """
    for i, (word, _) in enumerate(clause[1:-1], 1):
        if word in words.FORMER_NAME_MARKS or word in words.OTHER_NAME_MARKS:
            others = box.former_names if word in words.FORMER_NAME_MARKS else box.nicknames
            others += [other for other, _ in clause[i + 1 :]]
            return clause[:i]
    return clause


def _without_titles(clause: list[_Word], box: ParsedName, keep: int) -> list[_Word]:
    """The clause without its leading titles, but with at least `keep` words."""
    while len(clause) > keep:
        word, stop = clause[0]
        # Before a name, Sr is Señor or Sister.
        leads = len(clause) > 1 and (word == "sr" or word in words.LEADING_SUFFIXES)
        if not (leads or word in words.TITLES or (stop and word in words.SHORT_TITLES)):
            break
        box.suffix = words.LEADING_SUFFIXES.get(word, box.suffix)
        box.titled, clause = True, clause[1:]
    return [(bare, stop) for word, stop in clause if (bare := _without_joined_titles(word))]


def _without_joined_titles(word: str) -> str:
    if word.isascii():
        return word
    for title in words.JOINED_TITLES:
        word = word.removeprefix(title)
    for title in words.TRAILING_TITLES:
        word = word.removesuffix(title)
    return word


def _without_suffixes(clauses: list[list[_Word]], box: ParsedName, field: str) -> list[list[_Word]]:
    """The clauses without degrees and suffixes. The suffix goes into `box`."""
    whole = 2 if field == "full_name" else 1
    left = sum(map(len, clauses))
    for i in reversed(range(len(clauses))):
        clause = clauses[i]
        for j in reversed(range(len(clause))):
            word, stop = clause[j]
            suffix = words.SUFFIXES.get(word)
            if i == j == 0:
                # JR is a given name, and Ii a family name.
                alone = left == 1 and field in ("middle_name", "family_name")
                suffix = suffix if alone and (word, field) != ("ii", "family_name") else None
            elif j == len(clause) - 1 and left > whole and suffix is None:
                # After given names, V and M.D. are initials.
                after_family = field in ("family_name", "full_name") and (i == 0 or j == 0)
                if word.replace(" ", "") in words.DEGREES and (after_family or " " not in word):
                    suffix = ""
                elif word != "v" or (after_family and not stop):
                    suffix = words.LAST_SUFFIXES.get(word)
                if stop and suffix is None:
                    suffix = words.SHORT_SUFFIXES.get(word)
            if suffix is not None:
                box.suffix, left = suffix or box.suffix, left - 1
                del clause[j]
    return clauses


def _with_gaps(parts: list[str], box: ParsedName) -> list[str]:
    """The parts with a `GAP` in place of each placeholder phrase."""
    if parts[-1].isdigit() and " ".join(parts[:-1]) in placeholders.NO_PERSON:
        return [GAP]
    for phrase in reversed(list(placeholders.phrases_in(parts))):
        order = placeholders.birth_order(" ".join(parts[phrase.start : phrase.stop]))
        box.suffix = order or box.suffix
        # "Baby Girl of Maria" names the mother.
        stop = phrase.stop + (parts[phrase.stop - 1] == "of")
        parts[phrase.start : stop] = [GAP]
    return parts
