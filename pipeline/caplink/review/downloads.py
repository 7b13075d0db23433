"""Tables that leave the review as files. Each is made in memory, and noted in the ledger first."""

from pathlib import Path
from typing import TypedDict

import pandas as pd

from caplink.common.csv_files import csv_text
from caplink.errors import InputError, suggest
from caplink.review import sheets
from caplink.review.shared_review import SharedReview
from caplink.workspace.disk.access import make_folder
from caplink.workspace.disk.workbook import workbook_bytes
from caplink.workspace.entries import EXPORT, ExportBody, ExportDetails, amended
from caplink.workspace.files import refuse_existing, write, writing_to

MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
}


class WrittenSheet(TypedDict):
    site: str
    questions: int
    file: str


def check_format(layout: str) -> None:
    if layout not in MEDIA_TYPES:
        raise InputError("The format is csv or xlsx. Choose one.")


def logged_file(
    review: SharedReview, table: pd.DataFrame, layout: str, by: str, details: ExportDetails
) -> bytes:
    """Return a table as a file's content, once the ledger has noted who took it."""
    check_format(layout)
    if layout == "xlsx":
        content = workbook_bytes({details["what"]: table})
    else:
        # Without the mark at its start, Excel reads UTF-8 as something else.
        content = csv_text(table).encode("utf-8-sig")
    with review.writing() as workspace:
        body = ExportBody(run_id=review.lookup.run.run_id, rows=len(table))
        workspace.commit(EXPORT, by, amended(body, **details))
    return content


def sheet_name(site: str, layout: str) -> str:
    return f"questions-{site}.{layout}"


def sheet_file(review: SharedReview, site: str, layout: str, by: str) -> bytes:
    """Return a site's sheet of questions. The page and the command both call this."""
    sheet = sheets.site_sheet(review, site)
    if sheet.empty:
        raise InputError("There is no question for that site. Choose one that the list shows.")
    return logged_file(review, sheet, layout, by, {"what": "questions", "site": site})


def write_sheets(
    review: SharedReview, folder: Path, layout: str, site: str | None = None
) -> list[WrittenSheet]:
    """Write a sheet for each site that has questions, or for one, and describe each file."""
    known = review.lookup.outcome.config.sources
    if site is not None and site not in known:
        raise InputError(f"--site: the run has no source '{site}'. {suggest(site, known)}")
    totals = sheets.questions_by_site(review)
    paths = {name: folder / sheet_name(name, layout) for name in totals if site in (None, name)}
    # All first, so that the ledger does not say that a site has a sheet which was never written.
    for path in paths.values():
        refuse_existing(path, "Name another folder.")
    if paths:
        with writing_to(folder):
            make_folder(folder)
    for name, path in paths.items():
        content = sheet_file(review, name, layout, review.reviewer)
        with writing_to(path):
            write(path, content)
    return [
        {"site": name, "questions": totals[name], "file": str(path)} for name, path in paths.items()
    ]
