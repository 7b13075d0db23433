"""Write a stored run's capture histories in the layouts that other tools read."""

import itertools
import warnings
from pathlib import Path

import pandas as pd

from caplink.common.csv_files import csv_text
from caplink.errors import InputError, suggest
from caplink.workspace.disk.workbook import EXCEL_ROWS, workbook_bytes
from caplink.workspace.files import create, refuse_existing, write, writing_to
from caplink.workspace.runs import Run

FORMATS = ("rcapture", "lcmcr", "mark", "stata", "xlsx")


def export_run(run: Run, layout: str, out: Path) -> None:
    """Write the run's counts to a new file, in one of `FORMATS`."""
    if layout not in FORMATS:
        raise InputError(
            f"--format: there is no '{layout}'. {suggest(layout, [*FORMATS, 'audit'])}"
        )
    refuse_existing(out)
    with writing_to(out):
        if layout == "xlsx":
            write(out, workbook_bytes(_sheets(run)))
        elif layout != "stata":
            write(out, _as_text(run.counts, layout))
        elif out.suffix != ".dta":
            write(out, _for_stata(run.counts))
        else:
            _write_dta(_for_stata(run.counts), out)


def _as_text(counts: pd.DataFrame, layout: str) -> str:
    """Return the counts as the text that Rcapture, LCMCR or MARK reads."""
    if layout == "mark":
        rows = counts[counts["count"] > 0].to_numpy().tolist()
        return "".join(f"{''.join(map(str, row[:-1]))} {row[-1]};\n" for row in rows)
    if layout == "lcmcr":
        counts = counts[counts["count"] > 0].rename(columns={"count": "Freq"})
    return csv_text(counts)


def _for_stata(counts: pd.DataFrame) -> pd.DataFrame:
    """Return the eight rows that Stata's recap takes, with the unseen history's count missing."""
    occasions = list(counts.columns[:-1])
    if len(occasions) != 3:
        raise InputError(
            f"Stata's recap takes three lists, and this run has {len(occasions)}. Use "
            "--format rcapture, which Stata can import as CSV."
        )
    every = pd.DataFrame(itertools.product((1, 0), repeat=3), columns=occasions)
    return every.merge(counts, how="left").astype({"count": "Int64"})


def _write_dta(counts: pd.DataFrame, out: Path) -> None:
    """Write Stata's own format, whose names have no hyphen and do not start with a digit."""
    names = counts.columns.str.replace("-", "_").str.replace(r"^(?=\d)", "p", regex=True)
    if names.has_duplicates:
        raise InputError(
            "Stata cannot tell two of the lists' names apart. Name a file that ends in .csv."
        )
    with create(out) as file, warnings.catch_warnings():
        # pandas also mends names that are too long or are Stata's own words, and says so at length.
        warnings.simplefilter("ignore", pd.errors.InvalidColumnName)
        table = counts.astype(float).set_axis(names, axis="columns")
        table.to_stata(file, write_index=False, version=118)


def _sheets(run: Run) -> dict[str, pd.DataFrame]:
    """Return the workbook's tables, without the histories if they were pruned or do not fit."""
    sheets = {
        "counts": run.counts,
        "by stratum": run.read("restricted/counts_by_stratum.csv"),
    }
    if run.has_details and len(histories := run.histories) <= EXCEL_ROWS:
        sheets["histories"] = histories
    return sheets
