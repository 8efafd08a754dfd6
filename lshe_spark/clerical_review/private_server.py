"""A web server for pages that show confidential records. It answers only the holder of its link, on this machine."""

import logging
import secrets
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress

from flask import Flask, Response, abort, request
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from lshe_spark.core.safe_messages import safe_message

_HOST = "127.0.0.1"
_LARGEST_REQUEST = 1 << 20  # bytes
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def private_app(command: str) -> tuple[Flask, str]:
    """Return an app with no routes, and the secret path, such as `/3f9c…/`, with which each of its routes must begin.

    `command` is the one that prints the link, such as "lshe review". The pages may run no inline script.
    """
    app, token = Flask(__name__, static_folder=None), secrets.token_hex(16)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_REQUEST

    @app.before_request
    def admit() -> None:
        """Check the host and the origin too, since another site can reach a loopback port by a name or a form."""
        host, port = request.headers.get("Host", ""), request.environ["SERVER_PORT"]
        from_here = host in (f"{_HOST}:{port}", f"localhost:{port}")
        from_here &= request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if not (from_here and secrets.compare_digest(request.path.split("/")[1].encode(), token.encode())):
            abort(403, f"Open the link that {command} printed. It is new each time.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def explain(failure: Exception) -> Response:
        if isinstance(failure, HTTPException):
            return Response(failure.description, failure.code, mimetype="text/plain")
        return Response(safe_message(failure), 500, mimetype="text/plain")

    return app, f"/{token}/"


def serve_until_interrupted(app: Flask, root: str, announce: Callable[[str], None]) -> None:
    """Serve the app on a free port, pass its link to `announce`, and open the link in the user's browser."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(app, host=_HOST, port=0)
    link = f"http://{_HOST}:{server.effective_port}{root}"  # type: ignore[union-attr]
    with suppress(KeyboardInterrupt):
        announce(link)
        # A browser in the terminal does not return until it is closed.
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        server.run()
    server.close()
