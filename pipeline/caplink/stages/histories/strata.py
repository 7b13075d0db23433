"""One label in each stratum for each person, whose records may disagree."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints
from caplink.common.categories import codes
from caplink.common.days import YEAR_DAYS, day_numbers
from caplink.common.fields import UNKNOWN, label_column, value_column
from caplink.common.labels import plain_label
from caplink.config import Config, Estimation
from caplink.errors import InputError, raise_all

# A column with more labels than this, and than half of its persons, names persons and not groups.
_ALWAYS_GROUPS = 200
# More days than lie between any two records.
_LONGEST_WAIT = 2**17


@dataclass(frozen=True)
class When:
    """The period as day numbers, infinite where it is open, and the sources that are custody."""

    first: float
    last: float
    custody: Collection[str] = ()


def check_strata(records: pd.DataFrame, config: Config) -> None:
    """Raise if a stratum has no value in any record. Sex and age come unasked, so they may."""
    problems = [
        f"estimate.strata has {name}, but no record has a value for it. Map its column under "
        f'[columns], as in {name} = "County", or remove it. Files that were encoded without it '
        "must be encoded again."
        for name in config.estimate.labelled_strata
        if len(records) and records[label_column(name)].isna().all()
    ]
    raise_all(problems)


def sexes(records: pd.DataFrame, person: Ints, size: int) -> pd.Categorical:
    """Return each person's sex: what most of their records say, and unknown on a tie."""
    names, sex = list(records["sex"].cat.categories), codes(records["sex"])
    votes = np.column_stack(
        [np.bincount(person[sex == i], minlength=size) for i in range(len(names) + 1)]
    )
    clear = (votes == votes.max(axis=1, keepdims=True)).sum(axis=1) == 1
    return pd.Categorical.from_codes(
        np.where(clear, votes.argmax(axis=1), len(names)), [*names, UNKNOWN]
    )


def age_groups(
    records: pd.DataFrame, person: Ints, captured: Ints, size: int, starts: list[int], when: When
) -> pd.Categorical:
    """Return each person's age group, from the mean age at their captures, or else overall."""
    ages, admitted = records["age"].to_numpy(), day_numbers(records["admitted"])
    # A stay that began before the period shows the age at the middle of its days in the period.
    until = np.minimum(day_numbers(records["until"]), when.last)
    with np.errstate(invalid="ignore"):
        since = np.where(
            admitted < when.first, (when.first + np.fmax(until, when.first)) / 2 - admitted, 0
        )
    ages = ages + np.round(since / YEAR_DAYS)
    age = _mean_by(person[captured], ages[captured], size)
    age = np.where(np.isnan(age), _mean_by(person, ages, size), age)
    between = [f"{low} to {high - 1}" for low, high in itertools.pairwise(starts)]
    labels = [f"under {starts[0]}", *between, f"{starts[-1]} and over", UNKNOWN]
    group = np.where(np.isnan(age), len(labels) - 1, np.searchsorted(starts, age, side="right"))
    return pd.Categorical.from_codes(group, labels)


def latest_labels(
    records: pd.DataFrame,
    person: Ints,
    captured: Ints,
    size: int,
    name: str,
    settings: Estimation,
    when: When,
) -> pd.Categorical:
    """Return each person's label in a stratum.

    The label on the person's latest capture, outside custody if they have one; else on their record
    nearest to the period's end. On one day, the first in alphabetical order.
    """
    labels, label = _one_spelling(records[label_column(name)])
    values = records[value_column(name)].cat.categories
    if name in settings.own_strata and len(values) > max(_ALWAYS_GROUPS, size / 2):
        raise InputError(
            f"The stratum {name} has a different value for most persons, so it would identify "
            "them. Remove it from estimate.strata."
        )
    rank = np.zeros(len(records), dtype=np.int64)
    rank[captured] = np.where(records["source"].isin(when.custody).to_numpy()[captured], 1, 2)
    wait = np.fmin(np.abs(day_numbers(records["admitted"]) - when.last), _LONGEST_WAIT)
    nearness = rank * (_LONGEST_WAIT + 1) + _LONGEST_WAIT - wait.astype(np.int64)
    best, known, room = np.zeros(size, dtype=np.int64), label >= 0, len(labels) + 1
    np.maximum.at(best, person[known], (nearness * room + len(labels) - label)[known])
    return pd.Categorical.from_codes(len(labels) - best % room, [*labels, UNKNOWN])


def _one_spelling(column: pd.Series) -> tuple[list[str], Ints]:
    """Return the labels, each in its commonest spelling, and each record's position among them."""
    spellings, code = list(column.cat.categories), codes(column)
    uses = np.bincount(code + 1, minlength=len(spellings) + 1)[1:]
    chosen: dict[str, str] = {}
    for i in np.argsort(-uses, kind="stable"):
        chosen.setdefault(plain_label(spellings[i]), spellings[i])
    chosen.pop(UNKNOWN, None)
    labels = sorted(chosen.values(), key=plain_label)
    position = {plain_label(label): i for i, label in enumerate(labels)}
    positions = [position.get(plain_label(spelling), -1) for spelling in spellings]
    return labels, np.array([*positions, -1])[code]


def _mean_by(person: Ints, ages: Floats, size: int) -> Floats:
    known = ~np.isnan(ages)
    total, count = (np.bincount(person[known], weight, size) for weight in (ages[known], None))
    return np.divide(total, count, out=np.full(size, np.nan), where=count > 0)
