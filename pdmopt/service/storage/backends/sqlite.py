"""SQLite: one file, for the workers of one machine."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from sqlalchemy.exc import DBAPIError

from pdmopt.service.storage.backends.base import SET_UP_SECONDS, Backend, Fault

_WRITE_TIMEOUT = 30
# In WAL mode a reader waits for no writer, so this is only for other programs' files.
_READ_TIMEOUT = 5
_FAULTS = {
    sqlite3.SQLITE_BUSY: Fault.UNAVAILABLE,
    sqlite3.SQLITE_LOCKED: Fault.UNAVAILABLE,
    sqlite3.SQLITE_PROTOCOL: Fault.UNAVAILABLE,
    sqlite3.SQLITE_FULL: Fault.FULL,
    sqlite3.SQLITE_CORRUPT: Fault.DAMAGED,
    sqlite3.SQLITE_NOTADB: Fault.DAMAGED,
    sqlite3.SQLITE_READONLY: Fault.DENIED,
    sqlite3.SQLITE_PERM: Fault.DENIED,
    sqlite3.SQLITE_CANTOPEN: Fault.DENIED,
    sqlite3.SQLITE_IOERR: Fault.DAMAGED,
    # A quota, or a disk that is full when the log's index grows, shows as one of these.
    sqlite3.SQLITE_IOERR_WRITE: Fault.FULL,
    sqlite3.SQLITE_IOERR_SHMSIZE: Fault.FULL,
    sqlite3.SQLITE_IOERR_SHMOPEN: Fault.FULL,
    sqlite3.SQLITE_IOERR_TRUNCATE: Fault.FULL,
}


def is_writable(file: Path) -> bool:
    """SQLite writes its log beside the file, so the folder counts too."""
    file = file.resolve()
    return os.access(file, os.W_OK) and os.access(file.parent, os.W_OK)


class Sqlite(Backend):
    clock = "((julianday('now') - 2440587.5) * 86400.0)"
    transient = frozenset({Fault.UNAVAILABLE})

    @cached_property
    def _file(self) -> Path:
        return Path(self.address.url.database or "").resolve()

    def options(self) -> dict[str, Any]:
        if self.write:
            return {"connect_args": self._unless_given({"timeout": _WRITE_TIMEOUT})}
        # Without a pool, each transaction sees whether a writer has come since.
        return {"creator": self._reader, "poolclass": sql.NullPool}

    def _reader(self) -> sqlite3.Connection:
        """A connection that changes nothing, and leaves no file that would block a later writer."""
        file = self._file
        writable = is_writable(self._file)
        log, index, journal = (Path(f"{file}-{end}").exists() for end in ("wal", "shm", "journal"))
        if log and not index and not writable:
            file = Path(self._copy.name, file.name)
            mode = "mode=ro"
        elif log or journal:
            mode = "mode=ro"
        else:
            # A reader creates a write-ahead log, which only `rw` removes. `immutable` needs none.
            mode = "mode=rw" if writable else "immutable=1"
        # SQLite refuses a host in a URI, so the server of a UNC path must be part of the path.
        uri = re.sub(r"^file://(?!/)", "file:////", f"{file.as_uri()}?{mode}")
        connection = sqlite3.connect(uri, uri=True, timeout=_READ_TIMEOUT, check_same_thread=False)
        connection.execute("PRAGMA query_only=ON")
        return connection

    @cached_property
    def _copy(self) -> tempfile.TemporaryDirectory[str]:
        """A writable copy: SQLite must create an index file to read a write-ahead log."""
        folder = tempfile.TemporaryDirectory(prefix="pdmopt-")
        for name in (self._file.name, f"{self._file.name}-wal"):
            shutil.copyfile(self._file.with_name(name), Path(folder.name, name))
        return folder

    @contextmanager
    def setup_lock(self, engine: sql.Engine) -> Iterator[sql.Connection]:
        from filelock import FileLock

        with FileLock(f"{self._file}.lock", SET_UP_SECONDS), engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            yield connection

    def is_ready(self, connection: sql.Connection) -> bool:
        return bool(connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal")

    def begin(self, connection: sql.Connection, *, write: bool) -> None:
        # SQLite has no row locks, and cannot wait to turn a reader into a writer.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")

    def classify(self, error: DBAPIError) -> Fault:
        code = getattr(error.orig, "sqlite_errorcode", None) or 0
        return _FAULTS.get(code) or _FAULTS.get(code & 0xFF, Fault.OTHER)
