"""Compare names, in any script."""

import copy
import functools
from dataclasses import dataclass
from typing import Self

import jellyfish
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from nicknames import NickNamer

from caplink.common.arrays import Flags, Floats, Ints, spread
from caplink.common.categories import Shortcut, change_each
from caplink.common.writing_systems import latin
from caplink.stages.match.compare.levels import (
    EXACT,
    NOT_COMPARED,
    Comparer,
    Level,
    Levels,
    different,
    shares_by,
)
from caplink.stages.match.compare.text import Strings, numbered
from caplink.stages.match.compare.transliterations import Transliterations

# Before any data: one in how many strangers shares an initial.
_LETTERS = 15
_SHORTEST_WORD = 4
OTHER_FORMS = ("nickname", "contained", "contracted", "word_alike", "in_other_place")
"""The levels at which a name is not misspelt, but another of the same person's."""
# Comparing two names costs the product of their words, and a fifth is seldom the one in use.
_MOST_WORDS = 4
_ONLY_INITIALS = r"^([^\p{Han}\p{Hangul} ])( [^ ])+$"


@dataclass(frozen=True)
class NameVocabulary:
    names: pa.Array
    """Distinct and without spaces, so that Mary Ann is Maryann."""
    words: Ints
    """A row for each name: the positions of its words, then -1. One word is its own position."""


def name_vocabulary(texts: pa.Array) -> tuple[NameVocabulary, Ints]:
    """The vocabulary of some folded names, and the position of each in it."""
    is_spaced = pc.match_substring(texts, " ")
    # "j r" says no more about a first name than "j" does, and must not be read as a name Jr.
    spaced = pc.replace_substring_regex(texts.filter(is_spaced), _ONLY_INITIALS, r"\1")
    whole = pc.replace_with_mask(texts, is_spaced, pc.replace_substring(spaced, " ", ""))
    split = pc.list_slice(pc.split_pattern(spaced, " "), 0, _MOST_WORDS)
    encoded = pa.concat_arrays([whole, split.flatten()]).dictionary_encode()
    position, word_position = np.split(np.asarray(encoded.indices), [len(texts)])

    words = np.full((len(encoded.dictionary), _MOST_WORDS), -1, dtype=np.int32)
    words[:, 0] = np.arange(len(words))
    owner, place = spread(np.asarray(pc.list_value_length(split)))
    rows = np.full((len(spaced), _MOST_WORDS), -1, dtype=np.int32)
    rows[owner, place] = word_position
    names, first = np.unique(position[np.flatnonzero(is_spaced)], return_index=True)
    words[names] = rows[first]
    return NameVocabulary(encoded.dictionary, words), position


class NameComparer(Comparer):
    """Compares names whole, and then word by word."""

    levels = (
        NOT_COMPARED,
        Level("exact", 0.80, "variant"),
        Level("same_reading", 0.01, "variant"),
        Level("nickname", 0.02, "variant"),
        Level("one_edit", 0.07, "slip"),
        Level("contained", 0.02, "variant"),
        Level("contracted", 0.002, "variant"),
        Level("word_alike", 0.005, "variant"),
        Level("in_other_place", 0.005, "variant", across_fields=True),
        Level("sounds_alike", 0.01, "slip"),
        Level("two_edits", 0.02, "slip"),
        Level("initial", 0.01, "partial"),
        Level("shared_word", 0.003),
        Level("resembles", 0.01),
        different(0.03),
    )

    _one_word_counts = True

    def __init__(self, vocabulary: NameVocabulary) -> None:
        names, self._words = vocabulary.names, vocabulary.words
        self.size, self._counts = len(names), (vocabulary.words >= 0).sum(axis=1, dtype=np.int8)
        self._has_words = self._counts > 1
        readings = change_each(names, lambda n: latin(n) or n, Shortcut("[a-z0-9]+", lambda n: n))
        # Latin letters lose the vowels of Arabic script, so its edits are counted as written.
        spellings = pc.if_else(pc.match_substring_regex(names, r"\p{Arabic}"), names, readings)
        self._strings = Strings(spellings)
        self._reading, self._scripts = numbered(readings), Transliterations(names)
        self._first, self._start, self._end = (
            numbered(pc.utf8_slice_codeunits(spellings, *part)) for part in ((0, 1), (0, 3), (-3,))
        )
        self._last = numbered(pc.utf8_slice_codeunits(spellings, -1))
        # One Chinese character is a whole name, though its reading may be a single letter.
        self.is_partial = np.asarray(pc.match_substring_regex(names, r"^[^\p{Han}\p{Hangul}]$"))
        self._sound = numbered(
            pa.array(map(jellyfish.metaphone, readings.to_pylist()), pa.string())
        )
        self._nicknames = _nickname_pairs(names)
        self._has_nickname = np.zeros(self.size, dtype=bool)
        self._has_nickname[self._nicknames // self.size] = True

    def for_given_names(self) -> Self:
        """Return a copy for which one shared word is no agreement.

        Maria Jose and Maria Luisa are sisters far more often than one woman.
        """
        comparer = copy.copy(self)
        comparer._one_word_counts = False
        return comparer

    def exact_blocking_key(self) -> Ints:
        return self._reading

    def rough_blocking_keys(self) -> list[Ints]:
        return [self._first, *self._scripts.blocking_keys(), self._start, self._end]

    def part_shares(self, persons: Ints) -> Floats:
        total = persons.sum()
        return (shares_by(self._first, persons) * total + 1) / (total + _LETTERS)

    def _compare(self, a: Ints, b: Ints) -> Levels:
        levels = self._compare_whole(a, b)
        if self._has_words.any():
            # A long word in common makes any two names look alike as wholes.
            both = self._has_words[a] & self._has_words[b]
            faint = (levels >= self.level("sounds_alike")) | (levels == self.level("contracted"))
            unsure = both & faint & (self._counts[a] == self._counts[b])
            apart = self.of_kind("loose")[levels] & (self._has_words[a] | self._has_words[b])
            rows = np.flatnonzero(unsure | apart)
            by_words = self._compare_words(a[rows], b[rows])
            levels[rows] = np.where(unsure[rows], by_words, np.minimum(levels[rows], by_words))
        return levels

    def _compare_words(self, a: Ints, b: Ints) -> Levels:
        """Return the levels of names compared word by word.

        A name fits a longer one if each of its words is there, in any place.
        """
        counts = self._counts[a], self._counts[b]
        fewer, more = (
            self._words[side] for side in np.where(counts[0] <= counts[1], (a, b), (b, a))
        )
        row, i, j = np.nonzero((fewer >= 0)[:, :, None] & (more >= 0)[:, None, :])
        levels = self._compare_whole(fewer[row, i], more[row, j])

        def words_that(hold: Flags) -> Ints:
            found = np.zeros(fewer.shape, dtype=bool)
            found[row[hold], i[hold]] = True
            return found.sum(axis=1)

        # A particle or a syllable is too short to be alike by a slip, or to be shared to any end.
        long = self._strings.lengths[fewer[row, i]] >= _SHORTEST_WORD
        alike = self.of_kind("variant")[levels] | (long & self.of_kind("slip")[levels])
        is_initial = levels == self.level("initial")
        all_fit = words_that(alike | is_initial) == np.minimum(*counts)
        return self._first_that_holds(
            contained=words_that(levels == EXACT) == np.minimum(*counts),
            word_alike=all_fit & (words_that(alike) > 0),
            # A whole name that fits only another's middle initial is too little to go on.
            initial=all_fit
            & (words_that(is_initial & (self.is_partial[fewer[row, i]] | (i + j == 0))) > 0),
            shared_word=(words_that(alike & long) > 0) & self._one_word_counts,
        )

    def _compare_whole(self, a: Ints, b: Ints) -> Levels:
        initial = self.is_partial[a] | self.is_partial[b]
        levels = self._first_that_holds(
            initial=initial & (self._first[a] == self._first[b]), exact=a == b
        )
        unsure = np.flatnonzero((a != b) & ~initial)
        levels[unsure] = self._compare_unequal(a[unsure], b[unsure])
        return levels

    def _compare_unequal(self, a: Ints, b: Ints) -> Levels:
        lengths = self._strings.lengths[a], self._strings.lengths[b]
        shorter, longer = np.minimum(*lengths), np.maximum(*lengths)
        edits = self._strings.edits(a, b, np.minimum(longer // 2, 3))
        starts, ends = self._start[a] == self._start[b], self._end[a] == self._end[b]
        return self._first_that_holds(
            same_reading=(self._reading[a] == self._reading[b]) | self._scripts.alike(a, b),
            nickname=self._are_nicknames(a, b),
            one_edit=edits == 1,
            contained=self._one_in_other(
                a, b, (starts | ends) & (shorter >= 3) & (shorter < longer)
            ),
            contracted=self._are_contracted(a, b, longer - shorter),
            sounds_alike=(self._sound[a] == self._sound[b]) & (edits <= 3),
            two_edits=(edits == 2) & (longer >= 5),
            resembles=(edits <= 3) | starts,
        )

    def _are_nicknames(self, a: Ints, b: Ints) -> Flags:
        found = self._has_nickname[a] & self._has_nickname[b]
        if found.any():
            pair = a[found].astype(np.int64) * self.size + b[found]
            at = np.searchsorted(self._nicknames, pair).clip(max=len(self._nicknames) - 1)
            found[found] = self._nicknames[at] == pair
        return found

    def _are_contracted(self, a: Ints, b: Ints, dropped: Ints) -> Flags:
        """Flag the pairs in which one name is the other with inner letters left out, as in Wm."""
        rows = np.flatnonzero(dropped > 1)
        for letter in (self._first, self._last):
            rows = rows.compress(letter[a[rows]] == letter[b[rows]])
        found = np.zeros(len(a), dtype=bool)
        found[rows] = self._strings.edits(a[rows], b[rows], dropped[rows]) == dropped[rows]
        return found

    def _one_in_other(self, a: Ints, b: Ints, possible: Flags) -> Flags:
        possible[possible] = np.minimum(*self._strings.unshared(a[possible], b[possible])) == 0
        texts = zip(self._strings.texts[a[possible]], self._strings.texts[b[possible]], strict=True)
        possible[possible] = [left in right or right in left for left, right in texts]
        return possible


def _nickname_pairs(names: pa.Array) -> Ints:
    """Sorted codes of the pairs in which one is short for the other, or both for a third."""
    known = pa.array(sorted(set().union(*_nickname_families())))
    rows = np.flatnonzero(pc.is_in(names, known))
    position = dict(zip(names.take(rows).to_pylist(), rows.tolist(), strict=True))
    pairs: set[int] = set()
    for family in _nickname_families():
        here = [position[name] for name in family if name in position]
        pairs.update(i * len(names) + j for i in here for j in here if i != j)
    return np.array(sorted(pairs), dtype=np.int64)


@functools.cache
def _nickname_families() -> list[set[str]]:
    return [{name, *short} for name, short in NickNamer().nickname_lookup.items()]
