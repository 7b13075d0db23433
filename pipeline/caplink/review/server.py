"""Serve the pages to this computer alone, and only to whoever has the link."""

import hmac
import secrets
import sys
import threading
from dataclasses import dataclass
from typing import Any

import waitress
from flask import Flask, abort, g, render_template, request
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from caplink.commands.audit.records import as_percent
from caplink.errors import InputError, WorkspaceBusyError, describe_defect
from caplink.review.session import ReviewerSessions
from caplink.review.shared_review import SharedReview
from caplink.review.views import pages

_LOOPBACK = "127.0.0.1"
_COOKIE = "caplink_session"
_LARGEST_FORM = 200_000
# Python takes these from the Windows registry, where other programs often leave them wrong.
_TYPES = {"css": "text/css; charset=utf-8", "js": "text/javascript; charset=utf-8"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@dataclass(frozen=True)
class Server:
    url: str
    waitress: Any
    """`run()` serves until the process is interrupted."""


def make_server(review: SharedReview, port: int) -> Server:
    """Return a server that listens on this computer alone, with the link to it."""
    app = make_app(review)
    try:
        server: Any = waitress.create_server(
            app,
            host=_LOOPBACK,
            port=port,
            # Past these sizes waitress would spool a page or a form, names and all, to disk.
            outbuf_overflow=2**31,
            inbuf_overflow=2 * _LARGEST_FORM,
            max_request_body_size=_LARGEST_FORM,
        )
    except OSError:
        raise InputError(f"Port {port} is not free. Name another, or leave --port out.") from None
    app.config["hosts"] = [f"{host}:{server.effective_port}" for host in (_LOOPBACK, "localhost")]
    return Server(f"http://{app.config['hosts'][0]}/{app.config['token']}/", server)


def make_app(review: SharedReview) -> Flask:
    """Return the Flask app, which admits only requests that have its token.

    The token is in the path, since a cookie would be sent to every other port too. The one cookie
    only tells browsers apart, and admits nobody.
    """
    sessions = ReviewerSessions(review)
    app, lock = Flask(__package__, static_folder=None), threading.Lock()
    token, csrf = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
    app.config.update(review=review, sessions=sessions, token=token, hosts=["localhost"])
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals |= {"csrf": csrf, "review": review, "as_percent": as_percent}
    app.register_blueprint(pages, url_prefix=f"/{token}")

    @app.before_request
    def admit() -> None:
        if request.host not in app.config["hosts"] or not _equal(request.path.split("/")[1], token):
            abort(403)
        if request.method not in ("GET", "HEAD"):
            ours = request.origin in (None, f"http://{request.host}")
            if not (ours and _equal(request.form.get("csrf", ""), csrf)):
                abort(403)
        g.holds = lock.acquire()
        g.session = sessions.of(request.cookies.get(_COOKIE))
        review.refresh()

    @app.teardown_request
    def release(_: BaseException | None) -> None:
        if g.pop("holds", False):
            lock.release()

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        # Its path is the token, so it goes only to those who were admitted.
        if "session" in g and _COOKIE not in request.cookies:
            name = secrets.token_hex(8)
            response.set_cookie(_COOKIE, name, path=f"/{token}/", httponly=True, samesite="Lax")
        if request.endpoint == "pages.static" and response.status_code == 200:
            response.content_type = _TYPES[request.path.rpartition(".")[2].lower()]
        return response

    app.register_error_handler(Exception, _failed)
    return app


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())


def _failed(error: Exception) -> Response | tuple[str, int]:
    if isinstance(error, HTTPException):
        # Nothing here may hold a link, since links hold the token.
        text = f"{error.name}. Use the link that caplink review printed."
        return Response(text, error.code, mimetype="text/plain")
    if isinstance(error, InputError | WorkspaceBusyError):
        return render_template("problem.html", message=str(error)), 409
    print(describe_defect(error), file=sys.stderr)
    return render_template("problem.html", message=describe_defect(error)), 500
