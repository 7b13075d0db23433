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
_BLOCKING_PIECES = (
    ("given", "family", "birth_year", "birthday"),
    ("given_birth",),
    tuple(IDENTITY_PIECES),
)


def every_row(table: RawTable, config: Config, source: str) -> pd.DataFrame:
    """Return one file's rows, cleaned. Those that are rejected have a `delivery` of their own."""
    encoded = "encoded" in table.facts
    file = clean_encoded(table, source) if encoded else clean_file(table, config, source)
    parts = [file]
    if file.rejected is not None and len(file.rejected):
        parts.append(replace(file, records=file.rejected))
    return stack_files({source: parts}, config)


def fingerprints_in(
    records: pd.DataFrame, tables: Tables, config: Config, key: StudyKey
) -> pd.DataFrame:
    """Return the fingerprints of records that come from these tables."""
    headers = (table.facts.get("encoded") for files in tables.values() for table in files)
    deaths = [name for name, source in config.sources.items() if source.kind == "deaths"]
    return fingerprints(records, key, deaths, next(headers, None))


def erased_among(
    rows: pd.DataFrame, erased: pd.DataFrame, living: pd.DataFrame, names: list[str]
) -> Flags:
    """True for the rows of a file that are erased records. All three tables are fingerprints.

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
    found, paired_as = (
        result[distinct] for result in pair_records(known, rows.iloc[first], same_day=True)
    )
    someone_else = (found >= len(own)) & (paired_as != PairedAs.CORRECTED)
    return (gone & ~someone_else) | ((found >= 0) & (found < len(own)))


def _resembled(erased: pd.DataFrame, rows: pd.DataFrame) -> bool:
    """True if any row is like an erased one. This spares most files the full comparison."""
    same_day = rows[rows["admitted"].isin(erased["admitted"])]
    if np.isin(joint_digest(same_day), joint_digest(erased)).any():
        return True
    return bool((pair_records(erased, same_day, same_day=True)[0] >= 0).any())


def of_erased_persons(
    rows: pd.DataFrame, admitted: pd.Series, erased: pd.DataFrame, living: pd.DataFrame
) -> Flags:
    """True for rows that name an erased person and date from before the erasure."""
    row, owner = _namesakes(rows, erased)
    gone = np.zeros(len(rows), dtype=bool)
    later = day_numbers(admitted)[row] > erased["until"].fillna(-np.inf).to_numpy()[owner]
    gone[row[~later]] = True
    if gone.any():
        # Someone who was not erased may have the same name and birth date.
        gone[gone] = ~same_identity(rows[gone], living)
    return gone


def same_identity(rows: pd.DataFrame, others: pd.DataFrame) -> Flags:
    """True for fingerprints that name the same person as any of `others`, on whatever day."""
    return np.isin(np.arange(len(rows)), _namesakes(rows, others)[0])


def _namesakes(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return the positions of the pairs that name one person beyond doubt."""
    candidates = []
    for pieces in _BLOCKING_PIECES:
        stated = np.flatnonzero(others[list(pieces)].to_numpy().any(axis=1))
        ours = pd.DataFrame({"block": joint_digest(rows, pieces), "row": np.arange(len(rows))})
        theirs = pd.DataFrame({"block": joint_digest(others, pieces, stated), "other": stated})
        candidates.append(ours.merge(theirs, on="block"))
    row, other = pd.concat(candidates)[["row", "other"]].drop_duplicates().to_numpy().T
    agreement = compare(rows.iloc[row], others.iloc[other].assign(admitted=np.uint32(0)))
    sure = (agreement.changed == 0) & (agreement.bits >= _BEYOND_DOUBT_BITS)
    return row[sure], other[sure]


def without_records(table: RawTable, rows: Ints) -> RawTable:
    """Return the table with only the numbers of these rows left, so each is accounted for."""
    cells = table.cells
    gone = np.isin(cells.rows, rows)
    if not gone.any():
        return table
    erased = sorted([*cells.erased_rows, *cells.rows[gone].tolist()])
    return replace(table, cells=replace(cells.where(~gone), erased_rows=erased))
