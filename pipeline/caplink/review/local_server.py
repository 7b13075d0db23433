"""Serve pages to this computer alone, and only to whoever has the link."""

import hmac
import io
import logging
import secrets
import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import IO, Any

import waitress
from flask import Flask, Request, abort, g, request
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from caplink.errors import InputError

_LOOPBACK = "127.0.0.1"
# Python takes these from the Windows registry, where other programs often leave them wrong.
_TYPES = {
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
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


class _RequestInMemory(Request):
    """Keeps an uploaded file out of the system's folder of temporary files."""

    def _get_file_stream(self, *_: object, **__: object) -> IO[bytes]:
        return io.BytesIO()


def listen(app: Flask, port: int, largest_request: int) -> Server:
    """Return a server for a `guarded_app` that listens on this computer alone, with its link."""
    # A page's styles and script come at once, and waitress would remark on the queue.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server: Any = waitress.create_server(
            app,
            host=_LOOPBACK,
            port=port,
            # Past these sizes waitress would spool a page or a form, names and all, to disk.
            outbuf_overflow=2**31,
            inbuf_overflow=2 * largest_request,
            max_request_body_size=largest_request,
        )
    except OSError:
        raise InputError(f"Port {port} is not free. Name another, or leave --port out.") from None
    app.config["hosts"] = [f"{host}:{server.effective_port}" for host in (_LOOPBACK, "localhost")]
    return Server(f"http://{app.config['hosts'][0]}/{app.config['token']}/", server)


def guarded_app(package: str, command: str, never_waiting: Collection[str] = ()) -> Flask:
    """Return a Flask app with no routes, which admits only requests that have its token.

    The token is in the path, since a cookie would be sent to every other port too. Requests are
    answered one at a time, apart from those to the endpoints in `never_waiting`.
    """
    app, lock = Flask(package, static_folder=None), threading.Lock()
    token, csrf = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
    app.request_class = _RequestInMemory
    app.config.update(token=token, hosts=["localhost"])
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals["csrf"] = csrf

    @app.before_request
    def admit() -> None:
        if request.host not in app.config["hosts"] or not _equal(request.path.split("/")[1], token):
            abort(403)
        if request.method not in ("GET", "HEAD"):
            ours = request.origin in (None, f"http://{request.host}")
            if not (ours and _equal(request.form.get("csrf", ""), csrf)):
                abort(403)
        if request.endpoint not in never_waiting:
            g.holds = lock.acquire()

    @app.teardown_request
    def release(_: BaseException | None) -> None:
        if g.pop("holds", False):
            lock.release()

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        if str(request.endpoint).endswith(".static") and response.status_code == 200:
            response.content_type = _TYPES[request.path.rpartition(".")[2].lower()]
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        # Nothing here may hold a link, since links hold the token.
        text = f"{error.name}. Use the link that caplink {command} printed."
        return Response(text, error.code, mimetype="text/plain")

    return app


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())
