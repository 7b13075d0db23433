"""The notation for an identifier made of field slices."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from caplink.common.fields import FIELDS
from caplink.errors import suggest

_BUILT_IN = {
    "hr": "mother_given_name[:3] + birth_day + given_name[:3] + birth_month",
    "survudi": "given_name[0] + family_name[0] + birth_date + sex",
    "slk581": "family_name[1:3] + family_name[4] + given_name[1:3]"
    " + birth_day + birth_month + birth_year + sex",
}
_FIELDS = tuple(field.name for field in FIELDS.values() if field.in_recipes)
_PART = re.compile(r"(\w+)(?:\[(?:(\d+)|(\d*):(\d*))\])?")


@dataclass(frozen=True)
class Part:
    """Characters `start` up to but not including `stop` of a field, counted from 0."""

    field: str
    start: int = 0
    stop: int | None = None


def parse_recipe(scheme: str | Sequence[str]) -> tuple[Part, ...]:
    """The parts of a built-in scheme or a recipe. Raises ValueError with the remedy."""
    text = _BUILT_IN.get(scheme, scheme) if isinstance(scheme, str) else "+".join(scheme)
    return tuple(_part(term) for term in text.replace(" ", "").split("+"))


def _part(term: str) -> Part:
    found = _PART.fullmatch(term)
    if not found:
        raise ValueError(f"cannot read '{term}'. Write a field or a slice, such as given_name[:3].")
    field, single, start, stop = found.groups()
    if field not in _FIELDS:
        raise ValueError(
            f"'{field}' is no scheme or usable field. {suggest(field, [*_BUILT_IN, *_FIELDS])}"
        )
    if single:
        return Part(field, int(single), int(single) + 1)
    part = Part(field, int(start or 0), int(stop) if stop else None)
    if part.stop is not None and part.stop <= part.start:
        raise ValueError(f"'{term}' takes no character. Make the second number the larger.")
    return part
