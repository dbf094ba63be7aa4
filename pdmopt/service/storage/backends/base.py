"""The interface that each kind of database implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from enum import Enum
from typing import Any, ClassVar

import sqlalchemy as sql
from sqlalchemy.exc import DBAPIError

from pdmopt.service.storage.address import Address

# A client that stalls within a transaction holds its locks for at most this long.
IDLE_SECONDS = 60
CONNECT_SECONDS = 8
# Longer than a stalled client can hold the lock for setting up.
SET_UP_SECONDS = 90


class Fault(Enum):
    """Why the database failed. The value is the fix that the user is shown."""

    UNAVAILABLE = "Try again once the database is available."
    READ_ONLY = "Point --storage at a server that takes writes, or wait for the failover to end."
    FULL = "Free some space on its disk, and run the command again. Finished trials are kept."
    DAMAGED = "Check --storage. If it is right, restore the database from a backup."
    DENIED = "Give this user the right to read and write it, or use another user."
    OTHER = "Check --storage (or PDMOPT_STORAGE), and that the database exists for this user."


class Backend(ABC):
    """One database's connections, locks, clock and errors.

    Attributes:
        clock: SQL for the seconds since 1970, which no time zone affects.
        transient: The faults after which a worker retries.
        install: The package that holds the driver.
    """

    clock: ClassVar[str]
    install: ClassVar[str] = ""
    transient: ClassVar[frozenset[Fault]] = frozenset(
        {Fault.UNAVAILABLE, Fault.READ_ONLY, Fault.FULL}
    )
    chunk_bytes = 2**21

    def __init__(self, address: Address, *, write: bool) -> None:
        self.address = address
        self.write = write

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """Keyword arguments for `create_engine`."""

    @abstractmethod
    def setup_lock(self, engine: sql.Engine) -> AbstractContextManager[sql.Connection]:
        """A connection that keeps others from setting up tables until it commits or ends."""

    @abstractmethod
    def classify(self, error: DBAPIError) -> Fault: ...

    @property
    def now(self) -> sql.ColumnElement[float]:
        return sql.literal_column(self.clock, sql.Double)

    def unpooled_engine(self) -> sql.Engine:
        engine = sql.create_engine(self.address.url, **self.options() | {"poolclass": sql.NullPool})
        self.add_listeners(engine)
        return engine

    def add_listeners(self, engine: sql.Engine) -> None:
        sql.event.listen(engine, "handle_error", self._reconnect_if_read_only)

    def _reconnect_if_read_only(self, context: sql.engine.ExceptionContext) -> None:
        # After a failover, only a new connection reaches the new primary.
        error = context.sqlalchemy_exception
        if isinstance(error, DBAPIError) and self.classify(error) is Fault.READ_ONLY:
            context.is_disconnect = True

    def begin(self, connection: sql.Connection, *, write: bool) -> None:
        """Called first in each of pdmopt's own transactions."""
        return

    def is_ready(self, connection: sql.Connection) -> bool:
        """Whether a database with the right tables can be shared as it is."""
        return True

    def make_case_sensitive(self, connection: sql.Connection, tables: Iterable[str]) -> None:
        """Make these empty tables store Unicode names and compare them exactly."""
        return

    def _unless_given(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """The driver's default arguments, without those that the URL sets."""
        return {key: value for key, value in defaults.items() if key not in self.address.url.query}
