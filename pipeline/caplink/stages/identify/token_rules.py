"""Digests of how tokens are made. Files whose digests differ would seem to share nobody."""

import functools
import hashlib
import json

from anyascii import anyascii

from caplink.common.spellings.consonant_skeletons import skeletons_of
from caplink.common.tokens import ADDED_TOKENS, FIRST_PIECES, FIRST_TOKENS, LATER_TOKENS, SLOTS
from caplink.common.writing_systems import fold
from caplink.stages.identify.name_parts import name_letters
from caplink.stages.identify.pieces import NAME_PIECES

_PROBES = ("Ashcraft", "Dvořák", "Œuvray-Hélène", "Müßig", "فاطمه", "قاسمي", "曾乐", "Шевчук")
# The alphabets, kana and Hangul. Han is read by pypinyin.
_BLOCKS = (range(0xC0, 0x2000), range(0x3040, 0x3190), range(0xAC00, 0xD7A4))
_DIGITS = 16


def token_rules() -> dict[str, str]:
    """Return the digests of the rules, by name. The first release's files have only `tokens`."""
    names = [fold(name).replace(" ", "") for name in _PROBES]
    letters = [name_letters(name) or "" for name in names]
    probes = [cut(name) for name in letters for cut in NAME_PIECES.values()]
    return {
        "tokens": _digest([FIRST_TOKENS, FIRST_PIECES, probes]),
        "added_tokens": _digest([ADDED_TOKENS, SLOTS, list(map(skeletons_of, names))]),
        "transliteration": transliteration_digest(),
        **{f"tokens.{field}": _digest(tokens) for field, tokens in LATER_TOKENS.items()},
    }


@functools.cache
def transliteration_digest() -> str:
    """Digest the libraries' whole tables, since a new version may read any letter otherwise."""
    from pypinyin.constants import PHRASES_DICT, PINYIN_DICT

    letters = [anyascii(chr(point)) for block in _BLOCKS for point in block]
    # Only a character's first reading is ever used.
    characters = {point: readings.partition(",")[0] for point, readings in PINYIN_DICT.items()}
    # A Chinese given or family name has one character or two.
    phrases = {phrase: readings for phrase, readings in PHRASES_DICT.items() if len(phrase) == 2}
    return _digest([letters, sorted(characters.items()), sorted(phrases.items())])


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:_DIGITS]
