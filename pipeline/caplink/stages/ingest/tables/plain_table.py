"""Read a small sheet with known headers, such as one of decisions."""

from pathlib import Path

import pandas as pd

from caplink.common.csv_files import unescaped
from caplink.errors import InputError
from caplink.stages.ingest.tables.raw import Reading, read_tables


def read_plain_table(path: Path, needed: tuple[str, ...]) -> pd.DataFrame:
    """Return text cells under lower-case headers, indexed by row number."""
    how = Reading(lambda row: sum(cell.strip().lower() in needed for cell in row))
    cells = read_tables(path, str(path), how)[0].cells
    if cells.ragged_rows:
        raise InputError(
            f"{path}, row {cells.ragged_rows[0]}: the row has more or fewer cells than the "
            "header. Give it every cell."
        )
    headers = [header.lower() for header in cells.headers]
    for name in needed:
        if headers.count(name) != 1:
            raise InputError(f"{path} needs one column '{name}'. It takes: {', '.join(needed)}.")
    columns = dict(zip(headers, (column.to_pylist() for column in cells.columns), strict=True))
    # The sheet may be one that caplink wrote.
    return pd.DataFrame(columns, index=cells.rows).map(unescaped)
