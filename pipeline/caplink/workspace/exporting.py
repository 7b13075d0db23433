"""Write a stored run's histories for other tools."""

import warnings
from pathlib import Path

import pandas as pd

from caplink.errors import InputError, suggest
from caplink.stages.histories import exports
from caplink.workspace.disk.workbook import EXCEL_ROWS, workbook_bytes
from caplink.workspace.files import create, refuse_existing, write, writing_to
from caplink.workspace.runs import Run


def export_run(run: Run, layout: str, out: Path) -> None:
    """Write the run's counts to a new file, in one of `exports.FORMATS`."""
    if layout not in exports.FORMATS:
        raise InputError(
            f"--format: there is no '{layout}'. {suggest(layout, [*exports.FORMATS, 'audit'])}"
        )
    refuse_existing(out)
    with writing_to(out):
        if layout == "xlsx":
            write(out, workbook_bytes(_sheets(run)))
        elif layout != "stata":
            write(out, exports.as_text(run.counts, layout))
        elif out.suffix != ".dta":
            write(out, exports.for_stata(run.counts))
        else:
            _write_dta(exports.for_stata(run.counts), out)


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
    sheets = {
        "counts": run.counts,
        "by stratum": run.read("restricted/counts_by_stratum.csv"),
    }
    if run.has_details and len(histories := run.histories) <= EXCEL_ROWS:
        sheets["histories"] = histories
    return sheets
