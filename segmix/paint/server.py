"""Serving the page on the loopback address."""

import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from flask import Flask, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from segmix.batch.outcome import failure_of
from segmix.errors import InputError, SegmixError, UsageError
from segmix.paint.guard import HOST, MAX_BODY_BYTES, Guard, hardened
from segmix.paint.job import Job
from segmix.paint.routes import Json, Studio, folder_id
from segmix.threads import Abandoned

USUAL_PORTS = range(20_000, 32_000)  # below those that systems hand out


@dataclass(frozen=True)
class Page:
    address: str
    server: BaseWSGIServer


@contextmanager
def listening(job: Job, port: int | None) -> Iterator[Page]:
    studio = Studio(job)
    studio.state()  # a strokes folder that cannot be used is refused now, and not in the page
    with closing(studio), _listener(job, port) as listener:
        guard = Guard(listener.getsockname()[1])
        app = make_app(studio, guard)
        with make_server(HOST, guard.port, app, threaded=True, fd=listener.fileno()) as server:
            yield Page(guard.address, server)


def make_app(studio: Studio, guard: Guard) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.before_request(lambda: guard.check(request))
    app.after_request(hardened)
    app.register_error_handler(Exception, _in_one_line)
    app.register_blueprint(studio.blueprint(), url_prefix=f"/{guard.token}")
    app.view_functions = {name: _abandonable(view) for name, view in app.view_functions.items()}
    return app


def _listener(job: Job, port: int | None) -> socket.socket:
    """A folder has its usual port, since what a browser keeps for a page is bound to the port."""
    if not port:
        usual = USUAL_PORTS[int(folder_id(job.strokes), 16) % len(USUAL_PORTS)]
        with suppress(OSError):
            return socket.create_server((HOST, usual))
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise UsageError(
            f"cannot listen on port {port or 0} ({cause}); choose another --port, or leave it out"
        ) from None


def _abandonable(view: Callable[..., Any]) -> Callable[..., Any]:
    def answer(**arguments: object) -> object:
        try:
            return view(**arguments)
        except Abandoned:
            return {"abandoned": True}

    return answer


def _in_one_line(error: Exception) -> tuple[Json, int]:
    if isinstance(error, HTTPException):
        return {"error": error.description}, error.code or 400
    is_refusal = isinstance(error, InputError | UsageError)
    if isinstance(error, OSError):
        subject = error.filename or "a file"
        error = SegmixError(f"{subject}: {error.strerror or error}; check its permissions")
    return {"error": failure_of(error).message}, 422 if is_refusal else 500
