"""Consonant skeletons: a name's consonants in broad classes, which its spellings mostly share.

Sites that send tokens cannot see each other's spellings, so each reduces its own to this.
The tokens that are made from it are called outlines.
"""

import functools
import re

from caplink.common.spellings import patterns_of
from caplink.common.spellings.patterns import Choices

_HUSHING = re.compile("t?s?ch|d?zh|sh|dj|cz|sz")
_CLASSES = str.maketrans("cqgzbdw", "kkksptv", "aeiouyh")
_REPEATS = re.compile(r"(.)\1+")
_SPELLINGS_TRIED = 12
"""For each pattern. More would reach rarer spellings, slowly."""


def skeleton(letters: str) -> str:
    """The skeleton of a name in Latin letters. Mohammed and Muhammad are both "mt"."""
    first = "a" if letters[:1] in "aeiouy" else "h" if letters.startswith("h") else ""
    return first + _REPEATS.sub(r"\1", _consonants(letters))


def _consonants(letters: str) -> str:
    plain = letters.replace("ph", "f").replace("x", "ks")
    return _HUSHING.sub("j", plain).replace("ts", "s").translate(_CLASSES)


def skeletons_of(name: str) -> list[str]:
    """The skeletons of one folded word in any script, those of its usual spellings first."""
    if name.isascii():
        return [skeleton(name)]
    ranked = []
    for pattern in patterns_of(name):
        spellings = [(0, "")]
        for i, sound in enumerate(pattern):
            options = _distinct(sound, first=i == 0)
            longer = (
                (cost + rank, start + choice)
                for cost, start in spellings
                for rank, choice in options
            )
            spellings = sorted(longer)[:_SPELLINGS_TRIED]
        ranked += spellings
    ranked.sort(key=lambda spelling: spelling[0])
    return list(dict.fromkeys(skeleton(spelt) for _, spelt in ranked if spelt.isascii()))


@functools.cache
def _distinct(sound: Choices, first: bool) -> list[tuple[int, str]]:
    """One choice for each skeleton that the sound can give, with how unusual it is."""
    kept: dict[str, str] = {}
    for choice in sound:
        shape = skeleton(choice) if first and choice else _REPEATS.sub(r"\1", _consonants(choice))
        kept.setdefault(shape, choice)
    return list(enumerate(kept.values()))
