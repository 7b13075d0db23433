"""The forms by which a reviewer changes something."""

import numpy as np
import pandas as pd
from flask import redirect, request, url_for
from werkzeug.wrappers import Response

from caplink.common.arrays import Flags, Ints, first_of_each
from caplink.errors import InputError
from caplink.review import kinds
from caplink.review.views.common import pages, reviewer_session, shared_review
from caplink.stages.match.clustering.components import connect
from caplink.workspace.team.deferrals import ASK, SKIP, skipped_in_sample

_REASONS = {"withdraw": "Withdrawn in review", "audit": "Judged in the audit sample"}
_USUAL_REASON = "Judged in review"
_LISTS = {"audit": ".audit", "history": ".history", "ask": ".questions"}


def _back() -> Response:
    """Redirect to the list that the form was on."""
    form = request.form
    kept = {name: form[name] for name in ("only", "site") if form.get(name)}
    return redirect(url_for(_LISTS.get(form.get("page", ""), ".queue"), **kept), 303)  # type: ignore[arg-type]


@pages.post("/answer")
def answer() -> Response:
    """Record a verdict, a skip or a question, or undo the last step."""
    session, form = reviewer_session(), request.form
    action, left, right, page = (form.get(n, "") for n in ("action", "left", "right", "page"))
    reason = form.get("reason", "").strip()
    if action == "undo":
        session.undo()
        session.notice = "Your last step was undone."
    elif action in ("skip", "ask", "unask"):
        lookup = shared_review().lookup
        records = lookup.position(left), lookup.position(right)
        if records[0] == records[1]:
            raise InputError("That takes two different records. Name both.")
        {"skip": _skip, "ask": _ask, "unask": _unask}[action](*records, reason)
    else:
        reason = reason or _REASONS.get(action) or _REASONS.get(page, _USUAL_REASON)
        seen = form.get("seen", type=int)
        session.decide([(left, right, action)], reason, seen, sampled=page == "audit")
    return _back()


def _kind(left: int, right: int) -> str:
    review = shared_review()
    items = review.work.items
    return next(
        iter(items["kind"][items["topic"] == review.lookup.topic(left, right)]), kinds.DOUBT
    )


def _skip(left: int, right: int, note: str) -> None:
    lookup = shared_review().lookup
    name = skipped_in_sample(lookup.run.run_id) if request.form.get("page") == "audit" else SKIP
    reviewer_session().defer(
        name, [lookup.lasting_pair(left, right)], True, _kind(left, right), note
    )


def _ask(left: int, right: int, note: str) -> None:
    review, session = shared_review(), reviewer_session()
    if len(review.work.questions_on(left, right)):
        raise InputError("That pair is on the list for the sites already.")
    if review.work.is_answered(left, right):
        raise InputError("A decision settles that pair. To ask the site, first withdraw it.")
    session.defer(ASK, [review.lookup.lasting_pair(left, right)], True, _kind(left, right), note)
    session.notice = "That pair is now under Ask the site."


def _unask(left: int, right: int, note: str) -> None:
    asked = shared_review().work.questions_on(left, right)["entry"].tolist()
    if not asked:
        raise InputError("That pair is no longer on the list for the sites.")
    reviewer_session().defer(
        ASK, [question.lasting for question in asked], False, asked[0].why, note
    )
    reviewer_session().notice = "That pair is off the list. If it is in doubt, the queue has it."


@pages.post("/split")
def split() -> Response:
    """Split the ticked records off as one other person."""
    lookup, form = shared_review().lookup, request.form
    members = lookup.members(lookup.position(form.get("record", "")))
    leaving = np.isin(members, lookup.positions(form.getlist("leaving")))
    pairs = lookup.outcome.linkage.pairs
    own = pairs[lookup.person[pairs["left"]] == lookup.person[members[0]]]
    verdicts = _split_verdicts(members, leaving, own[own["outcome"] == "linked"])
    reviewer_session().decide(
        [(lookup.ref(a), lookup.ref(b), verdict) for a, b, verdict in verdicts],
        form.get("reason", "").strip() or "Split in review",
        form.get("seen", type=int),
    )
    return redirect(url_for(".history"), 303)


def _split_verdicts(
    members: Ints, leaving: Flags, pairs: pd.DataFrame
) -> list[tuple[int, int, str]]:
    """Return the decisions that split a person in two, and say no more than that takes.

    `members` are in order, and `pairs` are the person's links. Each link across the cut is ruled
    out. Where that leaves a side in pieces, they are joined.
    """
    if leaving.all() or not leaving.any():
        raise InputError("Tick the records that are someone else's: some, but not all.")
    left, right = (np.searchsorted(members, pairs[side].to_numpy()) for side in ("left", "right"))
    across = leaving[left] != leaving[right]
    verdicts = [(a, b, "different") for a, b in zip(left[across], right[across], strict=True)]
    pieces = first_of_each(connect(left[~across], right[~across], np.zeros_like(members)))
    for side in (pieces[leaving[pieces]], pieces[~leaving[pieces]]):
        verdicts += [(side[0], other, "same") for other in side[1:]]
    return [(int(members[a]), int(members[b]), verdict) for a, b, verdict in verdicts]


@pages.post("/reviewer")
def reviewer() -> Response:
    """Set the name under which this browser's decisions are recorded."""
    if not (name := request.form.get("name", "").strip()):
        raise InputError("Decisions are recorded under a name. Give yours.")
    session = reviewer_session()
    session.reviewer, session.named = name, True
    return _back()
