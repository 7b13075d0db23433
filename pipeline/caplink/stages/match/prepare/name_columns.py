"""Mend what one source does to all its names: exchanging the two columns, or cutting them short."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints
from caplink.common.categories import codes, distinct, first_filled, map_distinct, stacked
from caplink.common.checks import Check
from caplink.common.frames import with_columns
from caplink.stages.match import tuning

_BOTH = ("given_name", "family_name")
# Three letters already link as contained in the whole name. Two are only as good as an initial.
_CUT = "^[a-z]{1,2}$"


def without_source_habits(records: pd.DataFrame) -> tuple[pd.DataFrame, Flags, list[Check]]:
    """Return the mended records, those whose names changed places, and the checks."""
    source, names = codes(records["source"]), records["source"].cat.categories
    exchanged = np.zeros(len(names), dtype=bool)
    if len(names) > 1 and all(records[name].notna().any() for name in _BOTH):
        both = stacked([records[name] for name in _BOTH])
        given, family = np.split(both.codes.astype(np.int32), 2)
        exchanged = _exchanged(source, given, family, len(names))
        if exchanged.any():
            shift = len(records) * exchanged[source]
            rows = np.arange(len(records))
            records = records.assign(
                given_name=both[rows + shift], family_name=both[rows + len(records) - shift]
            )
        records = with_columns(
            records, {name: _initials_where_cut(records[name], source) for name in _BOTH}
        )
    checks = [
        Check.of(
            "name_columns_exchanged",
            f"{name} has its given and family names in each other's columns. Matching puts them "
            "back. Exchange the two under its columns, or set its name_order.",
            name,
        )
        for name in names[exchanged]
    ]
    return records, exchanged[source], checks


def _exchanged(source: Ints, given: Ints, family: Ints, sources: int) -> Flags:
    """Flag the sources whose given and family names are in each other's columns.

    The sources are taken from the largest down, each against those before it. Of the two orders,
    that of most sources is taken for right.
    """
    size, sizes = max(given.max(), family.max()) + 2, np.bincount(source, minlength=sources)
    exchanged, known = np.zeros(sources, dtype=bool), np.zeros((2, size))
    as_largest = np.zeros(sources, dtype=bool)
    for number in np.argsort(-sizes, kind="stable"):
        own = np.array(
            [np.bincount(name[source == number] + 1, minlength=size) for name in (given, family)]
        )
        own[:, 0] = 0
        straight, crosswise = (np.minimum(order, known).sum() for order in (own, own[::-1]))
        exchanged[number] = crosswise > max(
            tuning.EXCHANGED_TIMES_BETTER * straight, tuning.NAME_COLUMNS_FEWEST_RECORDS
        )
        as_largest[number] = straight > crosswise or (own.any() and not known.any())
        known += own[::-1] if exchanged[number] else own
    return as_largest if exchanged.sum() > as_largest.sum() else exchanged


def _initials_where_cut(column: pd.Series, source: Ints) -> pd.Series:
    """Reduce names to initials in the sources that keep only two letters of each."""
    is_short = np.r_[np.asarray(pc.match_substring_regex(distinct(column), _CUT)), False][
        codes(column)
    ]
    filled = np.bincount(source, column.notna())
    cut = np.bincount(source, is_short) > tuning.CUT_NAMES_SHARE * np.maximum(
        filled, tuning.NAME_COLUMNS_FEWEST_RECORDS
    )
    # Where every source cuts, two letters are the whole of what there is to compare.
    if not cut.any() or (cut | (filled == 0)).all():
        return column
    initials = map_distinct(column.where(cut[source] & is_short), lambda name: name[0])
    return first_filled(initials, column)
