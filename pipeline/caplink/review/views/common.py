"""What every page needs: the blueprint, the shared review and the browser's session."""

import secrets
from typing import Any

from flask import Blueprint, current_app, g, request
from werkzeug.wrappers import Response

from caplink.errors import InputError
from caplink.review.session import ReviewerSession
from caplink.review.shared_review import SharedReview
from caplink.version import VERSION

_COOKIE = "caplink_session"
"""It only tells browsers apart, and admits nobody."""

pages = Blueprint("pages", "caplink.review", static_folder="static", template_folder="templates")


def shared_review() -> SharedReview:
    return current_app.config["review"]


def reviewer_session() -> ReviewerSession:
    return g.session


@pages.before_request
def _take_up() -> None:
    g.session = current_app.config["sessions"].of(request.cookies.get(_COOKIE))
    shared_review().refresh()


@pages.after_request
def _name_browser(response: Response) -> Response:
    # Its path is the token, so it goes only to those who were admitted.
    if "session" in g and _COOKIE not in request.cookies:
        path = f"/{current_app.config['token']}/"
        response.set_cookie(_COOKIE, secrets.token_hex(8), path=path, httponly=True, samesite="Lax")
    return response


@pages.before_request
def _same_run() -> None:
    """Refuse a form from before the latest run, whose ids may now name other records."""
    if request.form.get("run", run_id := shared_review().lookup.run.run_id) != run_id:
        raise InputError("A new run was made while this page was open. Look at the records again.")


@pages.app_context_processor
def _common() -> dict[str, Any]:
    if "session" not in g:
        return {}
    lookup, session = shared_review().lookup, reviewer_session()
    notice, session.notice = session.notice, ""
    return {
        "lookup": lookup,
        "reviewer": session.reviewer,
        "notice": notice,
        "name_is_shared": current_app.config["sessions"].name_is_shared(session),
        "other_version": lookup.run.manifest["versions"]["caplink"] != VERSION,
    }
