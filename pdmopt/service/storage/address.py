"""Database addresses, and keeping their passwords out of every message."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from pdmopt.errors import InputError

STORAGE_VARIABLE = "PDMOPT_STORAGE"
_DEFAULT = "sqlite:///pdmopt.db"
# The password runs to the last @ that is not in a query, whatever it holds.
_CREDENTIALS = re.compile(r"((?!sqlite)[\w+]+://[^:/]*:)((?:(?!\?\w+=).)*)(@.*)", re.DOTALL)


class Address:
    """A SQLite, PostgreSQL or MySQL URL. `str()` gives it without the password."""

    def __init__(self, given: str | os.PathLike[str] | None = None) -> None:
        text = os.fspath(given or os.environ.get(STORAGE_VARIABLE) or _DEFAULT)
        if "://" not in text and text.endswith((".db", ".sqlite", ".sqlite3")):
            text = f"sqlite:///{text}"
        if parts := _CREDENTIALS.fullmatch(text):
            text = parts[1] + quote(unquote(parts[2]), safe="") + parts[3]
        try:
            url = make_url(re.sub(r"^postgres(?=[:+])", "postgresql", text))
        except (ArgumentError, ValueError):
            url = URL.create("unknown")
        kind, _, driver = url.drivername.partition("+")
        if kind not in ("sqlite", "postgresql", "mysql", "mariadb"):
            raise InputError(
                "--storage is not a SQLite, PostgreSQL or MySQL URL. Give sqlite:///FILE.db, "
                "postgresql://USER:PASSWORD@HOST:PORT/DATABASE, or the same with mysql://."
            )
        self.file: Path | None = None
        if kind == "sqlite":
            if url.database in (None, "", ":memory:"):
                raise InputError("A study needs a SQLite file, not memory. Give sqlite:///FILE.db.")
            self.file = Path(url.database or "").expanduser().absolute()
        self._given = url
        if kind in ("mysql", "mariadb"):
            # One dialect serves both, and is the one that Optuna knows.
            url = url.set(drivername=f"mysql+{driver or 'pymysql'}")
        self.url = url if self.file is None else url.set(database=str(self.file))

    @property
    def with_password(self) -> str:
        return self.url.render_as_string(hide_password=False)

    def __str__(self) -> str:
        return self._given.set(query={}).render_as_string(hide_password=True)

    def __repr__(self) -> str:
        return f"Address({str(self)!r})"

    def describe(self, error: BaseException) -> str:
        """The first line of the driver's own message, with any password masked."""
        while error.__cause__ is not None:
            error = error.__cause__
        numbered = len(error.args) == 2 and isinstance(error.args[0], int)
        text = str(error.args[1] if numbered else error)
        message = " ".join((text.splitlines() or [type(error).__name__])[0].split()).rstrip(".")
        query = self.url.normalized_query
        for secret in (self.url.password, *query.get("password", ()), *query.get("passwd", ())):
            message = message.replace(secret, "***") if secret else message
        return message
