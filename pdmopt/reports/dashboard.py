"""Serving optuna-dashboard on pdmopt's database."""

import errno
import logging
import os
import socket
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import optuna_dashboard
import waitress

from pdmopt.errors import InputError
from pdmopt.reports.access import PASSWORD_VARIABLE, guarded, is_loopback, plain_response
from pdmopt.reports.importances import without_solved_parameters
from pdmopt.reports.text import printable
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.backends.sqlite import is_writable
from pdmopt.service.storage.database import Database

_log = logging.getLogger(__name__)


def serve(address: Address, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until KeyboardInterrupt. Port 0 takes any free one."""
    host = host.removeprefix("[").removesuffix("]")
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if password is None and not is_loopback(host):
        raise InputError(
            f"--host {host!r} opens the dashboard to other machines, and whoever reaches it can "
            f"delete studies. Set a password in the environment variable {PASSWORD_VARIABLE}, or "
            "leave out --host."
        )
    with _listen(host, port) as listener, open_as_found(address) as database, _brief_logs(address):
        server = waitress.create_server(dashboard_app(database, password), sockets=[listener])
        name = f"[{host}]" if ":" in host else host or "0.0.0.0"
        login = f" Log in with any user name and {PASSWORD_VARIABLE}." if password else ""
        try:
            announce(
                f"Serving {address} at http://{name}:{listener.getsockname()[1]}/ "
                f"(Ctrl-C ends it).{login}"
            )
            server.run()
        finally:
            server.close()


def open_as_found(address: Address) -> Database:
    """Sets an empty database up, and leaves any other as it is."""
    if address.file and address.file.exists() and not is_writable(address.file):
        return Database(address, create=False)
    return Database(address, upgrade=False)


def dashboard_app(database: Database, password: str | None) -> WSGIApplication:
    stock: Any = optuna_dashboard.wsgi(database)
    # Bottle would print each error's whole text, which may hold the database's password.
    stock.catchall = False
    stock = without_solved_parameters(stock, database)

    def app(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # The routes of static files fail without this header.
        environ.setdefault("HTTP_ACCEPT_ENCODING", "identity")
        try:
            body: Iterable[bytes] = stock(environ, start_response)
        except Exception as error:
            _log.error("%s", database.address.describe(error))
            if database.is_outage(error):
                text = "The database cannot be reached. Reload this page when it is back."
                return plain_response(start_response, "503 Service Unavailable", text)
            return plain_response(start_response, "500 Internal Server Error", "See the log.")
        finally:
            database.remove_session()
        return body

    return guarded(app, password)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    bound = "127.0.0.1" if host.lower() == "localhost" else host
    try:
        return socket.create_server((bound, port), family=family)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Choose another with --port.") from None
        raise InputError(
            f"Cannot listen on {host!r}, port {port}: {error}. Check --host and --port."
        ) from None


class _BriefFormatter(logging.Formatter):
    """One line per message, without the database's password."""

    def __init__(self, address: Address) -> None:
        super().__init__(datefmt="%Y-%m-%d %H:%M:%S")
        self._address = address

    def format(self, record: logging.LogRecord) -> str:
        error = record.exc_info[1] if record.exc_info else None
        message = self._address.describe(error or Exception(record.getMessage()))
        return f"{self.formatTime(record, self.datefmt)} {printable(message)}"


@contextmanager
def _brief_logs(address: Address) -> Iterator[None]:
    """Keep the log short: an outage would print a traceback for each poll of each open page."""
    handler = logging.StreamHandler()
    handler.setFormatter(_BriefFormatter(address))
    handler.setLevel(logging.ERROR)
    logging.getLogger().addHandler(handler)
    try:
        with warnings.catch_warnings():
            # The plot of importances says this of each parameter of a model that was tried once.
            warnings.filterwarnings("ignore", "Some regimes for parameter")
            yield
    finally:
        logging.getLogger().removeHandler(handler)
