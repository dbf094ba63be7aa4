"""Who may use the dashboard. optuna-dashboard has no login, and lets anyone delete a study."""

import base64
import hashlib
import hmac
import ipaddress
import os
import re
from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

PASSWORD_VARIABLE = "PDMOPT_DASHBOARD_PASSWORD"

_READING_METHODS = ("GET", "HEAD", "OPTIONS")
_HOST_HEADER = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
_CHALLENGE = ("WWW-Authenticate", 'Basic realm="pdmopt", charset="UTF-8"')
_PROTECTIONS = [("X-Frame-Options", "SAMEORIGIN"), ("X-Content-Type-Options", "nosniff")]


def is_loopback(host: str) -> bool:
    """Names are not looked up: whoever owns one decides what it resolves to."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def plain_response(
    start_response: StartResponse, status: str, text: str, *headers: tuple[str, str]
) -> list[bytes]:
    start_response(status, [("Content-Type", "text/plain; charset=utf-8"), *headers])
    return [f"{text}\n".encode()]


def guarded(app: WSGIApplication, password: str | None) -> WSGIApplication:
    """The app behind checks that every request passes, whatever its route."""

    def guard(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if password and not _knows(password, environ.get("HTTP_AUTHORIZATION", "")):
            text = "Give the dashboard's password, with any user name."
            return plain_response(start_response, "401 Unauthorized", text, _CHALLENGE)
        # A web page can point its own name at 127.0.0.1, but the Host header gives it away.
        if not password and not _names_loopback(environ.get("HTTP_HOST", "")):
            text = f"Open the dashboard as localhost, or set {PASSWORD_VARIABLE} to use any name."
            return plain_response(start_response, "403 Forbidden", text)
        if environ["REQUEST_METHOD"] not in _READING_METHODS and _is_cross_origin(environ):
            text = "Only the dashboard's own pages may change a study."
            return plain_response(start_response, "403 Forbidden", text)

        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None, /) -> Any:
            kept = [each for each in headers if not each[0].lower().startswith("access-control-")]
            return start_response(status, kept + _PROTECTIONS, exc_info)

        return app(environ, start)

    return guard


def _knows(password: str, authorization: str) -> bool:
    scheme, _, token = authorization.partition(" ")
    try:
        given = base64.b64decode(token.strip(), validate=True).partition(b":")[2]
    except ValueError:
        return False
    # Digests are equally long, so the time taken does not show the password's length either.
    digests = (hashlib.sha256(each).digest() for each in (given, os.fsencode(password)))
    return hmac.compare_digest(*digests) and scheme.lower() == "basic"


def _names_loopback(host_header: str) -> bool:
    parts = _HOST_HEADER.fullmatch(host_header)
    return parts is not None and is_loopback(parts[1] or parts[2])


def _is_cross_origin(environ: WSGIEnvironment) -> bool:
    """Browsers send one of these headers with every change; scripts send neither."""
    if (site := environ.get("HTTP_SEC_FETCH_SITE")) is not None:
        return site not in ("same-origin", "none")
    origin = environ.get("HTTP_ORIGIN")
    host = environ.get("HTTP_HOST", "").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
