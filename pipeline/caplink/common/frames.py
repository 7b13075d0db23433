"""Add columns to a large frame without copying it."""

from collections.abc import Mapping

import pandas as pd


def with_columns(frame: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """Return the frame with these columns added or replaced, as `assign` does.

    The other columns are shared and not copied, so change neither frame's cells afterwards.
    """
    changed = frame.copy(deep=False)
    for name, column in columns.items():
        changed[name] = column
    return changed
