"""Draft `contacts`, for a table that has its dates of contact in several columns."""

import re
from collections.abc import Sequence

import numpy as np

from caplink.commands.init import layouts
from caplink.commands.init.mapping import ColumnMapping
from caplink.commands.init.tables.agreement import comes_before
from caplink.commands.init.tables.content import Column
from caplink.commands.init.tables.survey import SampledTable
from caplink.common.arrays import Flags
from caplink.stages.ingest.formats.cells import lengths
from caplink.stages.ingest.tables.header_words import is_about_another
from caplink.stages.ingest.tables.headers import meaning_of, plain_header

Contact = str | dict[str, str]
_STAY_FIELDS = ("admitted", "admitted_else", "discharged")


def find_contacts(table: SampledTable, mapping: ColumnMapping) -> list[Contact]:
    """Return the further columns of contacts. If there are any, remap the first and its discharge.

    A column of dates is one if it stands mostly in rows that have no admission, as REDCap's events
    do, or if it is numbered like the admission's, as Visit 2 is after Visit 1.
    """
    columns = layouts.own_columns(table.versions[0])
    mapped = {field: mapping.headers.get(field, [""])[0] for field in _STAY_FIELDS}
    admitted = next((c for c in columns if c.header and c.header == mapped["admitted"]), None)
    if admitted is None or not admitted.filled:
        return []
    dates = [
        column
        for column in columns
        if column.header in mapped.values() or column.header not in mapping.used
        if column.is_surely_dates and not is_about_another(column.header)
    ]
    ends = [c for c in dates if c.header == mapped["discharged"] or _meant(c) == "discharged"]
    starts = [c for c in dates if c is admitted or (c not in ends and _is_contact(c, admitted))]
    known = {mapped[field] for field in ("admitted", "admitted_else") if field not in mapping.asked}
    if len(starts) < 2 or {start.header for start in starts} <= known:
        return []
    if any(start is not admitted and _stem(start) == _stem(admitted) for start in starts):
        admitted = max(starts, key=lambda start: start.filled_share)
    if admitted.header != mapped["admitted"] or "admitted" in mapping.asked:
        mapping.put("admitted", [admitted.header], "the first of several dates of contact")
    mapping.drop("admitted_else")
    paired = {start: _end_of(start, ends, starts) for start in starts}
    own_end = paired.pop(admitted, None)
    if own_end and (own_end.header != mapped["discharged"] or "discharged" in mapping.asked):
        mapping.put("discharged", [own_end.header], f"it ends the stays of '{admitted.header}'")
    elif not own_end and any(end and end.header == mapped["discharged"] for end in paired.values()):
        # Left with the admission, it would make every one of those a stay without end.
        mapping.drop("discharged")
    return [
        {"admitted": start.header, "discharged": end.header} if end else start.header
        for start, end in paired.items()
    ]


def _is_contact(column: Column, admitted: Column) -> bool:
    if _meant(column) not in (None, "admitted", "date"):
        return False
    return _stem(column) == _stem(admitted) or _filled(admitted)[_filled(column)].mean() < 0.5


def headers_in(contacts: Sequence[Contact]) -> set[str]:
    listed = ([entry] if isinstance(entry, str) else entry.values() for entry in contacts)
    return {header for headers in listed for header in headers}


def _end_of(start: Column, ends: Sequence[Column], starts: Sequence[Column]) -> Column | None:
    """Return the discharge with a contact's number, or else one filled where it alone is."""
    possible = [end for end in ends if not comes_before(end, start)]
    alone = _filled(start) & (np.sum([_filled(other) for other in starts], axis=0) == 1)
    numbered = (end for end in possible if _number(start) and _number(end) == _number(start))
    beside = (end for end in possible if alone.any() and _filled(end)[alone].mean() > 0.5)
    return next(numbered, None) or next(beside, None)


def _meant(column: Column) -> str | None:
    """Return what a header means, whatever its number."""
    meaning = meaning_of(re.sub(r"\d+", " ", column.header).strip())
    return meaning.what if meaning else None


def _filled(column: Column) -> Flags:
    return np.concatenate([lengths(part) > 0 for part in column.parts])


def _stem(column: Column) -> str:
    return re.sub(r"\d+(st|nd|rd|th)?", "", plain_header(column.header))


def _number(column: Column) -> list[str]:
    return re.findall(r"\d+", column.header)
