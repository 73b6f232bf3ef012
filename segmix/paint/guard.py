"""Only the page that was opened at the printed address may ask for anything."""

import secrets
from dataclasses import dataclass, field

from flask import Request, Response, abort

HOST = "127.0.0.1"
MAX_BODY_BYTES = 1 << 20
PAGE_POLICY = "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'"
# A report has its script and style inside it, and asks for nothing but its pictures.
RESULT_POLICY = (
    "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; frame-ancestors 'none'"
)


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path. A cookie would go to every other port too."""

    port: int
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}/{self.token}/"

    def check(self, request: Request) -> None:
        host = request.headers.get("Host")
        if host not in (f"{HOST}:{self.port}", f"localhost:{self.port}"):
            abort(403, "this page is served to this computer alone; open the printed address")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "another site may not use this page; open the printed address")
        given = request.path.split("/")[1]
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            abort(403, "the address lacks this run's token; open the one that was printed")
        if (request.content_length or 0) > MAX_BODY_BYTES:
            abort(413, f"a request may have {MAX_BODY_BYTES:,} bytes; send less at a time")


def hardened(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers["Cache-Control"] = "no-store"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
