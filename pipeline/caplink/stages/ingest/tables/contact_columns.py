"""Find the columns that a source's `contacts` names. Each is located as a field of its own."""

import fnmatch
from collections.abc import Collection, Iterator, Sequence

from caplink.config import Source

_CONTACT = "contact:"


def is_contact(field: str) -> bool:
    """True for the field of a further date of contact."""
    return field.startswith(_CONTACT)


def end_of(field: str) -> str:
    """Return the field for the discharge that belongs to a date of contact."""
    return f"end of {field}" if is_contact(field) else "discharged"


def stay_fields(fields: Collection[str]) -> list[str]:
    """Return those of the fields that are further contacts, or their discharges."""
    contacts = [field for field in fields if is_contact(field)]
    return [*contacts, *(end for end in map(end_of, contacts) if end in fields)]


def named_contacts(source: Source) -> dict[str, str]:
    """Return the headers that are written out, by field."""
    headers: dict[str, str] = {}
    for entry in source.contacts:
        if not isinstance(entry, str):
            field = _CONTACT + entry.admitted
            headers |= {field: entry.admitted, end_of(field): entry.discharged}
        elif "*" not in entry:
            headers[_CONTACT + entry] = entry
    return headers


def contact_patterns(source: Source) -> list[str]:
    return [entry for entry in source.contacts if isinstance(entry, str) and "*" in entry]


def fits_pattern(header: str, pattern: str) -> bool:
    return fnmatch.fnmatchcase(header.lower(), pattern.lower().replace("[", "[[]"))


def contacts_by_pattern(
    headers: Sequence[str], source: Source, taken: Collection[int]
) -> Iterator[tuple[str, list[int]]]:
    """Yield the fields and positions that the patterns find, apart from the `taken` positions.

    They come in the order of their headers, so that the order of a file's columns changes no id.
    """
    patterns = contact_patterns(source)
    for header in sorted(set(headers)) if patterns else ():
        positions = [i for i, other in enumerate(headers) if other == header and i not in taken]
        if positions and any(fits_pattern(header, pattern) for pattern in patterns):
            yield _CONTACT + header, positions
