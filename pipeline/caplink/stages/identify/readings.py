"""Read a source's codes under its recipe: the ways that each may be meant, and what it tells."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints, first_of_each, spread
from caplink.common.categories import codes
from caplink.common.coded_sources import SWAPPED, Spellings
from caplink.common.fields import BIRTH_PARTS, NAMES
from caplink.config import Identifier
from caplink.stages.identify import schemes
from caplink.stages.identify.recipe_search import as_characters, misfits, plain_code
from caplink.stages.identify.recipes import ANY, Positions, position, sex_position

_SWAPS = (("given_name", "family_name"), ("birth_day", "birth_month"))
_DATE_FILLERS = (("birth_month", "09"), ("birth_day", "09"))
_FIRST_TWO_DIGITS = {"birth_year": (19, 20), "birth_month": (1, 12), "birth_day": (1, 31)}
# A year of two digits is in the last century if it would otherwise make a client younger than this.
_YOUNGEST = 10
# Stands for the present in a study with no dates, where no age is worked out.
_UNDATED_YEAR = 2035


def read_codes(column: pd.Series, positions: Positions, settings: Identifier) -> Spellings:
    """Return the readings of a column's codes, by row, with the sex as M or F.

    A code with a character too few or too many has a reading for each place where that may be. One
    of another shape has none.
    """
    texts = np.array([plain_code(code) for code in column.cat.categories], dtype=object)
    lengths, width = np.array(list(map(len, texts))), len(positions)
    owners: list[Ints] = [np.empty(0, dtype=np.int64)]
    tables: list[Ints] = [np.empty((0, width), dtype=np.uint8)]
    for length in {width - 1, width, width + 1}.intersection(lengths.tolist()) - {0}:
        owner = np.flatnonzero(lengths == length)
        for table in _of_width(as_characters(texts[owner].tolist()), width):
            fits = misfits(table, positions) <= (length == width)
            owners.append(owner[fits])
            tables.append(table[fits])
    code, characters = np.concatenate(owners), _normalised(np.vstack(tables), positions, settings)
    # One slip can spoil one part of a date. More show that the code was made in another way.
    possible = _impossible_parts(characters, positions) < 2
    code, characters = code[possible], characters[possible]

    order = np.argsort(code, kind="stable")
    counts = np.bincount(code, minlength=len(texts) + 1)
    row, offset = spread(counts[codes(column)])
    reading = order[(np.cumsum(counts) - counts)[codes(column)[row]] + offset]
    return replace(Spellings.written(row, characters[reading]), share=1 / counts[code[reading]])


def _impossible_parts(characters: Ints, positions: Positions) -> Ints:
    """Count in each code the parts of the birth date that no date has."""
    count = np.zeros(len(characters), dtype=np.int64)
    for field, (lowest, highest) in _FIRST_TWO_DIGITS.items():
        parts = position(field, 0), position(field, 1)
        if set(parts) <= set(positions):
            tens, units = (characters[:, positions.index(part)].astype(np.int64) for part in parts)
            number = 10 * (tens - ord("0")) + units - ord("0")
            count += (tens * units > 0) & ((number < lowest) | (number > highest))
    return count


def _of_width(characters: Ints, width: int) -> Iterator[Ints]:
    if characters.shape[1] == width:
        yield characters
    elif characters.shape[1] < width:
        yield from (np.insert(characters, place, 0, axis=1) for place in range(width))
    else:
        yield from (np.delete(characters, place, axis=1) for place in range(width + 1))


def _normalised(characters: Ints, positions: Positions, settings: Identifier) -> Ints:
    """Write padding and sexes as every recipe's readings do.

    A constant prefix is blanked, and so is a part that says "unknown", such as XXX or 00.
    """
    for part, column in zip(positions, characters.T, strict=True):
        if part.field in NAMES and part.start:
            column[(column >= ord("0")) & (column <= ord("9"))] = ord(settings.pad)
        elif part.field == "sex":
            male, female = (column == ord(letter) for letter in part.letters or "MF")
            column[:] = np.select([male, female], [ord("M"), ord("F")], 0)
        elif part == ANY and np.bincount(column, minlength=1).max() > len(column) / 2:
            column[:] = 0
    for field, fillers in (*((name, settings.pad + "9") for name in NAMES), *_DATE_FILLERS):
        places = [place for place, part in enumerate(positions) if part.field == field]
        if len(places) > 1:
            is_filler = [(characters[:, places] == ord(c)).all(axis=1) for c in fillers]
            characters[np.ix_(np.any(is_filler, axis=0), places)] = 0
    return characters


def as_read(positions: Positions) -> Positions:
    """Return the recipe that readings follow, whose sex is M or F."""
    return tuple(sex_position("MF") if part.field == "sex" else part for part in positions)


def with_swaps(readings: Spellings, positions: Positions) -> Spellings:
    """Add the readings in which two fields that the code takes alike have changed places."""
    swapped = [
        replace(readings, characters=readings.characters[:, order]).as_variant(SWAPPED)
        for fields in _SWAPS
        if (order := swapped_order(positions, *fields))
    ]
    return Spellings.joined([readings, *swapped])


def swapped_order(positions: Positions, first: str, second: str) -> list[int] | None:
    """Return the places with two fields exchanged; None unless the code takes the same of both."""
    other = {first: second, second: first}
    wanted = [replace(part, field=other.get(part.field, part.field)) for part in positions]
    if tuple(wanted) == positions or set(wanted) != set(positions):
        return None
    return [
        positions.index(part) if part.field in other else place for place, part in enumerate(wanted)
    ]


def under_recipe(readings: Spellings, own: Positions, wanted: Positions) -> Spellings:
    """Return what readings show of the codes that another recipe would give."""
    characters = np.zeros((len(readings.owner), len(wanted)), dtype=np.uint8)
    for place, part in enumerate(wanted):
        if part != ANY and part in own:
            characters[:, place] = readings.characters[:, own.index(part)]
        elif own[: place + 1] == wanted[: place + 1]:
            characters[:, place] = readings.characters[:, place]
    return replace(readings, characters=characters)


def agreed_characters(readings: Spellings) -> tuple[Ints, Ints]:
    """Return the readings' owners, and for each the characters on which all its readings agree."""
    owners, owner = np.unique(readings.owner, return_inverse=True)
    characters = readings.characters[first_of_each(owner)]
    disputed, place = np.nonzero(readings.characters != characters[owner])
    characters[owner[disputed], place] = 0
    return owners, characters


def details_of(readings: Spellings, positions: Positions, end: date | None) -> pd.DataFrame:
    """Return the sex and the birth date's parts that the codes give, indexed by their owners.

    An unknown part of a date is 0.
    """
    owners, characters = agreed_characters(readings)

    def character(field: str, index: int) -> Ints:
        part = position(field, index)
        known = part in positions
        return characters[:, positions.index(part)] if known else np.zeros(len(owners), np.uint8)

    def number(field: str, first: int = 0) -> Ints:
        indexes = range(first, schemes.DIGITS[field])
        digits = np.column_stack([character(field, i) for i in indexes]).astype(np.int64) - ord("0")
        is_number = ((digits >= 0) & (digits <= 9)).all(axis=1)
        return np.where(is_number, digits @ 10 ** np.arange(len(indexes))[::-1], -1)

    year, month, day = map(number, BIRTH_PARTS)
    this_year = end.year if end else _UNDATED_YEAR
    if position("birth_year", 0) not in positions:
        short, latest = number("birth_year", 2), this_year - _YOUNGEST
        year = np.where(short < 0, -1, latest - (latest - short) % 100)
    sex = pd.Series(character("sex", 0)).map({ord("M"): "male", ord("F"): "female"})
    details = {
        "sex": sex.to_numpy(object),
        "birth_year": np.where((year >= 1900) & (year <= this_year), year, 0),
        "birth_month": np.where(month <= 12, month.clip(0), 0),
        "birth_day": np.where(day <= 31, day.clip(0), 0),
    }
    return pd.DataFrame(details, index=owners)
