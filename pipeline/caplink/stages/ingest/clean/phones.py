"""Telephone numbers as digits that are equal however the number was written.

A study does not say which country it is in, so a number cannot be parsed by that country's plan.
Its last digits are the same with and without a country code or a trunk prefix, and are enough.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.categories import Shortcut, change_each
from caplink.common.writing_systems import ascii_digits
from caplink.stages.ingest.clean.values import has_lost_digits, plain_number

KEPT_DIGITS = 9
"""More would keep part of a bare country code in France or Iran; fewer would join strangers."""
_FEWEST_DIGITS = 6
_MOST_DIGITS = 15
_SUBSCRIBER_DIGITS = 7

_NUMBER = re.compile(r"\+?\s*\(?\+?\d[\d\s().\-\u2010-\u2015/]*")
# No country code starts another, so its first digits give its length (ITU-T E.164).
_COUNTRY = re.compile(r"[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|\d{3}")
_DIALLED_ABROAD = re.compile(r"\(?\+|\(?00(?=[1-9])|011(?=\D*[1-9](?:\D*\d){9})")
_COUNTING = ("1234567", "2345678", "7654321", "9876543")


def clean_phone(text: str) -> str | None:
    """The first number in a cell, without its extension. None for a dummy or a fragment."""
    found = _NUMBER.search(plain_number(ascii_digits(text)))
    if found is None or has_lost_digits(text):
        return None
    number = _first_of(found[0].strip())
    abroad = _DIALLED_ABROAD.match(number)
    digits = re.sub(r"\D", "", number[abroad.end() if abroad else 0 :])
    if abroad and (country := _COUNTRY.match(digits)):
        digits = digits[country.end() :]
    digits = digits.lstrip("0")
    if not _FEWEST_DIGITS <= len(digits) <= _MOST_DIGITS or _is_dummy(digits):
        return None
    return digits[-KEPT_DIGITS:]


def _first_of(numbers: str) -> str:
    """The first of two numbers with a slash between them. A slash after an area code stays."""
    first = numbers.partition("/")[0]
    return first if sum(map(str.isdigit, first)) >= _SUBSCRIBER_DIGITS else numbers


def _is_dummy(digits: str) -> bool:
    """True for a number such as 555 555 5555, or 312 000 0000 behind a real area code."""
    subscriber = digits[-_SUBSCRIBER_DIGITS:]
    return len(set(subscriber)) == 1 or digits.startswith(_COUNTING) or subscriber == _COUNTING[0]


def _clean_national(numbers: pa.Array) -> pa.Array:
    """A vectorised `clean_phone`, for plain national numbers."""
    digits = pc.utf8_ltrim(pc.replace_substring_regex(numbers, r"\D", ""), "0")
    suspect = "|".join((*_COUNTING, *(f"{n}{{{_SUBSCRIBER_DIGITS}}}" for n in range(10))))
    odd = pc.match_substring_regex(digits, suspect)
    kept = pc.utf8_slice_codeunits(digits, -KEPT_DIGITS)
    return pc.replace_with_mask(kept, odd, change_each(numbers.filter(odd), clean_phone))


PHONE_SHORTCUT = Shortcut(r"\(?0?[2-9](?:[ ()-]{0,2}[0-9]){6,10}", _clean_national)
