"""Find the drugs that a text names and does not deny.

A name must be a whole word, though it may be misspelt. A denial reaches a name only across the
few words that `context.toml` lists as fillers. So "denies any use of heroin" names no drug, and
"not breathing after heroin" does.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from caplink.common.writing_systems import fold
from caplink.stages.ingest.assemble.presets.preset_files import TEXT, Entry, every_file, read_toml

# A shorter name is one slip away from too many other words: heroin from heroic.
_SHORTEST_WITH_SLIP = 7
_SHORTEST_BY_SOUND = 6
_REMEMBERED_WORDS = 200_000
_COMMA, _STOP = ",", ";"
_PUNCTUATION = re.compile(r"([,/+&，、])|((?<!\bneg)\.(?!\d)|[;|!?\n；。])", re.I)
# As in w/o and h/o.
_SLASH_IN_ABBREVIATION = re.compile(r"(?<=\b[wh])/(?=o\b)", re.I)
# As in d'héroïne. Folding would join the two words.
_ELISION = re.compile(r"(?<=\b[dl])['’]|(?<=\b(?:da|de)ll)['’]", re.I)
# Thai, Japanese, Chinese and Korean do not set a word off by spaces.
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")
# How languages differ in spelling one drug: morphine and morfina, oxycodone and oksikodon.
_SOUNDS = (("ph", "f"), ("th", "t"), ("y", "i"), ("ks", "x"), ("k", "c"), (r"(.)\1", r"\1"))
_ENDING = re.compile(r"[aeo]s?$")


class _Mention(NamedTuple):
    start: int
    stop: int
    """The positions of its first word, and after its last."""
    entries: frozenset[Entry]
    is_slang: bool


def named_entries(text: str) -> frozenset[Entry]:
    """Return the entries of the drugs that a text names and does not deny."""
    return frozenset(entry for mention in _affirmed(text) for entry in mention.entries)


def names_plainly(text: str) -> bool:
    """True if a text names a drug that is no service's medicine, and not only in slang.

    "Methadone clinic" and "Crystal" count under a preset, but do not show what a column is about.
    """
    medicines = {drug for file in every_file() for drug in file.medicines}
    plain = (mention for mention in _affirmed(text) if not mention.is_slang)
    return any(entry.meaning not in medicines for mention in plain for entry in mention.entries)


def _affirmed(text: str) -> list[_Mention]:
    if not any(map(str.isalpha, text)):
        return []
    lexicon = _lexicon()
    words = lexicon.words_of(text)
    mentions = list(lexicon.mentions(words))
    if not mentions:
        return []
    # The text with @0, @1 and so on in place of the mentions, and a space after each word.
    for number, mention in reversed(list(enumerate(mentions))):
        words[mention.start : mention.stop] = [f"@{number}"]
    outline = " ".join([_STOP, *words, _STOP, ""])
    denied = lexicon.denied(outline)
    return [
        mention
        for number, mention in enumerate(mentions)
        if number not in denied and (not mention.is_slang or lexicon.is_meant(outline, number))
    ]


def _sound(word: str) -> str:
    for spelling, sound in _SOUNDS:
        word = re.sub(spelling, sound, word)
    return _ENDING.sub("", word)


def _any_of(phrases: Iterable[str]) -> str:
    """Return a pattern for any of the phrases with the space after it, the longest first."""
    ordered = sorted(set(map(fold, phrases)), key=lambda phrase: (-len(phrase), phrase))
    return f"(?:(?:{'|'.join(map(re.escape, ordered))}) )"


class _Lexicon:
    """Every preset's names, and the words around them, ready for looking up."""

    def __init__(self) -> None:
        context: dict[str, list[str]] = read_toml("context")
        self._names: dict[str, set[Entry]] = defaultdict(set)
        self._starts: dict[str, set[Entry]] = defaultdict(set)
        self._ends: dict[str, set[Entry]] = defaultdict(set)
        self._slang: set[str] = set()
        for file in every_file():
            for drug, names in [*file.words.items(), *file.slang.items()]:
                for name in names:
                    self._add(name, Entry(TEXT, "", drug))
            self._slang |= {fold(name) for names in file.slang.values() for name in names}
        spelt = [name for name in self._names if name.isalpha() and name not in self._slang]
        self._long = [name for name in spelt if len(name) >= _SHORTEST_WITH_SLIP]
        self._by_sound = {_sound(name): name for name in spelt if len(name) >= _SHORTEST_BY_SOUND}
        self._names |= {fold(phrase): set() for phrase in context["not_drugs"]}
        self._first_words = {name.split()[0] for name in self._names if " " in name}
        self._longest = max(len(name.split()) for name in self._names)
        known = [*self._names, *(fold(word) for words in context.values() for word in words)]
        unspaced = sorted(filter(_UNSPACED.search, known), key=len, reverse=True)
        self._unspaced = re.compile("|".join(map(re.escape, unspaced)))
        self._statement = _statement_pattern(context)
        self._slang_cues = _any_of(context["before_slang"]), _any_of(context["after_slang"])
        self._spelt_like = functools.lru_cache(_REMEMBERED_WORDS)(self._find_spelling)

    def _add(self, name: str, entry: Entry) -> None:
        self._names[fold(name)].add(entry)
        if name.endswith("*"):
            self._starts[fold(name)].add(entry)
        if name.startswith("*"):
            self._ends[fold(name)].add(entry)

    def words_of(self, text: str) -> list[str]:
        """Return a text's folded words, with a comma between items and a stop between clauses."""
        pieces = _PUNCTUATION.split(_ELISION.sub(" ", _SLASH_IN_ABBREVIATION.sub("", text)))
        words: list[str] = []
        for position, piece in enumerate(pieces):
            if piece and position % 3:
                words.append(_COMMA if position % 3 == 1 else _STOP)
            elif piece:
                folded = fold(piece)
                spaced = folded if folded.isascii() else self._unspaced.sub(r" \g<0> ", folded)
                words += spaced.split()
        return words

    def mentions(self, words: Sequence[str]) -> Iterator[_Mention]:
        """Yield the names among the words. Of two that begin together, the longer is taken."""
        start = 0
        while start < len(words):
            name, length = self._name_at(words, start)
            entries = self._spelt_like(words[start]) if name is None else self._names[name]
            if entries:
                yield _Mention(start, start + length, frozenset(entries), name in self._slang)
            start += length

    def _name_at(self, words: Sequence[str], start: int) -> tuple[str | None, int]:
        longest = min(self._longest, len(words) - start) if words[start] in self._first_words else 1
        for length in range(longest, 0, -1):
            phrase = " ".join(words[start : start + length])
            for name in (phrase, phrase.removesuffix("s")):
                if name in self._names:
                    return name, length
        return None, 1

    def _find_spelling(self, word: str) -> set[Entry]:
        """Return the entries of a word that holds a name, sounds like one, or is one slip off."""
        if len(word) < _SHORTEST_BY_SOUND or word.startswith("non"):
            return set()
        found = [entries for start, entries in self._starts.items() if word.startswith(start)]
        found += [
            entries for end, entries in self._ends.items() if word.removesuffix("s").endswith(end)
        ]
        if found:
            return set().union(*found)
        if name := self._by_sound.get(_sound(word)):
            return self._names[name]
        near = process.extract(word, self._long, scorer=OSA.distance, score_cutoff=1)
        return set().union(*(self._names[name] for name, _, _ in near if name[0] == word[0]))

    def denied(self, outline: str) -> set[int]:
        """Return the numbers of the mentions that an outline denies."""
        statements = self._statement.finditer(outline)
        denials = (found[0] for found in statements if found["before"] or found["after"])
        return {int(number) for denial in denials for number in re.findall(r"@(\d+)", denial)}

    def is_meant(self, outline: str, number: int) -> bool:
        """True if a word of slang stands beside a cue, or among nothing but names of drugs."""
        before, after = self._slang_cues
        own, others = f"@{number} ", r"(?:@\d+ |and |or )*"
        return bool(
            re.search(f" {before}{own}| {own}{after}|[,;] {others}{own}{others}[,;]", outline)
        )


def _statement_pattern(context: dict[str, list[str]]) -> re.Pattern[str]:
    """Return a pattern for some names with the word that denies or affirms them.

    A text is read from left to right, so a word between two names serves only one of them.
    """
    name, filler, affirms = r"@\d+ ", _any_of(context["fillers"]), _any_of(context["affirms"])
    either = f"(?:{name}|{filler})"
    names = f"{name}{either}{{0,12}}"
    # "Denies heroin, cocaine or alcohol" goes on, but "no alcohol, heroin toxicity" does not.
    further_items = f"(?:, (?:or |and |{name}|alcohol |tobacco ){either}{{0,6}}(?=[,;]))*"
    after = (
        f"{_any_of(context['denies_last'])}(?!for |to |of )"
        f"|{_any_of(context['denies_last_at_end'])}(?=[,;])"
    )
    return re.compile(
        f"(?<= )(?:(?P<before>{_any_of(context['denies_next'])}){either}{{1,16}}{further_items}"
        f"|{affirms}{filler}{{0,4}}{names}"
        f"|{names}(?:(?P<after>{after})|{affirms}))"
    )


@functools.cache
def _lexicon() -> _Lexicon:
    return _Lexicon()
