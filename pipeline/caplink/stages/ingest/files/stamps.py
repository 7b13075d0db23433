"""Read the date stamps in files' names, which tell one delivery from the next."""

import re
from collections.abc import Sequence

from caplink.common.writing_systems import fold
from caplink.errors import InputError
from caplink.stages.ingest.clean.calendars import month_of

_YEAR = r"(?:19|20|13|14|25)\d\d"
_TIME = r"(?:(?:[-_ T]| at )?[0-2]?\d(?:[-_.h:]?[0-5]\d){1,2}(?:\.?\d{3})?(?:Z| ?[AP]M)?)?"
_GAP = r"[-_. ]"
_STAMP = re.compile(
    rf"(?<!\d)(?:{_YEAR}[-_. 年]?[01]?\d[-_. 月]?[0-3]?\d日?{_TIME}"
    rf"|{_YEAR}(?:[-_. 年]?\d\d?月?)?"
    rf"|(?:(?:\d\d?{_GAP}){{1,2}}|(?:\d\d){{1,2}}){_YEAR}{_TIME}"
    rf"|\d\d(?:{_GAP}\d\d){{2}}|\d\d[01]\d[0-3]\d|1\d{{9}}(?:\d{{3}})?)(?!\d)"
    r"|(?<![a-z])q[1-4](?!\d)",
    re.I,
)
_WORD = re.compile(r"[^\W\d_]+")
_PART = re.compile(
    r"(?<=[-_. ])part[-_ ]?\d+|(?<=[a-z])\.\d+(?=\.[a-z]|$)"
    # A FHIR server numbers each type's files as it likes.
    r"|(?<!\d)\d{1,3}(?=[-_.][a-z]*\.?ndjson)",
    re.I,
)
_COPY = re.compile(r" ?\(\d{1,2}\)(?=\.|$)")
_MONTHS_IN_QUARTER = 3
Stamp = tuple[int, ...]


def undated(name: str, lone_months: bool = False) -> str:
    """Return the name with * for each date, part number and copy number.

    A month's name counts only beside a number unless `lone_months`: "out" is October in Portuguese.
    """
    name = _STAMP.sub("*", _COPY.sub("*", without_part(name)))

    def wild(word: re.Match[str]) -> str:
        before, after = name[: word.start()], name[word.end() :]
        dated = re.search(rf"\*{_GAP}?$", before) or re.match(rf"{_GAP}?(\*|\d\d(?!\d))", after)
        return "*" if (dated or lone_months) and month_of(fold(word[0])) else word[0]

    name = re.sub(r"(?<!\d)\d\d?[-_ ]?(?=\*[-_ ]?\*)", "", _WORD.sub(wild, name))
    return re.sub(r"\*(?:[-_. ]*\*|[-_ ]?\d\d(?!\d))+", "*", name)


def without_part(name: str) -> str:
    """Return the name that all parts of one export, such as Encounter.001.ndjson, share."""
    dates = [found.span() for found in _STAMP.finditer(name)]

    def wild(part: re.Match[str]) -> str:
        return part[0] if any(start < part.end() <= end for start, end in dates) else "*"

    return _PART.sub(wild, name)


def stamp_of(name: str, month_first: bool = False) -> Stamp:
    """Return the year, month, day and time, as far as the name gives them; () if none."""
    # A folder may give the year, and the file the month.
    texts = [found[0] for found in _STAMP.finditer(name) if found[0][0] not in "qQ"]
    latest = max((_read(text, month_first) for text in texts), default=())
    # In "Nov 3 2025", the number before the year is the day.
    may_be_day = len(latest) == 2 and re.search(rf"[^\W\d_]{_GAP}?\d\d?{_GAP}{_YEAR}", name)
    if (len(latest) > 1 and not may_be_day) or not (month := _named_month(name)):
        return latest
    number = re.search(r"(?<![\dqQ])\d\d?(?!\d)", name)
    day_or_year = int(number[0]) if number else 0
    return (latest[0], month, day_or_year) if latest else (day_or_year, month)


def _named_month(name: str) -> int | None:
    if quarter := re.search(r"(?<![a-z])q([1-4])(?!\d)", name, re.I):
        return _MONTHS_IN_QUARTER * int(quarter[1])
    return next(filter(None, (month_of(fold(word)) for word in _WORD.findall(name)[::-1])), None)


def _read(text: str, month_first: bool) -> Stamp:
    runs = re.findall(r"\d+", text)
    if len(runs) == 1 and len(text) in (10, 13) and not re.match(_YEAR, text):
        return (int(text[:10]),)  # seconds since 1970
    starts_with_year = re.match(rf"{_YEAR}(\D|$|[01]\d)", text)
    year = starts_with_year or re.search(rf"{_YEAR}(?=\D|$)", text) or re.search(_YEAR, text)
    if not year:
        return _pairs(text)
    before, after = _pairs(text[: year.start()]), _pairs(text[year.start() + 4 :])
    return int(year[0][:4]), *(before if month_first else before[::-1]), *after


def _pairs(text: str) -> Stamp:
    return tuple(map(int, re.findall(r"\d\d?", text)))


def by_number(name: str) -> list[tuple[int, str]]:
    """Return a sort order in which export_9 precedes export_10, and export precedes export (1)."""
    runs = re.findall(r"(\d+)|(\D+)", name.rpartition(".")[0].lower() or name)
    return [(int(digits), "") if digits else (-1, words) for digits, words in runs]


def oldest_first(names: Sequence[str]) -> list[str]:
    """Sort names by their dates, and then by their numbers. If in doubt, as the names sort."""
    orders = _orders(names)
    return sorted(names) if sorted(names) in orders else orders[0]


def _orders(names: Sequence[str]) -> list[list[str]]:
    """Return one order for each way of reading the dates that gives real months."""
    orders = []
    for month_first in (False, True):
        stamps = {name: stamp_of(name, month_first) for name in names}
        if all(len(stamp) < 2 or stamp[1] <= 12 for stamp in stamps.values()):
            orders.append(sorted(names, key=lambda name: (stamps[name], by_number(name))))
    return orders or [sorted(names, key=by_number)]


def newest(names: Sequence[str], setting: str) -> list[str]:
    """Return the newest file's name, with those of any other parts of it."""
    last = {without_part(order[-1]) for order in _orders(names)}
    if len(last) > 1:
        raise InputError(
            f"{setting}: the names do not show whether {' or '.join(sorted(last))} is the newest "
            "file, since day and month could be either way round. Name the files with YYYY-MM-DD."
        )
    return [name for name in names if without_part(name) in last]
