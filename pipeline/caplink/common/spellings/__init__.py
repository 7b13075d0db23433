"""The usual Latin spellings of a name in another script.

A name has too many to list: Muhammad alone has dozens. So each script gives a `Pattern`, which
holds the choices for each sound in turn.
"""

import unicodedata
from collections.abc import Callable

from caplink.common.spellings import alphabets, arabic, chinese, korean
from caplink.common.spellings.patterns import Pattern
from caplink.common.writing_systems import latin

__all__ = ["Pattern", "patterns_of", "script_of"]

_SPELLERS: dict[str, Callable[[str], list[Pattern]]] = {
    "ARABIC": arabic.patterns,
    "CJK": chinese.patterns,
    "CYRILLIC": alphabets.cyrillic,
    "GREEK": alphabets.greek,
    "HANGUL": korean.patterns,
}


def script_of(name: str) -> str:
    """The Unicode name of the script of a name's first letter beyond ASCII."""
    letter = next((letter for letter in name if not letter.isascii()), "a")
    return unicodedata.name(letter, "").partition(" ")[0]


def patterns_of(name: str) -> list[Pattern]:
    """The patterns of a folded name's Latin spellings, the most usual first.

    A script with no table of its own has one transliteration.
    """
    speller = _SPELLERS.get(script_of(name))
    return speller(name.replace(" ", "")) if speller else [((latin(name),),)]
