"""Find erased records in a table, and take them out before anything else sees or stores it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints
from caplink.common.days import day_numbers
from caplink.common.keys import StudyKey
from caplink.config import Config
from caplink.stages.ingest.clean.encoded_records import clean_encoded
from caplink.stages.ingest.clean.file import clean_file
from caplink.stages.ingest.intake import stack_files
from caplink.stages.ingest.screen.fingerprints import IDENTITY_PIECES, fingerprints
from caplink.stages.ingest.screen.record_identity import (
    PairedAs,
    compare,
    joint_digest,
    names_someone,
    pair_records,
    shares_id,
)
from caplink.stages.ingest.tables.raw import RawTable, Tables

# In another source, only a code, or a full name with a birth date, shows that a row is theirs.
_BITS_ELSEWHERE = 20
# Both names and a whole birth date, or a code with a name: enough to call any row theirs.
_BEYOND_DOUBT_BITS = 29
_ANCHORS = (("given", "family", "birth_year", "birthday"), ("given_birth",), tuple(IDENTITY_PIECES))


def every_row(table: RawTable, config: Config, source: str) -> pd.DataFrame:
    """One file's rows, cleaned: also those that are rejected, in a `delivery` of their own."""
    encoded = "encoded" in table.facts
    file = clean_encoded(table, source) if encoded else clean_file(table, config, source)
    parts = [file]
    if file.rejected is not None and len(file.rejected):
        parts.append(replace(file, records=file.rejected))
    return stack_files({source: parts}, config)


def fingerprints_in(
    records: pd.DataFrame, tables: Tables, config: Config, key: StudyKey
) -> pd.DataFrame:
    """Of records that come from these tables."""
    headers = (table.facts.get("encoded") for files in tables.values() for table in files)
    deaths = [name for name, source in config.sources.items() if source.kind == "deaths"]
    return fingerprints(records, key, deaths, next(headers, None))


def erased_among(
    rows: pd.DataFrame, erased: pd.DataFrame, living: pd.DataFrame, names: list[str]
) -> Flags:
    """Which rows of a file are erased records. All three tables are fingerprints.

    `names` are those that the file's source has had. A row that is more like one of the `living`
    records is that record, whatever its id.
    """
    content = joint_digest(rows)
    own = erased[erased["source"].isin(names)]
    anywhere = erased.assign(client_id_start=np.uint32(0), client_id_end=np.uint32(0))
    telling = pd.concat([own[names_someone(own)], erased[names_someone(anywhere, _BITS_ELSEWHERE)]])
    gone = np.isin(content, joint_digest(telling))
    if not (gone.any() or shares_id(rows, own).any() or _resembled(own, rows)):
        return gone
    distinct = pd.MultiIndex.from_arrays([rows["record_id"], content]).factorize()[0]
    first = np.unique(distinct, return_index=True)[1]
    near = living["admitted"].isin(rows["admitted"]) | shares_id(living, rows)
    known = pd.concat([own, living[near & living["source"].isin(names)]], ignore_index=True)
    found, how = (one[distinct] for one in pair_records(known, rows.iloc[first], same_day=True))
    someone_else = (found >= len(own)) & (how != PairedAs.CORRECTED)
    return (gone & ~someone_else) | ((found >= 0) & (found < len(own)))


def _resembled(erased: pd.DataFrame, rows: pd.DataFrame) -> bool:
    """A quick look, which spares most files the comparison with every living record."""
    same_day = rows[rows["admitted"].isin(erased["admitted"])]
    if np.isin(joint_digest(same_day), joint_digest(erased)).any():
        return True
    return bool((pair_records(erased, same_day, same_day=True)[0] >= 0).any())


def of_erased_persons(
    rows: pd.DataFrame, admitted: pd.Series, erased: pd.DataFrame, living: pd.DataFrame
) -> Flags:
    """Rows that name an erased person, from before the erasure: sent late, or redated."""
    row, owner = _namesakes(rows, erased)
    gone = np.zeros(len(rows), dtype=bool)
    later = day_numbers(admitted)[row] > erased["until"].fillna(-np.inf).to_numpy()[owner]
    gone[row[~later]] = True
    if gone.any():
        # Someone who was not erased may have the same name and birth date.
        gone[gone] = ~same_identity(rows[gone], living)
    return gone


def same_identity(rows: pd.DataFrame, others: pd.DataFrame) -> Flags:
    """Which fingerprints name the same person as any of `others`, on whatever day."""
    return np.isin(np.arange(len(rows)), _namesakes(rows, others)[0])


def _namesakes(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[Ints, Ints]:
    found = []
    for anchor in _ANCHORS:
        stated = np.flatnonzero(others[list(anchor)].to_numpy().any(axis=1))
        theirs = pd.DataFrame({"key": joint_digest(others, anchor, stated), "other": stated})
        found.append(
            pd.DataFrame({"key": joint_digest(rows, anchor)}).reset_index().merge(theirs, on="key")
        )
    one, other = pd.concat(found)[["index", "other"]].drop_duplicates().to_numpy().T
    like = compare(rows.iloc[one], others.iloc[other].assign(admitted=np.uint32(0)))
    sure = (like.changed == 0) & (like.bits >= _BEYOND_DOUBT_BITS)
    return one[sure], other[sure]


def without_records(table: RawTable, rows: Ints) -> RawTable:
    """Only the numbers of these rows are left, so that each is still accounted for."""
    cells = table.cells
    gone = np.isin(cells.rows, rows)
    if not gone.any():
        return table
    erased = sorted([*cells.erased_rows, *cells.rows[gone].tolist()])
    return replace(table, cells=replace(cells.where(~gone), erased_rows=erased))
