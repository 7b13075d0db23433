"""The questions for the sites and the history of decisions, on pages or in files."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import pandas as pd
from flask import render_template, request, send_file
from werkzeug.wrappers import Response

from caplink.commands.audit.pack import WITHHELD
from caplink.errors import InputError
from caplink.review import downloads, sheets
from caplink.review.views.common import pages, reviewer_session, shared_review
from caplink.review.worklist import STATES
from caplink.workspace.decisions import VERDICTS, Decision
from caplink.workspace.entries import ExportDetails

_QUESTIONS_ON_PAGE, _DECISIONS_ON_PAGE = 50, 100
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


def _layout() -> str:
    return request.form.get("format", "csv")


def _download(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), downloads.MEDIA_TYPES[_layout()], True, name)


@pages.get("/ask")
def questions() -> str:
    """Show the questions for the sites, or for one site."""
    review, site = shared_review(), request.args.get("site", "")
    totals = sheets.questions_by_site(review)
    unsent = sheets.questions_by_site(review, only_unsent=True)
    site = site if site in totals else ""
    listed = sheets.questions_for(review, site) if site else review.work.questions
    page = Page.asked_for(_QUESTIONS_ON_PAGE, len(listed))
    rows = [
        (question, sheets.codes_of(review, question.left, question.right))
        for question in listed[page.rows].fillna({"effect": 0}).itertuples()
    ]
    return render_template(
        "ask.html", rows=rows, page=page, site=site, totals=totals, unsent=unsent
    )


@pages.post("/ask/download")
def download_questions() -> Response:
    """Send one site's sheet of questions."""
    site = request.form.get("site", "")
    content = downloads.sheet_file(shared_review(), site, _layout(), reviewer_session().reviewer)
    return _download(content, downloads.sheet_name(site, _layout()))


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
    lookup = shared_review().lookup
    choices = {
        "by": {entry: name for name, entry in sorted(_reviewers().items())},
        "verdict": {verdict: verdict for verdict in VERDICTS},
        "state": {state: state for state in STATES},
        "source": {name: lookup.label(name) for name in lookup.outcome.config.sources},
    }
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
    by, details = reviewer_session().reviewer, ExportDetails(what="history", reasons=reasons)
    content = downloads.logged_file(shared_review(), table, _layout(), by, details)
    return _download(content, f"decisions.{_layout()}")
