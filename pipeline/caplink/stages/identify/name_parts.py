"""The parts of a name, in forms that another form of the name will share one of."""

import functools
import re

from nicknames import NickNamer

from caplink.common.spellings.consonant_skeletons import skeletons_of
from caplink.common.writing_systems import latin

_FULL_FORMS = 3
"""Al is short for a dozen names. Each one kept makes more strangers agree."""
_OUTLINES = 3
"""The same holds for the spellings of a name in another script."""
_SHORTEST_PART = 3
"""Letters, in a name of several words. It leaves out initials and most particles."""
_COMMON_PARTS = frozenset(
    ("van", "von", "der", "den", "del", "dos", "das", "bin", "abdul", "abdel")
)


def name_letters(name: str) -> str | None:
    return re.sub("[^a-z]", "", latin(name)) or None


def part_forms(name: str, given: bool) -> list[str]:
    """Return the forms of a name's parts, and none for an initial.

    Names with equal `name_letters` always share the first.
    """
    letters = name_letters(name) or ""
    if len(letters) < 2:
        return []
    whole, words = name.replace(" ", ""), name.split()
    parts = [w for w in words if len(w) >= _SHORTEST_PART and w not in _COMMON_PARTS]
    spelt = [skeletons_of(text)[:_OUTLINES] for text in dict.fromkeys((letters, whole, *parts))]
    forms = [
        outlines[rank] for rank in range(_OUTLINES) for outlines in spelt if rank < len(outlines)
    ]
    if given:
        # In capitals, so that these agree with no outline.
        forms += [full.upper() for word in words for full in _full_forms().get(word, ())]
    return list(dict.fromkeys(forms))


@functools.cache
def _full_forms() -> dict[str, list[str]]:
    """Return what a name may stand for, itself first.

    One with many nicknames is taken to be common.
    """
    namer = NickNamer()
    short_forms = namer.nickname_lookup
    forms = {name: [name] for name in short_forms}
    for nickname, names in namer.canonical_lookup.items():
        longer = (name for name in names if len(name) > len(nickname))
        likeliest = sorted(longer, key=lambda name: (-len(short_forms[name]), name))
        forms.setdefault(nickname, []).extend(likeliest[:_FULL_FORMS])
    return forms
