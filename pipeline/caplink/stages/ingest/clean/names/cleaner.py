"""A file's name columns -> given, middle and family names, and a suffix."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.common.categories import (
    Shortcut,
    categorical,
    change_each,
    codes,
    distinct,
    first_filled,
    map_distinct,
)
from caplink.common.fields import NAMES
from caplink.common.writing_systems import fold, has_han
from caplink.stages.ingest.clean.names import full_names, placeholders, words
from caplink.stages.ingest.clean.names.box_contents import WordUsage, holds_initials, initials_apart
from caplink.stages.ingest.clean.names.parsing import ParsedName, parse_name

Columns = dict[str, pd.Series]

_BOTH = ("given_name", "family_name")
_NO_GIVEN_NAME = placeholders.NO_VALUE | placeholders.NEWBORN
_NO_FAMILY_NAME = placeholders.NO_VALUE - {"blank"}
_INITIALS = re.compile(r"[^\W\d]( [^\W\d])+")
_PLAIN = "[A-Za-z]+([ -][A-Za-z]+)*"
_NO_PUNCTUATION = re.compile(r"[^\W\d_]+(?:[ '’-][^\W\d_]+)*")
_JOINING_WORDS = words.PARTICLES | words.BOUND_STARTS
_SPECIAL_PHRASES = (
    *(
        *words.TITLES,
        *words.DEGREES,
        *words.SUFFIXES,
        *words.LAST_SUFFIXES,
        *words.LEADING_SUFFIXES,
    ),
    *(*words.FORMER_NAME_MARKS, *words.OTHER_NAME_MARKS, "twina", "twinb"),
    *(*placeholders.WORDS, *placeholders.NO_VALUE, *placeholders.NO_PERSON),
)
_JOINED_TITLE = re.compile("|".join((*words.JOINED_TITLES, *words.TRAILING_TITLES)))
# A scribble starts with one of these, and hardly any name does.
_SCRIBBLE_START = "^(x[x ]|asdf|qwert|" + "|".join(c * 3 for c in "abcdefghijklmnopqrstuvwyz") + ")"


class _SplitName(NamedTuple):
    given_name: str | None = None
    middle_name: str | None = None
    family_name: str | None = None
    name_suffix: str | None = None


class NameCleaner:
    """Cleans names against the built-in placeholders and the study's own."""

    def __init__(self, own_placeholders: Iterable[str]) -> None:
        self._own = {fold(name) for name in own_placeholders}
        self._nobody = {name for name in (*placeholders.NO_PERSON, *self._own) if " " in name}
        self._nobody |= {" ".join(reversed(name.split())) for name in self._nobody}
        self._special = {
            word for phrase in (*_SPECIAL_PHRASES, *self._own) for word in phrase.split()
        }
        self.shortcut = self._shortcut(self.clean)

    def clean(self, text: str, field: str = "given_name") -> str | None:
        """The name in one box, with any nickname after it."""
        return self._read(text, field)[0]

    def _read(self, text: str, field: str) -> tuple[str | None, str | None]:
        """The name and its suffix. Most boxes hold nothing else, and need not be taken apart."""
        if _NO_PUNCTUATION.fullmatch(text) and not _JOINED_TITLE.search(text):
            name = fold(text)
            if self._special.isdisjoint(name.split()):
                return self._name([name], field), None
        box = parse_name(text, field)
        return self._name([*box.parts, *box.nicknames, *box.former_names], field), box.suffix

    def columns(self, raw: Columns, family_first: bool) -> Columns:
        """Clean the name fields and `name_suffix`. `full_name` fills those that are blank."""
        initials = [
            field
            for field in (*_BOTH, "full_name")
            if field in raw and holds_initials(raw[field], field)
        ]
        raw = raw | {field: map_distinct(raw[field], initials_apart) for field in initials}
        names: Columns = {}
        if "name_suffix" in raw:
            names["name_suffix"] = map_distinct(raw["name_suffix"], stated_suffix)
        for field in (field for field in NAMES if field in raw):
            names[field], suffixes = self._column(raw[field], field)
            if field != "mother_given_name":
                _fill(names, {"name_suffix": suffixes})
        if "full_name" in raw:
            whole = raw["full_name"]
            split = [self._full_name(text, family_first) for text in whole.cat.categories]
            _fill(names, _as_columns(codes(whole), split, whole.index))
        if all(field in raw for field in _BOTH):
            self._split_shared_boxes(names, raw, family_first)
        if all(field in names for field in _BOTH) and not initials:
            self._blank_placeholder_pairs(names, raw)
        return names

    def _column(self, column: pd.Series, field: str) -> tuple[pd.Series, pd.Series]:
        """A box's names, and its suffixes."""
        suffixes: dict[str, str] = {}

        def clean(text: str) -> str | None:
            name, suffix = self._read(text, field)
            if suffix:
                suffixes[text] = suffix
            return name

        names = map_distinct(column, clean, self._shortcut(clean))
        found = pc.index_in(distinct(column), pa.array(list(suffixes), pa.string())).fill_null(-1)
        index = np.r_[np.asarray(found), -1][codes(column)]
        return names, pd.Series(categorical(index, list(suffixes.values())), index=column.index)

    def _shortcut(self, clean: Callable[[str], str | None]) -> Shortcut:
        """A vectorised `clean` for plain words that are in no list, which only need lower case."""

        def clean_all(texts: pa.Array) -> pa.Array:
            names = pc.replace_substring(pc.ascii_lower(texts), "-", " ")
            parts = pc.split_pattern(names, " ")
            listed = pc.is_in(parts.flatten(), pa.array(list(self._special), pa.string()))
            odd = np.array(pc.match_substring_regex(names, _SCRIBBLE_START))
            odd[np.asarray(pc.list_parent_indices(parts).filter(listed))] = True
            # The others are not the shortcut's to clean.
            odd[odd] = pc.match_substring_regex(texts.filter(odd), f"^{_PLAIN}$")
            return pc.replace_with_mask(names, pa.array(odd), change_each(texts.filter(odd), clean))

        return Shortcut(_PLAIN, clean_all)

    def _name(self, parts: Sequence[str], field: str) -> str | None:
        """The parts as one name, or None if that is a placeholder."""
        name = " ".join(filter(None, parts))
        if has_han(name) or full_names.is_east_asian(name):
            name = name.replace(" ", "")
        usual = _NO_FAMILY_NAME if field == "family_name" else _NO_GIVEN_NAME
        blank = name in usual or name in self._own or placeholders.is_scribble(name)
        return None if blank or self._is_nobody(name) else name

    def _is_nobody(self, name: str) -> bool:
        return name in self._nobody or placeholders.without_marks(name) in self._nobody

    def _full_name(self, text: str, family_first: bool) -> _SplitName:
        """Split a whole name into its parts. A plain one needs no parsing."""
        parts = text.lower().split()
        plain = text.isascii() and 1 < len(parts) <= 3 and "".join(parts).isalpha()
        plain = plain and self._special.isdisjoint(parts) and _JOINING_WORDS.isdisjoint(parts)
        if plain and not _may_be_scribble(parts):
            family = parts.pop(0 if family_first else -1)
            return _SplitName(parts[0], parts[1] if len(parts) > 1 else None, family)
        return self._split(parse_name(text, "full_name"), family_first)

    def _split(self, box: ParsedName, family_first: bool) -> _SplitName:
        # "J.R." is one part, but as a whole name it is two initials.
        if (
            len(box.parts) == 1
            and _INITIALS.fullmatch(box.parts[0])
            and box.parts[0] not in _NO_GIVEN_NAME
        ):
            box.clauses = [box.parts[0].split()]
        initials = len(box.parts) > 1 and _INITIALS.fullmatch(" ".join(box.parts))
        if not initials and self._name(box.parts, "family_name") is None:
            return _SplitName(name_suffix=box.suffix)
        given, middle, family = full_names.split(box, family_first)
        return _SplitName(
            self._name(given, "given_name"),
            self._name(middle, "middle_name"),
            self._name(family, "family_name"),
            box.suffix,
        )

    def _split_shared_boxes(self, names: Columns, raw: Columns, family_first: bool) -> None:
        """Split both names out of one box, where the other is blank or repeats it."""
        given, family = (names[field] for field in _BOTH)
        repeated = _equal(given, family)
        alone = {"given_name": family.isna() | repeated, "family_name": given.isna()}
        usage = None
        for field, rows in alone.items():
            index = np.where(rows & names[field].notna(), codes(raw[field]), -1)
            texts = raw[field].cat.categories
            boxes = {i: texts[i] for i in np.unique(index[index >= 0]).tolist()}
            wholes = {}
            for i, text in boxes.items():
                if not (text.isascii() and text.isalpha()):
                    box = parse_name(text, "full_name")
                    usage = usage or WordUsage(given.mask(repeated), family)
                    if (order := usage.order(box, field, family_first)) is not None:
                        wholes[i] = self._split(box, order)
            if wholes:
                index = pd.Index(list(wholes)).get_indexer(index)
                names |= {name_field: names[name_field].mask(index >= 0) for name_field in _BOTH}
                _fill(names, _as_columns(index, list(wholes.values()), given.index))

    def _blank_placeholder_pairs(self, names: Columns, raw: Columns) -> None:
        """Blank the placeholders that take both boxes, as John Doe and Unknown Male do."""
        suspects = {word for name in self._nobody for word in name.split()} | placeholders.WORDS
        suspect = [_starts_with_any(names[field], suspects) for field in _BOTH]
        # One box may be blank already, so the pair is read as it was typed.
        typed = [raw.get(field, names[field]) for field in _BOTH]
        rows = np.flatnonzero(suspect[0] | suspect[1])
        pair = group_ids(*(codes(column)[rows] for column in typed))
        first = rows[first_of_each(pair)]
        texts = zip(
            *(column.iloc[first].astype(object).fillna("") for column in typed), strict=True
        )
        nobody = np.zeros(len(typed[0]), dtype=bool)
        nobody[rows] = np.array([self._are_nobody(*map(fold, two)) for two in texts], bool)[pair]
        for field in _BOTH:
            names[field] = names[field].mask(nobody)

    def _are_nobody(self, given: str, family: str) -> bool:
        both = f"{given} {family}"
        # Beside an initial, or a name such as No, the other box may be a real name.
        both_odd = all(not placeholders.WORDS.isdisjoint(name.split()) for name in (given, family))
        no_name = both in placeholders.NO_VALUE or (family.isdigit() and bool(given))
        return self._is_nobody(both) or ((both_odd or no_name) and placeholders.is_phrase(both))


def stated_suffix(text: str) -> str | None:
    """The suffix in a column of its own, which may hold a degree too."""
    name = fold(text.removesuffix(".0"))
    meant = (words.STATED_SUFFIXES.get(word) for word in (name.replace(" ", ""), *name.split()))
    return next(filter(None, meant), None)


def _may_be_scribble(parts: list[str]) -> bool:
    return any(len(part) == 1 or placeholders.is_scribble(part) for part in parts)


def _as_columns(index: Ints, wholes: list[_SplitName], rows: pd.Index) -> Columns:
    return {
        field: pd.Series(categorical(index, [whole[i] for whole in wholes]), index=rows)
        for i, field in enumerate(_SplitName._fields)
    }


def _fill(names: Columns, more: Columns) -> None:
    """Fill the blanks of `names` from `more`, in place."""
    for field, column in more.items():
        if field not in names:
            names[field] = column
        elif len(column.cat.categories):
            names[field] = first_filled(names[field], column)


def _equal(column: pd.Series, other: pd.Series) -> Flags:
    in_other = np.r_[other.cat.categories.get_indexer(column.cat.categories), -1][codes(column)]
    return (in_other >= 0) & (in_other == codes(other))


def _starts_with_any(column: pd.Series, first_words: set[str]) -> Flags:
    first = pc.list_element(pc.split_pattern(distinct(column), " ", max_splits=1), 0)
    return np.r_[np.asarray(pc.is_in(first, pa.array(list(first_words)))), False][codes(column)]
