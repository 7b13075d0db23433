"""The parts of a name that was typed in one box, so that it lines up with one typed in two."""

import re
from collections.abc import Mapping

from caplink.common.writing_systems import fold

PARTS = ("given_name", "middle_name", "family_name")


def parts_as_typed(whole: str, read: Mapping[str, object]) -> dict[str, str]:
    """Return each part that was `read` from a whole name, in the site's own spelling."""
    words = re.findall(r"[^\s,]+", whole)
    runs = (
        " ".join(words[start:stop])
        for start in range(len(words))
        for stop in range(start + 1, len(words) + 1)
    )
    by_letters = {_letters(run): run for run in sorted(runs, key=len, reverse=True)}
    return {
        part: by_letters.get(_letters(name), name)
        for part in PARTS
        if isinstance(name := read.get(part), str)
    }


def whole_name(values: Mapping[str, str]) -> str:
    """Return a record's name in one line, however many boxes it was typed in."""
    return values.get("full_name") or " ".join(filter(None, map(values.get, PARTS)))


def _letters(text: str) -> str:
    return fold(text).replace(" ", "")
