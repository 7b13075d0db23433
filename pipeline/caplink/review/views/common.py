"""What every page needs: the desk, the reviewer's sitting, paging and downloads."""

import io
from dataclasses import dataclass
from typing import Any

import pandas as pd
from flask import Blueprint, current_app, g, request, send_file
from werkzeug.wrappers import Response

from caplink.common.csv_files import csv_text
from caplink.errors import InputError
from caplink.review.desk import Desk
from caplink.review.sitting import Sitting
from caplink.version import VERSION
from caplink.workspace.disk.workbook import workbook_bytes
from caplink.workspace.entries import EXPORT, ExportBody, ExportDetails, amended

pages = Blueprint("pages", "caplink.review", static_folder="static")
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def the_desk() -> Desk:
    return current_app.config["desk"]


def the_sitting() -> Sitting:
    return g.sitting


@dataclass(frozen=True)
class Page:
    """One page of a long list, chosen by `start` in the address."""

    start: int
    size: int
    total: int

    @classmethod
    def asked_for(cls, size: int, total: int) -> "Page":
        start = request.args.get("start", 0, int)
        return cls(start if 0 <= start < total else 0, size, total)

    @property
    def rows(self) -> slice:
        return slice(self.start, min(self.start + self.size, self.total))


def download(table: pd.DataFrame, name: str, logged: ExportDetails) -> Response:
    """The file is made in memory, and handed over only once the ledger has noted it."""
    desk, layout = the_desk(), request.form.get("format", "csv")
    if layout == "xlsx":
        content, kind = workbook_bytes({logged["what"]: table}), _XLSX
    elif layout == "csv":
        # Without the mark at its start, Excel reads UTF-8 as something else.
        content, kind = csv_text(table).encode("utf-8-sig"), "text/csv"
    else:
        raise InputError("A download is csv or xlsx. Choose one.")
    with desk.writing() as workspace:
        body = ExportBody(run_id=desk.book.run.run_id, rows=len(table))
        workspace.commit(EXPORT, the_sitting().reviewer, amended(body, **logged))
    return send_file(io.BytesIO(content), kind, True, f"{name}.{layout}")


@pages.before_request
def _same_run() -> None:
    """After a new run, the ids on a page that was left open may name other records."""
    if request.form.get("run", run_id := the_desk().book.run.run_id) != run_id:
        raise InputError("A new run was made while this page was open. Look at the records again.")


@pages.app_context_processor
def _common() -> dict[str, Any]:
    book, sitting = the_desk().book, the_sitting()
    notice, sitting.notice = sitting.notice, ""
    return {
        "book": book,
        "reviewer": sitting.reviewer,
        "notice": notice,
        "name_is_shared": current_app.config["sittings"].name_is_shared(sitting),
        "other_version": book.run.manifest["versions"]["caplink"] != VERSION,
    }
