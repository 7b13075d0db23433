"""Make a record of each contact, where a row has its contacts in several columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caplink.common.arrays import Flags
from caplink.common.days import YEAR_DAYS
from caplink.stages.ingest.findings import CONTACT_COLUMN
from caplink.stages.ingest.tables.headers import plain_header

Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class ContactDates:
    """What one column of admissions, and any column of their discharges, says of each row."""

    header: str
    """Of a column in `contacts`. Blank for `admitted`."""
    admitted: Days
    discharged: Days
    is_open: Flags

    @property
    def columns(self) -> dict[str, NDArray[np.generic]]:
        return {"admitted": self.admitted, "discharged": self.discharged, "open_stay": self.is_open}

    @property
    def is_visit(self) -> Flags:
        """True where it says nothing of a stay's length."""
        return np.isnat(self.discharged) & ~self.is_open


def first_stays(several: Sequence[ContactDates]) -> dict[str, NDArray[np.generic]]:
    """Return the columns of each row's first stay that has a date, or else of its `admitted`."""
    if len(several) == 1:
        return several[0].columns
    first = np.argmax([~np.isnat(stays.admitted) for stays in several], axis=0)
    return {
        name: np.array([stays.columns[name] for stays in several])[first, np.arange(len(first))]
        for name in several[0].columns
    }


def record_for_each_contact(
    rows: pd.DataFrame, several: Sequence[ContactDates], usable: Flags
) -> pd.DataFrame:
    """Return the records of the `usable` rows, in their order. `rows` has `first_stays`.

    A contact's id is its row's with its column's header, so it stays the same when the row gains
    or loses another.
    """
    if len(several) == 1:
        return rows[usable]
    parts = []
    for number, stays in enumerate(several):
        kept = usable & ~np.isnat(stays.admitted) & ~_is_said_elsewhere(several, number)
        own = rows[kept].assign(**{name: column[kept] for name, column in stays.columns.items()})
        days_later = (own["admitted"] - rows["admitted"][kept]).dt.days
        own["age"] += np.trunc(days_later / YEAR_DAYS)
        own[CONTACT_COLUMN] = stays.header
        if stays.header and "record_id" in own:
            ids = own["record_id"]
            own["record_id"] = ids.mask(ids != "", ids + f"@{plain_header(stays.header)}")
        parts.append(own)
    return pd.concat(parts).sort_index(kind="stable")


def _is_said_elsewhere(several: Sequence[ContactDates], number: int) -> Flags:
    """True where an earlier column has the same contact, or any has a stay from that day."""
    own = several[number]
    repeated = np.zeros(len(own.admitted), dtype=bool)
    for position, other in enumerate(several):
        ends_alike = (
            (own.discharged == other.discharged)
            | (own.is_open & other.is_open)
            | (own.is_visit & other.is_visit)
        )
        says_as_much = (ends_alike & (position < number)) | (own.is_visit & ~other.is_visit)
        repeated |= (own.admitted == other.admitted) & says_as_much
    return repeated
