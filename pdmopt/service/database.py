"""One database for Optuna and pdmopt, with transactions that span both."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from filelock import FileLock
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError, SQLAlchemyError
from sqlalchemy.orm import Session

from pdmopt.archive import require_version
from pdmopt.errors import InputError
from pdmopt.service import tables
from pdmopt.service.address import Address

_SET_UP_LOCK = 0x70646D6F7074
_SQLITE = {"timeout": 30}
_POSTGRES = {
    "options": "-c timezone=UTC -c idle_in_transaction_session_timeout=120000",
    "connect_timeout": 8,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}


class Database(RDBStorage):
    """Optuna's storage, set up so that many processes can share it."""

    def __init__(self, address: Address, *, create: bool = True) -> None:
        self.address = address
        self._local = threading.local()
        if address.file and not (address.file.parent if create else address.file).exists():
            fix = "Create its folder" if create else "Run pdmopt tune first"
            raise InputError(f"There is no database at {address}. {fix}, or correct --storage.")
        options: dict[str, Any] = {
            "connect_args": _SQLITE if address.file else _POSTGRES,
            "pool_pre_ping": address.file is None,
            "hide_parameters": True,
        }
        try:
            with self._alone(options) as connection:
                self._check_version(connection)
                # Optuna reads braces in a URL as a template.
                url = address.with_password.replace("{", "{{").replace("}", "}}")
                super().__init__(url, engine_kwargs=options)
                sql.event.listen(self.engine, "handle_error", self._remember_error)
                with self.transaction() as own:
                    tables.metadata.create_all(own)
                    if own.scalar(sql.select(tables.schema.c.version)) is None:
                        own.execute(tables.schema.insert().values(version=tables.SCHEMA_VERSION))
        except ImportError:
            raise InputError(
                'The PostgreSQL driver is not installed. Run: pip install "psycopg[binary]"'
            ) from None
        except (SQLAlchemyError, OSError, RuntimeError) as error:
            raise InputError(
                f"Cannot open the database {address}: {address.describe(error)}. Check --storage "
                "(or PDMOPT_STORAGE), and that the database is there and accepts this user."
            ) from None

    @contextmanager
    def _alone(self, options: dict[str, Any]) -> Iterator[sql.Connection]:
        """Keep other processes out while tables may be created."""
        engine = sql.create_engine(self.address.with_password, poolclass=sql.NullPool, **options)
        engine = engine.execution_options(isolation_level="AUTOCOMMIT")
        if self.address.file:
            with FileLock(f"{self.address.file}.lock"), engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
                yield connection
        else:
            with engine.connect() as connection:
                connection.execute(sql.select(sql.func.pg_advisory_lock(_SET_UP_LOCK)))
                yield connection

    def _check_version(self, connection: sql.Connection) -> None:
        if sql.inspect(connection).has_table(tables.schema.name):
            found = connection.scalar(sql.select(sql.func.max(tables.schema.c.version))) or 0
            require_version(found, tables.SCHEMA_VERSION, f"The database {self.address}")

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sql.Connection]:
        """All or nothing, including this thread's calls to Optuna's storage. May be nested."""
        if (outer := getattr(self._local, "connection", None)) is not None:
            yield outer
            return
        with self.engine.begin() as connection:
            if self.address.file:
                # SQLite has no row locks, and cannot wait to turn a reader into a writer.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            self._local.connection, self._local.error = connection, None
            self.scoped_session.registry.set(
                Session(connection, join_transaction_mode="rollback_only")
            )
            try:
                yield connection
            except StorageInternalError as error:
                # Optuna may retry within the broken transaction, and then names only that.
                raise error from (self._local.error or error.__cause__)
            finally:
                self._local.connection = None
                self.scoped_session.remove()

    def _remember_error(self, context: sql.engine.ExceptionContext) -> None:
        if isinstance(context.sqlalchemy_exception, DBAPIError):
            self._local.error = context.sqlalchemy_exception

    def lock_catalogue(self, connection: sql.Connection) -> None:
        """Take turns at adding and deleting studies, which share their data."""
        if not self.address.file:
            connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_SET_UP_LOCK + 1)))

    def set_trial_state_values(
        self, trial_id: int, state: TrialState, values: Sequence[float] | None = None
    ) -> bool:
        # Without the write lock, SQLite can hand one queued trial to several workers.
        with self.transaction():
            return super().set_trial_state_values(trial_id, state, values)

    @property
    def now(self) -> sql.ColumnElement[float]:
        """The database's clock, which no worker's clock or time zone affects."""
        sqlite = "((julianday('now') - 2440587.5) * 86400.0)"
        postgres = "CAST(extract(epoch FROM clock_timestamp()) AS double precision)"
        return sql.literal_column(sqlite if self.address.file else postgres, sql.Double)

    def is_outage(self, error: BaseException | None) -> bool:
        """Whether trying again later can help."""
        while error is not None and not isinstance(error, DBAPIError):
            error = error.__cause__ or error.__context__
        if self.address.file:
            return isinstance(error, OperationalError) and "locked" in str(error.orig)
        lost = error is not None and error.connection_invalidated
        return lost or isinstance(error, OperationalError | InterfaceError)

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove_session()
        self.engine.dispose()
