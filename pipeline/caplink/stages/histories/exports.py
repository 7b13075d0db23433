"""Capture histories in the layouts that other tools read."""

import itertools

import pandas as pd

from caplink.common.csv_files import csv_text
from caplink.errors import InputError

FORMATS = ("rcapture", "lcmcr", "mark", "stata", "xlsx")


def as_text(counts: pd.DataFrame, layout: str) -> str:
    """Return the counts as the text that Rcapture, LCMCR or MARK reads."""
    if layout == "mark":
        rows = counts[counts["count"] > 0].to_numpy().tolist()
        return "".join(f"{''.join(map(str, row[:-1]))} {row[-1]};\n" for row in rows)
    if layout == "lcmcr":
        counts = counts[counts["count"] > 0].rename(columns={"count": "Freq"})
    return csv_text(counts)


def for_stata(counts: pd.DataFrame) -> pd.DataFrame:
    """Return the eight rows that Stata's recap takes, with the unseen history's count missing."""
    occasions = list(counts.columns[:-1])
    if len(occasions) != 3:
        raise InputError(
            f"Stata's recap takes three lists, and this run has {len(occasions)}. Use "
            "--format rcapture, which Stata can import as CSV."
        )
    every = pd.DataFrame(itertools.product((1, 0), repeat=3), columns=occasions)
    return every.merge(counts, how="left").astype({"count": "Int64"})
