"""Code each field that can be compared as integers, with its comparer."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Floats, Ints, first_of_each, group_ids
from caplink.common.categories import codes, distinct
from caplink.common.fields import BIRTH_PARTS, FIELDS, NAMES, extra_column
from caplink.common.parallel import side_by_side
from caplink.config import Matching
from caplink.stages.match import compare
from caplink.stages.match.compare.names import name_vocabulary
from caplink.stages.match.compare.text import without_common_ends

IDS = ("client_id", "national_id")
# Twins share everything else.
PERSONAL = ("given_name", "middle_name", "name_suffix", *IDS, "code", "sex", "stay")
# Facts about where and when a record was made, which say something of whose it is.
CIRCUMSTANCES = ("source", "stay")
BIRTH = ("birth_date", "age")
# A record with none of these has nothing by which to be found again.
IDENTIFYING = ("given_name", "family_name", "birth_date", "national_id", "client_id", "code")
# A field is set aside where all those that it is made from were compared.
SUPERSEDED = {"age": ("birth_date",), "code": ("given_name", "birth_date")}


# Before any data: how often one person's records disagree, and one in how many shares a code.
_WRONG_SEX, _WRONG_CODE, _WRONG_CATEGORY = 0.01, 0.1, 0.15
_CODE_VARIETY = 100_000


@dataclass(frozen=True)
class Feature:
    """A field ready for comparing. `values` are positions in the comparer's vocabulary, or -1."""

    name: str
    values: Ints
    comparer: compare.Comparer
    least_chance: Floats | None = None
    """For each value, a floor under the chance that a stranger has it too, or one like it."""
    joins: Flags | None = None
    """For each value of an id, whether it is sound enough to make one person of its bearers."""

    def blocking_values(self, blocking_key: Ints | None = None) -> Ints:
        """For each row, its value's number in a blocking key: by default, the exact one."""
        blocking_key = self.comparer.exact_blocking_key() if blocking_key is None else blocking_key
        return np.r_[blocking_key, -1].astype(np.int32)[self.values]

    def is_whole(self) -> Flags:
        """For each row, whether it has a value, and more of one than an initial or a year."""
        return np.r_[~self.comparer.is_partial, False][self.values]

    def take(self, rows: Ints) -> Self:
        return replace(self, values=self.values[rows])


Features = dict[str, Feature]


def make_features(
    records: pd.DataFrame, identifier: Ints, settings: Matching, end: date | None
) -> Features:
    """A feature for each field that at least two records fill."""
    names, *born = side_by_side(
        partial(_names, records), partial(_birth_date, records), partial(_age, records, end)
    )
    features: list[Feature] = [*names, *born, _suffix(records)]
    features.append(within_sources("client_id", codes(records["client_id"]), records))
    features.append(category("sex", codes(records["sex"]), _WRONG_SEX))
    if records["code"].notna().any():
        features.append(category("code", identifier, _WRONG_CODE, _CODE_VARIETY))

    kinds: dict[str, str] = {
        name: field.comparison
        for name, field in FIELDS.items()
        if field.comparison and field.comparison != "own"
    }
    kinds |= {extra_column(name): kind for name, kind in sorted(settings.extra.items())}
    features += [_further(name, kind, records[name]) for name, kind in kinds.items()]
    return {feature.name: feature for feature in features if (feature.values >= 0).sum() > 1}


def second_name(features: Features) -> str:
    """The family name, or in a study that has none the mother's name."""
    return "family_name" if "family_name" in features else "mother_given_name"


def main_fields(features: Features) -> Features:
    """The fields that say who someone is. Every other must earn its weight against them."""
    names = ("given_name", second_name(features), *BIRTH, "name_suffix", "sex", "code")
    return {name: features[name] for name in names if name in features}


def changeable_columns(features: Features) -> list[str]:
    """List the further columns that can change in a life: all but a middle or a mother's name."""
    others = {*main_fields(features), *NAMES, *CIRCUMSTANCES}
    return [name for name in features if name not in others]


def has_real_birth_date(features: Features) -> Flags:
    """A whole one that is not 1 January."""
    born = features.get("birth_date")
    if born is None or not isinstance(born.comparer, compare.DateComparer):
        return np.zeros(len(next(iter(features.values())).values), dtype=bool)
    return np.r_[born.comparer.is_whole & ~born.comparer.is_new_year, False][born.values]


def collision_rate(values: Ints) -> float:
    """The chance that two different rows that are not blank are equal."""
    counts = np.bincount(values[values >= 0], minlength=1).astype(float)
    return float(counts @ (counts - 1) / max(counts.sum() * (counts.sum() - 1), 1))


def within_sources(name: str, values: Ints, records: pd.DataFrame) -> Feature:
    source, known = codes(records["source"]), values >= 0
    local = np.full(len(records), -1, dtype=np.int32)
    local[known] = group_ids(source[known], values[known])
    return Feature(name, local, compare.LocalComparer(source[known][first_of_each(local[known])]))


def category(name: str, values: Ints, disagreement: float, variety: int | None = None) -> Feature:
    size = int(values.max(initial=0)) + 1
    return Feature(name, values, compare.CategoryComparer(size, disagreement, variety))


def _names(records: pd.DataFrame) -> list[Feature]:
    # One vocabulary, so that a name can be compared with one in another field.
    names = ("given_name", "family_name", "middle_name", "mother_given_name")
    vocabulary, position = name_vocabulary(pa.concat_arrays([distinct(records[n]) for n in names]))
    comparer = compare.NameComparer(vocabulary)
    values = _per_record([records[name] for name in names], position)
    given, *others = (Feature(n, column, comparer) for n, column in zip(names, values, strict=True))
    return [replace(given, comparer=comparer.for_given_names()), *others]


def _further(name: str, kind: str, column: pd.Series) -> Feature:
    encoded = pc.replace_substring(distinct(column), " ", "").dictionary_encode()
    (values,) = _per_record([column], np.asarray(encoded.indices))
    if kind == "category" or not len(encoded):
        return category(name, values, _WRONG_CATEGORY)
    if kind == "id":
        return Feature(name, values, compare.IdComparer(encoded.dictionary))
    return Feature(name, values, compare.TextComparer(without_common_ends(encoded.dictionary)))


def _per_record(columns: list[pd.Series], position: Ints) -> list[Ints]:
    """`position` runs over the columns' categories, laid end to end."""
    parts = np.split(position, np.cumsum([len(column.cat.categories) for column in columns]))
    return [
        np.r_[part, -1].astype(np.int32)[codes(column)]
        for column, part in zip(columns, parts, strict=False)
    ]


def _suffix(records: pd.DataFrame) -> Feature:
    suffix = codes(records["name_suffix"])
    named = (records["given_name"].notna().to_numpy() | (suffix >= 0)) & (suffix >= 0).any()
    comparer = compare.SuffixComparer(list(records["name_suffix"].cat.categories))
    return Feature("name_suffix", np.where(named, suffix + 1, -1).astype(np.int32), comparer)


def _vocabulary(numbers: Ints) -> tuple[Ints, Ints]:
    """The distinct numbers above zero, and each number's position among them."""
    numbers = np.r_[0, numbers]
    position = group_ids(numbers)
    return numbers[first_of_each(position)][1:], (position[1:] - 1).astype(np.int32)


def _birth_date(records: pd.DataFrame) -> Feature:
    year, month, day = (records[part].to_numpy(np.int64) for part in BIRTH_PARTS)
    dates, values = _vocabulary(10_000 * year + 100 * month + day)
    comparer = compare.DateComparer(dates)
    # 1 January mostly stands for a day that was not known, so it says no more than its year.
    in_year = comparer.part_shares(np.bincount(values + 1, minlength=len(dates) + 1)[1:])
    return Feature("birth_date", values, comparer, least_chance=in_year * comparer.is_new_year)


def _age(records: pd.DataFrame, end: date | None) -> Feature:
    """When each person was born, roughly. It is used where a record has an age but no date."""
    year, month = (records[part].to_numpy(np.int64) for part in BIRTH_PARTS[:2])
    age = records["age"].to_numpy()
    # With no date anywhere, ages can still be compared with each other, from any fixed day.
    on = records["admitted"].fillna(pd.Timestamp(end or date(2000, 1, 1))).dt
    from_age = np.nan_to_num((12 * (on.year - age) + on.month - 6).to_numpy(float)).astype(np.int64)
    from_date = 12 * year + np.where((month >= 1) & (month <= 12), month, 6)
    born = np.where(year > 0, from_date * (end is not None), from_age)
    months, values = _vocabulary(born * ((year == 0) & ~np.isnan(age)).any())
    return Feature("age", values, compare.AgeComparer(months))
