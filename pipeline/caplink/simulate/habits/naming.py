"""Ways of giving and keeping a name."""

import random

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags
from caplink.simulate import typing_errors
from caplink.simulate.habits.base import IntakeForms
from caplink.simulate.names import NamePool, Texts

# Shares of people.
_HAS_MIDDLE_NAME, _GOES_BY_NICKNAME, _GOES_BY_MIDDLE_NAME = 0.7, 0.3, 0.15
_HAS_SECOND_SURNAME = 0.4
# Shares of entries.
_GIVES_OWN_CHOICE, _DROPS_SURNAME, _HYPHENATES = 0.6, 0.4, 0.2
_TITLED, _IN_ONE_BOX, _UNNAMED = 0.3, 0.1, 0.06
# The last two are in no built-in list, so only the data can show them for what they are.
_PLACEHOLDERS = ("Client|Refused", "Unknown|Male", "John|Doe", "Walk|In", "Ei|Tiedossa")


def _female(people: pd.DataFrame) -> Flags:
    return (people["sex"] == "F").to_numpy()


def _joined(first: Texts, second: Texts, between: str | Texts = " ") -> Texts:
    return np.where(second == "", first, first + between + second)


def give_middle_names(people: pd.DataFrame, pool: NamePool) -> None:
    has_name = pool.generator.random(len(people)) < _HAS_MIDDLE_NAME
    people["middle_name"] = np.where(has_name, pool.given(_female(people)), "")


def legal_or_everyday(forms: IntakeForms) -> None:
    """Record all legal given names at the first source, and everyday names at the others."""
    first, middle = forms.fields["given_name"].copy(), forms.true_values("middle_name")
    legal = forms.source == 0
    rows = forms.random_persons(_GOES_BY_NICKNAME) & ~legal
    forms.fields["given_name"][rows] = [
        typing_errors.nickname(name, random.Random(int(person)))
        for name, person in zip(first[rows], forms.person[rows], strict=True)
    ]
    forms.write(
        "given_name", forms.random_persons(_GOES_BY_MIDDLE_NAME) & ~legal & (middle != ""), middle
    )
    forms.write("given_name", legal, _joined(first, middle))


def middle_as_first(forms: IntakeForms) -> None:
    """Add a box for the middle name. Some put that first, and may leave the other out."""
    first, middle = forms.fields["given_name"].copy(), forms.true_values("middle_name")
    rows = (
        forms.random_persons(_GOES_BY_MIDDLE_NAME)
        & forms.random_entries(_GIVES_OWN_CHOICE)
        & (middle != "")
    )
    forms.write("given_name", rows, middle)
    other, form = np.where(rows, first, middle), forms.pick("whole", "whole", "initial", "none")
    other = np.where(form == "initial", other.astype("U1").astype(object), other)
    forms.fields["middle_name"] = np.where(form == "none", "", other)


def give_second_surnames(people: pd.DataFrame, pool: NamePool) -> None:
    has_name = pool.generator.random(len(people)) < _HAS_SECOND_SURNAME
    second = np.where(has_name, pool.family(len(people)), "")
    people["second_surname"] = second[people["household"]]


def drop_second_surnames(forms: IntakeForms) -> None:
    between = np.where(forms.random_entries(_HYPHENATES), "-", " ").astype(object)
    both = _joined(forms.fields["family_name"], forms.true_values("second_surname"), between)
    forms.write("family_name", ~forms.random_entries(_DROPS_SURNAME), both)


def add_titles(forms: IntakeForms) -> None:
    women, men = (
        forms.pick("Ms ", "Mrs. ", "MISS ", "Mme "),
        forms.pick("Mr ", "MR. ", "Sr. ", "Dr "),
    )
    titled = np.where(forms.true_values("sex") == "F", women, men) + forms.fields["given_name"]
    forms.write("given_name", forms.random_entries(_TITLED), titled)


def both_in_one_box(forms: IntakeForms) -> None:
    given, family = forms.fields["given_name"], forms.fields["family_name"]
    rows, blank = forms.random_entries(_IN_ONE_BOX), np.full(len(given), "", dtype=object)
    in_given = forms.pick(True, False).astype(bool)
    whole = np.where(forms.pick(0, 0, 1) == 1, family + ", " + given, given + " " + family)
    forms.write("given_name", rows, np.where(in_given, whole, blank))
    forms.write("family_name", rows, np.where(in_given, blank, whole))


def initials_at_one_source(forms: IntakeForms) -> None:
    for field in ("given_name", "family_name"):
        initials = forms.fields[field].astype("U1").astype(object)
        forms.write(field, forms.source == forms.source.max(), initials)


def placeholders(forms: IntakeForms) -> None:
    """Replace some names with placeholders. Those rows keep a year of birth at most."""
    rows, chosen = (
        forms.random_entries(_UNNAMED),
        pd.Series(forms.pick(*_PLACEHOLDERS)).str.partition("|"),
    )
    forms.write("given_name", rows, chosen[0].to_numpy())
    forms.write("family_name", rows, chosen[2].to_numpy())
    forms.write("birth_date", rows, forms.first_of_january())
    for field in ("middle_name", "mother_given_name", "address", "national_id", "phone"):
        if field in forms.fields:
            forms.fields[field][rows] = ""
