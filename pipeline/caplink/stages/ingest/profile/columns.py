"""Profile a source's columns: the kind of each, and its commonest values if they name nobody."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.common.arrays import Ints, first_of_each, group_ids
from caplink.config import Config
from caplink.stages.ingest.assemble.case_definition import columns_named
from caplink.stages.ingest.assemble.drug_columns import drug_column
from caplink.stages.ingest.assemble.sources import WholeTable
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.profile.kinds import Kind, kind_of, not_names
from caplink.stages.ingest.screen.labels import FEWEST_PEOPLE
from caplink.stages.ingest.tables.columns import positions_of, wanted_headers

_MOST_VALUES = 200
# In a column of categories, the values that enough people share fill this share of the rows.
_SHARED = 0.75


class ValueCount(TypedDict):
    value: str
    rows: int
    people: int


class ColumnProfile(TypedDict):
    header: str
    """As a condition must name it: a joined table's may need that table's name in front."""
    table: str | None
    """The joined table that it is in."""
    field: str | None
    """What it is mapped to."""
    kind: Kind
    filled: int
    distinct: int
    values: list[ValueCount]
    """The commonest of those that five people share. None for a column that could identify."""
    shows_drugs: bool
    """Whether it holds diagnoses or names drugs, so that a preset can be used on it."""
    is_tested: bool
    """Whether the source's own case definition looks at it."""


class _Part(NamedTuple):
    """One file's cells of a column, and the person of each, or -1."""

    cells: pa.Array
    person: Ints


def column_profiles(
    tables: Sequence[WholeTable], person: Ints, config: Config, source: str
) -> list[ColumnProfile]:
    """Profile the columns of a source's tables of admissions, and then of those joined to them."""
    parts: dict[tuple[str | None, str], list[_Part]] = defaultdict(list)
    for table, header, part in _parts(tables, person):
        parts[table, header].append(part)
    wanted = wanted_headers(config, source)
    tested = [name for condition in config.sources[source].where for name in condition.columns]
    profiles: list[ColumnProfile] = []
    for (table, header), own in parts.items():
        earlier = [profile["header"] for profile in profiles if profile["table"] != table]
        called = f"{table}.{header}" if table and positions_of(earlier, [header]) else header
        fields = (
            field
            for field, names in wanted.items()
            if any(columns_named(name, [called], table or "") for name in names)
        )
        is_tested = any(columns_named(name, [header], table or "") for name in tested)
        profiles.append(_profile(header, called, table, next(fields, None), is_tested, own))
    return profiles


def _parts(tables: Sequence[WholeTable], person: Ints) -> Iterator[tuple[str | None, str, _Part]]:
    """Yield each file's columns, with the name of the joined table and the header."""
    ends = np.cumsum([len(table.own_cells.rows) for table in tables])
    by_table = zip(tables, np.split(person, ends[:-1]), strict=True)
    plain = [(table, own) for table, own in by_table if "encoded" not in table.flat.facts]
    for table, own in plain:
        yield from _of_file(None, table.own_cells, own)
    for number, (name, files, _) in enumerate(plain[0][0].joined if plain else ()):
        starts = np.cumsum([0, *(len(file.join_values) for file in files)])
        owner = np.full(starts[-1] + 1, -1)
        for table, own in plain:
            np.maximum.at(owner, table.joined[number].partner_index, own)
        for start, file in zip(starts, files, strict=False):
            if file.cells:
                yield from _of_file(name, file.cells, owner[start + file.group])


def _of_file(
    table: str | None, cells: Cells, person: Ints
) -> Iterator[tuple[str | None, str, _Part]]:
    for header, column in zip(cells.headers, cells.columns, strict=True):
        yield table, header, _Part(column, person)


def _profile(
    header: str,
    called: str,
    table: str | None,
    field: str | None,
    is_tested: bool,
    parts: Sequence[_Part],
) -> ColumnProfile:
    cells = pa.concat_arrays([part.cells for part in parts])
    counts = _value_counts(cells, np.concatenate([part.person for part in parts]))
    shared = counts[counts["people"] >= FEWEST_PEOPLE]
    is_shared = shared["rows"].sum() >= _SHARED * counts["rows"].sum()
    drugs = None if field else drug_column(header, cells)
    kind = kind_of(header, cells, field, is_shared, drugs)
    # Of columns of free text, only one about drugs is sure not to hold names or addresses.
    is_safe = kind in ("yes_no", "diagnoses", "categories") or (kind == "text" and drugs)
    return ColumnProfile(
        header=called,
        table=table,
        field=field,
        kind=kind,
        filled=int(counts["rows"].sum()),
        distinct=len(counts),
        values=_commonest(shared, header) if is_safe else [],
        shows_drugs=drugs is not None,
        is_tested=is_tested,
    )


def _value_counts(cells: pa.Array, person: Ints) -> pd.DataFrame:
    """Return each value that is not blank, with its rows and its people."""
    encoded = cells.dictionary_encode()
    value, size = np.asarray(encoded.indices), len(encoded.dictionary)
    known = value[person >= 0]
    once = known[first_of_each(group_ids(known, person[person >= 0]))]
    counts = pd.DataFrame(
        {
            "value": pd.array(encoded.dictionary, dtype="string[pyarrow]"),
            "rows": np.bincount(value, minlength=size),
            "people": np.bincount(once, minlength=size),
        }
    )
    return counts[counts["value"] != ""]


def _commonest(counts: pd.DataFrame, header: str) -> list[ValueCount]:
    ranked = counts.sort_values(["rows", "value"], ascending=[False, True])[:_MOST_VALUES]
    shown = ranked[not_names(ranked["value"].tolist(), header)]
    return [
        ValueCount(value=value, rows=rows, people=people)
        for value, rows, people in shown.itertuples(index=False)
    ]
