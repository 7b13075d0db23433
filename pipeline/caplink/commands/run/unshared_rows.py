"""Find a list of everyone by its overlap, whatever the coding or language of its columns.

In a file of all deaths, those from overdose are often on another list, and the rest hardly ever.
So a column whose values split a list in that way shows that it holds outsiders.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.common.arrays import Flags, Ints, bits_by_group, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.stages.ingest import RawTable, Tables
from caplink.stages.ingest.assemble.missing_definition import needs_definition
from caplink.stages.ingest.tables.columns import find_columns
from caplink.stages.ingest.tables.headers import meaning_of
from caplink.stages.outcome import Outcome

_FEWEST_WITH_VALUE = 3
_SIGNIFICANT = 1e-3
# Outsiders are on another list by a false link or the odd chance: under this share of them, and
# this many times less often than the others. People who use drugs differ far less.
_OUTSIDERS_OVERLAP, _TIMES_RARER = 0.05, 8
# Above this it is only a warning: small lists overlap as little, apart from those referred.
_SURE_BELOW = 0.02
# They must be this share of the list, and so many that this many were expected on other lists.
_FEWEST_OUTSIDERS, _FEWEST_EXPECTED = 1 / 3, 15


def outsider_checks(outcome: Outcome, tables: Tables) -> Iterator[Check]:
    """Check each source that has no case definition, and is not yet known to need one."""
    config, records, person = outcome.config, outcome.intake.records, outcome.linkage.person
    if config.windows.design != "sources" or len(config.sources) < 2 or not len(records):
        return
    known = {check.source for check in outcome.intake.checks if check.is_fault}
    bit = 1 << codes(records["source"]).astype(np.int64)
    is_shared = bits_by_group(person, bit, int(person.max()) + 1)[person] != bit
    for name, files in tables.items():
        settings = config.sources[name]
        is_undefined = not any({"encoded", "all_count"} & set(table.facts) for table in files)
        if settings.where or name in known or not is_undefined:
            continue
        rows = np.flatnonzero(_comparable(records, name) & outcome.linkage.identifiable)
        if not len(rows):
            continue
        own = group_ids(person[rows])
        columns = dict(_unused_columns(files, records[["file", "row"]].iloc[rows], outcome, name))
        if split := _split(columns, own, is_shared[rows][first_of_each(own)]):
            header, overlap = split
            sign = f"has many people whom no other list knows, told apart by '{header}'"
            yield Check.of(
                "no_case_definition",
                needs_definition(name, settings, sign),
                name,
                severity="serious" if overlap < _SURE_BELOW else "warning",
            )


def _comparable(records: pd.DataFrame, name: str) -> Flags:
    """Flag a source's eligible records from the time that the other sources cover."""
    own, days = records["source"] == name, records["admitted"]
    is_outside = (days < days[~own].min()) | (days > days[~own].max())
    return (own & records["eligible"] & ~is_outside).to_numpy()


def _unused_columns(
    files: Sequence[RawTable], records: pd.DataFrame, outcome: Outcome, name: str
) -> Iterator[tuple[str, Ints]]:
    """Yield each column that holds no field, with a number for each record's value in it."""
    headers = files[-1].cells.headers
    mapped = {at for own in find_columns(headers, outcome.config, name).values() for at in own}
    unused = [
        header
        for position, header in enumerate(headers)
        if position not in mapped and not ((meaning := meaning_of(header)) and meaning.sure)
    ]
    if not unused:
        return
    starts = np.cumsum([0, *(len(table.cells.rows) for table in files)])
    position, file = np.zeros(len(records), dtype=int), records["file"].to_numpy()
    for start, table in zip(starts, files, strict=False):
        own = file == table.label
        position[own] = start + np.searchsorted(table.cells.rows, records["row"].to_numpy()[own])
    for header in unused:
        parts = [_cells_under(header, table) for table in files]
        yield header, np.asarray(pa.concat_arrays(parts).dictionary_encode().indices)[position]


def _cells_under(header: str, table: RawTable) -> pa.Array:
    cells = table.cells
    if header in cells.headers:
        return cells.columns[cells.headers.index(header)]
    return pa.repeat("", len(cells.rows))


def _split(columns: dict[str, Ints], person: Ints, is_shared: Flags) -> tuple[str, float] | None:
    """Return the most telling column and the outsiders' overlap, if values set outsiders apart.

    `person` is each record's, and `is_shared` says of each person whether another list has them.
    """
    if is_shared.all() or not is_shared.any():
        return None
    is_likely, strengths = np.zeros(len(is_shared), dtype=bool), {}
    for header, value in columns.items():
        likely, chance = _likely_by_value(value, person, is_shared)
        if chance < _SIGNIFICANT:
            is_likely |= likely
            strengths[header] = is_shared[likely].sum() - likely.sum() * is_shared.mean()
    if not is_likely.any() or np.mean(~is_likely) < _FEWEST_OUTSIDERS:
        return None
    expected = is_shared[is_likely].mean() * np.sum(~is_likely)
    rest = is_shared[~is_likely]
    is_rare = rest.mean() < _OUTSIDERS_OVERLAP and _TIMES_RARER * rest.sum() < expected
    if not is_rare or expected < _FEWEST_EXPECTED:
        return None
    return max(strengths, key=strengths.__getitem__), float(rest.mean())


def _likely_by_value(value: Ints, person: Ints, is_shared: Flags) -> tuple[Flags, float]:
    """Flag who has a value whose other holders are on other lists more often than is usual.

    Also return the p-value of Pearson's test that the values do not differ in that.
    """
    from scipy.special import chdtrc

    pairs = first_of_each(group_ids(value, person))
    value, person = value[pairs], person[pairs]
    holders, shared = np.bincount(value), np.bincount(value, is_shared[person])
    usual, common = is_shared[person].mean(), holders >= _FEWEST_WITH_VALUE
    expected = usual * holders[common]
    statistic = np.sum((shared[common] - expected) ** 2 / (expected * (1 - usual)))
    # A person's own overlap is left out, or chance alone would set the unshared apart.
    is_above = shared[value] - is_shared[person] > usual * (holders[value] - 1)
    likely = np.bincount(person[is_above & common[value]], minlength=len(is_shared)) > 0
    return likely, float(chdtrc(max(common.sum() - 1, 1), statistic))
