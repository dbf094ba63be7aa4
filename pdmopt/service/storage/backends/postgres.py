"""PostgreSQL, directly or through a pooler such as PgBouncer.

A pooler may give each transaction another session. So nothing here outlasts a transaction: no
start-up option, no session's lock or setting, and no prepared statement.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from pdmopt.service.storage.backends.base import (
    CONNECT_SECONDS,
    IDLE_SECONDS,
    SET_UP_SECONDS,
    Backend,
    Fault,
)

_SET_UP_LOCK = 0x70646D6F7074
_CONNECT_ARGUMENTS = {
    "connect_timeout": CONNECT_SECONDS,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# By SQLSTATE, or by its class: the first two characters.
_FAULTS = {
    "25006": Fault.READ_ONLY,
    "25P03": Fault.UNAVAILABLE,
    "42501": Fault.DENIED,
    "53100": Fault.FULL,
    "54": Fault.OTHER,
    "XX001": Fault.DAMAGED,
    "XX002": Fault.DAMAGED,
}


class Postgres(Backend):
    clock = "CAST(extract(epoch FROM clock_timestamp()) AS double precision)"
    install = "psycopg[binary]"

    def options(self) -> dict[str, Any]:
        arguments = self._unless_given(_CONNECT_ARGUMENTS)
        if self.address.url.get_driver_name() == "psycopg":
            arguments["prepare_threshold"] = None
        return {"connect_args": arguments, "pool_pre_ping": True}

    def add_listeners(self, engine: sql.Engine) -> None:
        super().add_listeners(engine)
        sql.event.listen(engine, "begin", self._limit_idling)

    @staticmethod
    def _limit_idling(connection: sql.Connection) -> None:
        if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
            limit = f"idle_in_transaction_session_timeout = {IDLE_SECONDS * 1000}"
            connection.exec_driver_sql(f"SET LOCAL {limit}")

    @contextmanager
    def setup_lock(self, engine: sql.Engine) -> Iterator[sql.Connection]:
        # Waiting on the lock could use up a pooler's connections, and its holder needs a second.
        deadline = time.monotonic() + SET_UP_SECONDS
        while time.monotonic() < deadline:
            with engine.connect() as connection:
                if connection.scalar(sql.select(sql.func.pg_try_advisory_xact_lock(_SET_UP_LOCK))):
                    yield connection
                    return
            time.sleep(0.2)
        raise TimeoutError("another client is still setting it up")

    def classify(self, error: DBAPIError) -> Fault:
        state = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "pgcode", None) or ""
        lost = error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)
        otherwise = Fault.UNAVAILABLE if lost else Fault.OTHER
        return _FAULTS.get(state) or _FAULTS.get(state[:2], otherwise)
