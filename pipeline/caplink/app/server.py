"""The app's server: the screens, with the review's pages among them, behind the same guards."""

import sys
from pathlib import Path

from flask import Flask, render_template, request
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.wrappers import Response

from caplink.app.study.state import AppState
from caplink.app.study.uploads import LARGEST_UPLOAD, TOO_LARGE
from caplink.app.views import screens
from caplink.app.views.common import is_scripted
from caplink.app.views.reviewing import open_review
from caplink.errors import InputError, WorkspaceBusyError, describe_defect
from caplink.review.local_server import Server, guarded_app, listen
from caplink.review.server import add_review_pages
from caplink.workspace.disk.access import make_folder
from caplink.workspace.files import writing_to

# Room for the form around a file of the largest size.
_LARGEST_REQUEST = LARGEST_UPLOAD + 2**20
# These must answer while another window waits for a large file to be read.
_NEVER_WAITING = ("screens.static", "screens.job", "screens.cancel")


def make_server(place: Path, by: str, port: int) -> Server:
    """Return a server for a study's folder, which is made if need be, with the link to it."""
    if not place.is_file():
        with writing_to(place):
            make_folder(place)
    elif place.suffix.lower() != ".toml":
        raise InputError(f"{place} is a file. Name the folder that it is in.")
    return listen(make_app(AppState(place, by)), port, _LARGEST_REQUEST)


def make_app(state: AppState) -> Flask:
    app = guarded_app("caplink.app", "app", _NEVER_WAITING)
    app.config.update(state=state, MAX_CONTENT_LENGTH=_LARGEST_REQUEST)
    app.register_blueprint(screens, url_prefix=f"/{app.config['token']}")
    app.before_request(open_review)
    add_review_pages(app, "/review")
    app.register_error_handler(Exception, _failed)
    app.register_error_handler(RequestEntityTooLarge, lambda _: _plain(TOO_LARGE, 413))
    return app


def _failed(error: Exception) -> Response | tuple[str, int]:
    if isinstance(error, InputError | WorkspaceBusyError):
        message, status = str(error), 409
    else:
        message, status = describe_defect(error), 500
        print(message, file=sys.stderr)
    if is_scripted():
        return _plain(message, status)
    was_sent = request.method == "POST"
    return render_template("screens/problem.html", message=message, was_sent=was_sent), status


def _plain(message: str, status: int) -> Response:
    return Response(message, status, mimetype="text/plain")
