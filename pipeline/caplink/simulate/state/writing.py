"""The forms in which systems write dates and tables, and how they keep one file for each client."""

import re

import numpy as np
import pandas as pd

from caplink.common.csv_files import Dialect, csv_text

_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_DETAILS = ["given_name", "family_name", "sex", "birth_date", "county"]
# The share of returns at which the desk does not find the client's file, and opens another.
_FILE_NOT_FOUND = 0.03


def dates(column: pd.Series, form: str = "{y}-{m:02}-{d:02}") -> pd.Series:
    """Dates or ISO texts, rewritten in another form. A text need not be a possible date."""
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.dt.strftime("%Y-%m-%d").fillna("")

    def rewritten(text: str) -> str:
        parts = _ISO.fullmatch(text)
        return form.format(y=parts[1], m=int(parts[2]), d=int(parts[3])) if parts else text

    return column.map({text: rewritten(text) for text in column.unique()}).astype(object)


def serial(size: int, form: str, first: int = 1) -> list[str]:
    return [form.format(number) for number in range(first, first + size)]


def as_text(table: pd.DataFrame, separator: str = ",") -> str:
    return csv_text(table, Dialect(separator, "\r\n", escapes_formulas=False))


def with_client_files(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The rows with their `client`, counted from 1, and the details in that client's file."""
    opens = ~rows["person"].duplicated() | (generator.random(len(rows)) < _FILE_NOT_FOUND)
    client = opens.cumsum().where(opens).groupby(rows["person"]).ffill().astype(int)
    details = rows.loc[opens, _DETAILS].iloc[client - 1].set_axis(rows.index)
    return rows.assign(client=client, opens=opens, **details)
