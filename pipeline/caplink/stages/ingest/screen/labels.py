"""Decide which values may become labels: the names of sites, areas and other groups.

A label is stored and shown in the clear, and a stray cell may hold a client's name. So a value
becomes a label only if the steward names it, or if several different people have it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.common.categories import categorical, codes, distinct
from caplink.common.checks import Check
from caplink.common.fields import CODES, UNKNOWN, label_column, value_column
from caplink.common.labels import Gazetteer, plain_label
from caplink.config import Config
from caplink.errors import counted

FEWEST_PEOPLE = 5
# A file's column holds something else, such as names, if it has this many rare values and they
# fill this share of it. Its common values are then no labels either.
_MANY_RARE_VALUES, _MANY_RARE_ROWS = 20, 0.25
NOTABLE_SHARE = 0.05
"""A source with more of its records unplaced than this gets a warning, and not only a note."""


def with_labels(
    records: pd.DataFrame, strata: Iterable[str], config: Config
) -> tuple[pd.DataFrame, list[Check]]:
    """Add each stratum's `label_column`, in which a value that is no label reads as unknown."""
    checks: list[Check] = []
    for stratum in strata:
        column = records[value_column(stratum)]
        allowed = may_be_labels(column, records, named_values(column, stratum, config))
        labels = np.where(allowed, column.cat.categories, UNKNOWN).tolist()
        records = records.assign(**{label_column(stratum): categorical(codes(column), labels)})
        withheld = ~np.r_[allowed, True][codes(column)]
        if stratum == "area":
            placed = categorical(np.where(withheld, -1, codes(column)), distinct(column))
            records = records.assign(area=placed.remove_unused_categories())
        checks += _rare_value_checks(records, withheld, stratum)
    return records, checks


def named_values(column: pd.Series, stratum: str, config: Config) -> Flags:
    """Return which of a column's categories the study file, residents table or map names."""
    names, values = config.named_labels(stratum), column.cat.categories
    if stratum == "area":
        places = Gazetteer(names)
        return np.array([places.find(value) is not None for value in values], dtype=bool)
    # A cleaned postcode has lost its space.
    known = {plain_label(name).replace(" ", "") for name in names}
    return np.array([plain_label(value).replace(" ", "") in known for value in values], dtype=bool)


def may_be_labels(column: pd.Series, records: pd.DataFrame, named: Flags) -> Flags:
    """Return which of a column's categories may be labels. Those that are `named` always may."""
    if named.all():
        return named
    spellings = np.array([plain_label(text) for text in column.cat.categories], dtype=object)
    value_of, values = pd.factorize(spellings)
    is_named = np.bincount(value_of, named) > 0
    value = np.r_[value_of, -1][codes(column)]
    identities = _identities(records)
    allowed = is_named | _held_by_enough(value, identities, len(values))
    misfiled = _in_misfiled_columns(value, allowed, records)
    if misfiled.any():
        allowed = is_named | _held_by_enough(np.where(misfiled, -1, value), identities, len(values))
    return allowed[value_of]


def _identities(records: pd.DataFrame) -> list[Ints]:
    """Return the fields that tell people apart, as integers with -1 for a blank."""
    year, month, day = (records[f"birth_{part}"].to_numpy(int) for part in ("year", "month", "day"))
    born = 10_000 * year + 100 * month + day
    texts = [codes(records[field]) for field in ("given_name", "family_name", *CODES)]
    return [np.where(born > 0, born, -1), *texts]


def _held_by_enough(value: Ints, identities: list[Ints], size: int) -> Flags:
    """Return which of `size` values at least `FEWEST_PEOPLE` different people have.

    Records are not linked yet, so people are counted off one by one: take a value's commonest
    identity, and drop the records that may be that person's.
    """
    filled = np.flatnonzero(value >= 0)
    nameless = np.all([field[filled] < 0 for field in identities], axis=0)
    people = np.bincount(value[filled[nameless]], minlength=size)
    filled = filled[~nameless]
    group = group_ids(value[filled], *(field[filled] for field in identities))
    first, rows = filled[first_of_each(group)], np.bincount(group)
    order = np.argsort(-rows, kind="stable")
    first, rows = first[order], rows[order]
    for _ in range(FEWEST_PEOPLE):
        own = value[first]
        leader = np.full(size, len(first))
        np.minimum.at(leader, own, np.arange(len(first)))
        people += leader < len(first)
        agreed, compared = np.zeros((2, len(first)), dtype=np.int8)
        for field in identities:
            ours = field[first]
            theirs = ours[leader[own]]
            known = (ours >= 0) & (theirs >= 0)
            compared += known
            agreed += known & (ours == theirs)
        # Among one client's many rows, a few have slips in most fields.
        dominant = 2 * rows[leader[own]] > np.bincount(own, rows, size)[own]
        same = (2 * agreed > compared) | (dominant & (agreed > 0))
        first, rows = first[~same], rows[~same]
    return people >= FEWEST_PEOPLE


def _in_misfiled_columns(value: Ints, allowed: Flags, records: pd.DataFrame) -> Flags:
    """Return the rows of files whose column holds no labels, unless two sources have the value."""
    rare = ~np.r_[allowed, True][value]
    if rare.sum() < _MANY_RARE_VALUES:
        return np.zeros(len(value), dtype=bool)
    source = codes(records["source"])
    file = group_ids(source, pd.factorize(records["file"])[0])
    rare_values = file[rare][first_of_each(group_ids(file[rare], value[rare]))]
    misfiled = np.bincount(rare_values, minlength=file.max() + 1) >= _MANY_RARE_VALUES
    misfiled &= np.bincount(file, rare) > _MANY_RARE_ROWS * np.bincount(file, value >= 0)
    sources = np.bincount(1 + value[first_of_each(group_ids(value, source))])
    return misfiled[file] & (sources[1 + value] == 1)


def first_place(records: pd.DataFrame) -> str:
    """Return the file and row of the first of these records."""
    file = records["file"].min()
    return f"{file}, row {records['row'][records['file'] == file].min()}"


def _rare_value_checks(records: pd.DataFrame, withheld: Flags, stratum: str) -> Iterator[Check]:
    sizes = records["source"].value_counts()
    for source, rows in records.loc[withheld, ["source", "file", "row"]].groupby(
        "source", observed=True
    ):
        yield Check.of(
            "value_too_rare",
            f"{source}: in {counted(len(rows), 'record')} the {stratum} is one that too few people "
            f"have, so it counts as unknown. The first is {first_place(rows)}. If it is a real "
            "one, add it to ingest.labels.",
            source,
            severity="warning" if len(rows) > NOTABLE_SHARE * sizes[source] else "info",
        )
