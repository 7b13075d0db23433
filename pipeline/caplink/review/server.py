"""The server of `caplink review`, and how another server takes its pages in."""

import sys
from pathlib import Path

from flask import Blueprint, Flask, render_template
from werkzeug.local import LocalProxy

from caplink.commands.audit.records import as_percent
from caplink.errors import InputError, WorkspaceBusyError, describe_defect
from caplink.review.local_server import Server, guarded_app, listen
from caplink.review.session import ReviewerSessions
from caplink.review.shared_review import SharedReview
from caplink.review.views import pages
from caplink.review.views.common import shared_review

_LARGEST_FORM = 200_000
# The app's styles and icon, so that the two cannot come to look different.
_DESIGN = Path(__file__).parents[1] / "app" / "static"


def make_server(review: SharedReview, port: int) -> Server:
    """Return a server that listens on this computer alone, with the link to it."""
    return listen(make_app(review), port, _LARGEST_FORM)


def make_app(review: SharedReview) -> Flask:
    """Return the Flask app that has the review's pages and no others."""
    app = guarded_app("caplink.review", "review")
    design = Blueprint("design", __name__, static_folder=_DESIGN, static_url_path="/design")
    app.register_blueprint(design, url_prefix=f"/{app.config['token']}")
    add_review_pages(app)
    use_review(app, review)
    app.register_error_handler(Exception, _failed)
    return app


def add_review_pages(app: Flask, prefix: str = "") -> None:
    """Add the review's routes to a guarded app. `use_review` must come before one is visited."""
    app.jinja_env.globals |= {"review": LocalProxy(shared_review), "as_percent": as_percent}
    app.register_blueprint(pages, url_prefix=f"/{app.config['token']}{prefix}")


def use_review(app: Flask, review: SharedReview) -> None:
    """Have the app's pages show this review."""
    app.config.update(review=review, sessions=ReviewerSessions(review))


def _failed(error: Exception) -> tuple[str, int]:
    if isinstance(error, InputError | WorkspaceBusyError):
        return render_template("problem.html", message=str(error)), 409
    print(describe_defect(error), file=sys.stderr)
    return render_template("problem.html", message=describe_defect(error)), 500
