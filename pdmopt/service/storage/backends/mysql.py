"""MySQL and MariaDB. They commit before any DDL statement, so only the set-up runs one."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sql
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from pdmopt.errors import InputError
from pdmopt.service.storage.backends.base import (
    CONNECT_SECONDS,
    IDLE_SECONDS,
    SET_UP_SECONDS,
    Backend,
    Fault,
)

PASSWORD_VARIABLE = "MYSQL_PWD"
CHARSET = "utf8mb4"
COLLATION = "utf8mb4_bin"
# Longer than any wait for a lock. Without it, a client waits hours for a vanished server.
_RESPONSE_SECONDS = SET_UP_SECONDS + 30
_CODES = {
    # Shutting down, the network, a lock's time-out, a deadlock, a user's quota, killed, offline.
    Fault.UNAVAILABLE: (1047, 1053, *range(1158, 1162), 1205, 1213, 1226, 1317, 1927, 3032, 4031),
    Fault.READ_ONLY: (1290, 1792, 1836),
    Fault.FULL: (1021, 1114),
    Fault.DAMAGED: (1030, 1034, 1194, 1195, 1712, 1877, 1932),
    Fault.DENIED: (1044, 1142, 1143, 1227),
}
_CLIENT_CODES = range(2000, 3000)


class MySql(Backend):
    clock = "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6)) / 1e6)"
    install = "PyMySQL[rsa]"
    _packet_bytes = 2**30

    def options(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {"charset": CHARSET, "connect_timeout": CONNECT_SECONDS}
        arguments |= {"read_timeout": _RESPONSE_SECONDS, "write_timeout": _RESPONSE_SECONDS}
        if self.address.url.password is None and PASSWORD_VARIABLE in os.environ:
            arguments["password"] = os.environ[PASSWORD_VARIABLE]
        return {
            "connect_args": self._unless_given(arguments),
            # By default a transaction keeps seeing the trials as they were before it got the lock.
            "isolation_level": "READ COMMITTED",
            "pool_pre_ping": True,
            "pool_events": [(self._start_session, "connect")],
        }

    def _start_session(self, connection: Any, _: object) -> None:
        with closing(connection.cursor()) as cursor:
            cursor.execute("SELECT VERSION(), @@max_allowed_packet")
            version, self._packet_bytes = cursor.fetchone()
            idling = "idle_transaction_timeout" if "MariaDB" in version else "wait_timeout"
            cursor.execute(
                f"SET SESSION {idling} = {IDLE_SECONDS}, default_storage_engine = InnoDB"
            )
        # Escaping may double a chunk's size.
        self.chunk_bytes = min(self.chunk_bytes, self._packet_bytes // 4)

    def add_listeners(self, engine: sql.Engine) -> None:
        super().add_listeners(engine)
        sql.event.listen(engine, "before_cursor_execute", self._check_size, named=True)

    def _check_size(self, statement: str, parameters: Any, executemany: bool, **_: object) -> None:
        """Refuse a statement above max_allowed_packet: the server would close the connection."""
        values = parameters.values() if isinstance(parameters, Mapping) else parameters
        texts = [value for value in values if isinstance(value, str)]
        size = sum(len(text.encode()) + sum(map(text.count, "\"'\\\n")) + 2 for text in texts)
        if not executemany and size + len(statement) >= self._packet_bytes:
            raise InputError(
                f"The database {self.address} takes at most {self._packet_bytes} bytes at a time, "
                f"and this study needs {size + len(statement)}. Raise its max_allowed_packet."
            )

    @contextmanager
    def setup_lock(self, engine: sql.Engine) -> Iterator[sql.Connection]:
        # The lock is server-wide, so its name includes the database. It ends with the session.
        name = sql.func.left(sql.func.concat("pdmopt:", sql.func.database()), 64)
        with engine.connect() as connection:
            if connection.scalar(sql.select(sql.func.database())) is None:
                raise RuntimeError("the URL names no database")
            if not connection.scalar(sql.select(sql.func.get_lock(name, SET_UP_SECONDS))):
                raise TimeoutError("another client is still setting it up")
            yield connection

    def make_case_sensitive(self, connection: sql.Connection, tables: Iterable[str]) -> None:
        for table in tables:
            exact = f"CHARACTER SET {CHARSET} COLLATE {COLLATION}"
            connection.exec_driver_sql(f"ALTER TABLE {table} CONVERT TO {exact}")

    def classify(self, error: DBAPIError) -> Fault:
        code = next(iter(getattr(error.orig, "args", ())), None)
        for fault, codes in _CODES.items():
            if code in codes:
                return fault
        # As on PostgreSQL, any refusal to connect is waited out. It comes without a statement.
        refused = isinstance(error, OperationalError) and error.statement is None
        lost = refused or error.connection_invalidated or isinstance(error, InterfaceError)
        return Fault.UNAVAILABLE if lost or code in _CLIENT_CODES else Fault.OTHER
