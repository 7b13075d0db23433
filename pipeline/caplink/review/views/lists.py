"""The questions for the sites and the history of decisions, on pages or in files."""

import io
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import pandas as pd
from flask import render_template, request, send_file
from werkzeug.wrappers import Response

from caplink.commands.audit.pack import WITHHELD
from caplink.common.csv_files import csv_text
from caplink.errors import InputError
from caplink.review import sheets
from caplink.review.views.common import pages, reviewer_session, shared_review
from caplink.review.worklist import STATES
from caplink.workspace.decisions import VERDICTS, Decision
from caplink.workspace.disk.workbook import workbook_bytes
from caplink.workspace.entries import EXPORT, ExportBody, ExportDetails, amended

_QUESTIONS_ON_PAGE, _DECISIONS_ON_PAGE = 50, 100
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_FILTERS = ("by", "verdict", "state", "source", "since", "until")
_COLUMNS = ["entry", "left", "right", "decision", "by", "time", "state", "reason"]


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


def _download(table: pd.DataFrame, name: str, logged: ExportDetails) -> Response:
    """Send a table as a file. It is made in memory, and sent only once the ledger has noted it."""
    review, layout = shared_review(), request.form.get("format", "csv")
    if layout == "xlsx":
        content, kind = workbook_bytes({logged["what"]: table}), _XLSX
    elif layout == "csv":
        # Without the mark at its start, Excel reads UTF-8 as something else.
        content, kind = csv_text(table).encode("utf-8-sig"), "text/csv"
    else:
        raise InputError("A download is csv or xlsx. Choose one.")
    with review.writing() as workspace:
        body = ExportBody(run_id=review.lookup.run.run_id, rows=len(table))
        workspace.commit(EXPORT, reviewer_session().reviewer, amended(body, **logged))
    return send_file(io.BytesIO(content), kind, True, f"{name}.{layout}")


@pages.get("/ask")
def questions() -> str:
    """Show the questions for the sites, or for one site."""
    review, site = shared_review(), request.args.get("site", "")
    totals, unsent = Counter[str](), Counter[str]()
    for question in review.work.questions.itertuples():
        for name in sheets.own_records(review.lookup, question.left, question.right):
            totals[name] += 1
            unsent[name] += (
                name not in review.sheets or review.sheets[name].number < question.number
            )
    site = site if site in totals else ""
    listed = sheets.questions_for(review, site) if site else review.work.questions
    page = Page.asked_for(_QUESTIONS_ON_PAGE, len(listed))
    rows = [
        (question, sheets.codes_of(review, question.left, question.right))
        for question in listed[page.rows].fillna({"effect": 0}).itertuples()
    ]
    totals = Counter(dict(sorted(totals.items())))
    return render_template(
        "ask.html", rows=rows, page=page, site=site, totals=totals, unsent=unsent
    )


@pages.post("/ask/download")
def download_questions() -> Response:
    """Send one site's sheet of questions."""
    site = request.form.get("site", "")
    sheet = sheets.site_sheet(shared_review(), site)
    if sheet.empty:
        raise InputError("There is no question for that site. Choose one that the list shows.")
    return _download(sheet, f"questions-{site}", {"what": "questions", "site": site})


def _reviewers() -> dict[str, str]:
    """Return each reviewer's first entry's number, which stands for their name in an address."""
    return {decision.by: str(decision.number) for decision in reversed(shared_review().decisions)}


def _day(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError("That is no date. Write it as YYYY-MM-DD.") from None


def _chosen() -> tuple[dict[str, str], list[Decision]]:
    """Return the filters that were asked for, and the decisions that pass, the newest first."""
    review, reviewers = shared_review(), _reviewers()
    asked = {name: request.values[name] for name in _FILTERS if request.values.get(name)}
    asked |= {name: _day(asked[name]) for name in ("since", "until") if name in asked}
    tests: dict[str, Callable[[Decision, str], bool]] = {
        "by": lambda decision, entry: reviewers[decision.by] == entry,
        "verdict": lambda decision, verdict: decision.verdict == verdict,
        "state": lambda decision, state: review.work.states[decision.number] == state,
        "source": lambda decision, source: any(
            ref.startswith(f"{source}:") for ref in decision.records
        ),
        "since": lambda decision, day: decision.time[:10] >= day,
        "until": lambda decision, day: decision.time[:10] <= day,
    }
    return asked, [
        decision
        for decision in reversed(review.decisions)
        if all(tests[name](decision, value) for name, value in asked.items())
    ]


@pages.get("/history")
def history() -> str:
    """Show the decisions that pass the filters."""
    filters, decisions = _chosen()
    page = Page.asked_for(_DECISIONS_ON_PAGE, len(decisions))
    words = {
        "verdict": VERDICTS,
        "state": STATES,
        "source": shared_review().lookup.outcome.config.sources,
    }
    choices = {"by": {entry: name for name, entry in sorted(_reviewers().items())}}
    choices |= {name: {word: word for word in words[name]} for name in words}
    return render_template(
        "history.html", decisions=decisions[page.rows], page=page, filters=filters, choices=choices
    )


@pages.post("/history/download")
def download_history() -> Response:
    """Send the decisions as a file. Reasons may name people, so they come only if asked for."""
    states, reasons = shared_review().work.states, bool(request.form.get("reasons"))
    rows = [
        (
            decision.number,
            *decision.records,
            decision.verdict,
            decision.by,
            decision.time,
            states[decision.number],
            decision.reason if reasons else WITHHELD,
        )
        for decision in _chosen()[1]
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return _download(table, "decisions", {"what": "history", "reasons": reasons})
