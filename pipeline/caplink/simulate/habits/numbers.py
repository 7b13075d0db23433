"""National ids, client numbers and phones, with the ways in which they mislead."""

import random

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints, group_ids
from caplink.simulate import typing_errors
from caplink.simulate.habits.base import IntakeForms
from caplink.simulate.names import NamePool, Texts

# Shares of entries.
_NO_ID, _MISTYPED, _STRANGERS, _NEW_FILE = 0.25, 0.02, 0.03, 0.05
_NO_PHONE, _SERVICE_PHONE, _DUMMY_PHONE = 0.3, 0.05, 0.03
# Shares of people.
_HOUSEHOLD_PHONE, _CHANGES_PHONE = 0.5, 0.3
_NINE_DIGITS, _TEN_DIGITS = (10**8, 9 * 10**8), (2 * 10**9, 10**10)
_PROVIDERS = 4


def _texts(numbers: Ints) -> Texts:
    return numbers.astype(str).astype(object)


def give_national_ids(people: pd.DataFrame, pool: NamePool) -> None:
    low, high = _NINE_DIGITS
    # Even numbers, so that the next is free for a twin.
    ids = low + 2 * pool.generator.choice((high - low) // 2, len(people), replace=False)
    elder, born = people["household"].to_numpy(), people["birth_date"].to_numpy()
    twin = (elder != np.arange(len(people))) & (born == born[elder])
    people["national_id"] = _texts(np.where(twin, ids[elder] + 1, ids))


def whole_ids(forms: IntakeForms) -> None:
    """Record national ids in full, some mistyped and some blank."""
    ids = forms.true_values("national_id")
    rows = forms.random_entries(_MISTYPED)
    ids[rows] = [
        typing_errors.typo(national_id, random.Random(int(entry)))
        for national_id, entry in zip(ids[rows], forms.entry[rows], strict=True)
    ]
    forms.fields["national_id"] = np.where(forms.random_entries(_NO_ID), "", ids)


def masked_ids(forms: IntakeForms) -> None:
    """Record only the last four digits of ids, except at the first source."""
    whole_ids(forms)
    ids = forms.fields["national_id"]
    masked = "XXX-XX-" + pd.Series(ids).str[-4:].to_numpy()
    forms.write("national_id", (forms.source > 0) & (ids != ""), masked)


def strangers_ids(forms: IntakeForms) -> None:
    """Give some entries another client's id."""
    if "national_id" not in forms.fields:
        whole_ids(forms)
    others = forms.pool.generator.permutation(forms.true_values("national_id"))[forms.entry]
    forms.write("national_id", forms.random_entries(_STRANGERS), others)


def _number_clients(forms: IntakeForms, series: Ints) -> None:
    """Number clients by first visit, from 1 in each series of each source.

    Some get a second file, and so a second number.
    """
    series = group_ids(forms.source, series)
    file = group_ids(
        series, forms.person, np.where(forms.random_entries(_NEW_FILE), forms.entry, -1)
    )
    files = pd.DataFrame({"series": series, "when": forms.when}).groupby(file).min()
    number = files.groupby("series")["when"].rank(method="first").to_numpy(int)
    forms.fields["client_id"] = np.array([f"C{serial:05}" for serial in number], dtype=object)[file]


def client_numbers(forms: IntakeForms) -> None:
    _number_clients(forms, np.zeros_like(forms.source))


def restarting_client_numbers(forms: IntakeForms) -> None:
    """Number the clients, starting again halfway through at the first source."""
    _number_clients(forms, ((forms.source == 0) & (forms.when > 1 / 2)).astype(int))


def provider_client_numbers(forms: IntakeForms) -> None:
    """Number the clients apart at each of a source's several providers."""
    _number_clients(
        forms, forms.pool.generator.integers(0, _PROVIDERS, len(forms.people))[forms.person]
    )


def give_phones(people: pd.DataFrame, pool: NamePool) -> None:
    own = _texts(pool.generator.integers(*_TEN_DIGITS, len(people)))
    shares = pool.generator.random(len(people)) < _HOUSEHOLD_PHONE
    people["phone"] = np.where(shares, own[people["household"]], own)


def phones(forms: IntakeForms) -> None:
    """Record phone numbers in several formats. Some people change theirs, or give a shelter's."""
    generator, size = forms.pool.generator, len(forms.people)
    later = _texts(generator.integers(*_TEN_DIGITS, size))
    changed = forms.random_persons(_CHANGES_PHONE) & (
        forms.when > generator.random(size)[forms.person]
    )
    number = np.where(changed, later[forms.person], forms.true_values("phone"))
    number = np.where(forms.random_entries(_SERVICE_PHONE), forms.pick(*later[:2]), number)
    number = np.where(forms.random_entries(_DUMMY_PHONE), forms.pick("0" * 10, "9" * 10), number)
    formats = forms.pick("{}{}{}", "({}) {}-{}", "+1 {} {} {}", "1-{}-{}-{}")
    written = [
        form.format(digits[:3], digits[3:6], digits[6:])
        for form, digits in zip(formats, number, strict=True)
    ]
    forms.fields["phone"] = np.where(
        forms.random_entries(_NO_PHONE), "", np.array(written, dtype=object)
    )
