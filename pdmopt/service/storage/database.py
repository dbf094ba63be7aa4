"""One database for Optuna and pdmopt, with transactions that span both."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import sqlalchemy as sql
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.orm import Session

from pdmopt.compat.database import upgrade_tables
from pdmopt.errors import InputError, warn
from pdmopt.optimizer import optuna_internals
from pdmopt.service.storage import migrations, tables
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.backends import backend_of
from pdmopt.service.storage.backends.base import Fault

DATABASE_ERRORS = (SQLAlchemyError, StorageInternalError)


class StorageError(InputError):
    """The database failed, through no fault of a study's."""


class NotSetUpError(InputError):
    """No study was ever stored at this address."""


class Database(RDBStorage):
    """Optuna's storage, set up so that many processes can share it.

    As a context manager, it also turns the database's errors into a line with their fix.

    Args:
        create: Set the database up if need be.
        write: By default, as `create`. Without it nothing is changed, and no writer is waited for.
        upgrade: By default, as `write`. Without it, tables that are there stay as they are.

    Attributes:
        version: Of pdmopt's tables; None if there are only Optuna's.
    """

    def __init__(
        self,
        address: Address,
        *,
        create: bool = True,
        write: bool | None = None,
        upgrade: bool | None = None,
    ) -> None:
        write = create if write is None else write
        self.address = address
        self.backend = backend_of(address, write=write)
        self._local = threading.local()
        self._keeps_connections = True
        # Optuna reads braces in a URL as a template.
        self._url = address.with_password.replace("{", "{{").replace("}", "}}")
        try:
            self._require_file(create)
            self.version = self._prepare(create, write if upgrade is None else upgrade)
            super().__init__(self._url, self._options(), skip_table_creation=True)
        except ImportError:
            raise InputError(
                f"The driver for {address} is not installed. "
                f'Run: pip install "{self.backend.install}"'
            ) from None
        except (*DATABASE_ERRORS, OSError, RuntimeError) as error:
            fault = self.fault(error) or Fault.OTHER
            # A wrong password or port looks like an outage.
            fix = (Fault.OTHER if fault is Fault.AWAY and not address.file else fault).value
            raise StorageError(
                f"Cannot open the database {address}: {address.describe(error)}. {fix}"
            ) from None
        self._engine: sql.Engine = optuna_internals.engine_of(self)
        self.backend.watch(self._engine)
        sql.event.listen(self._engine, "handle_error", self._remember_error)
        sql.event.listen(self._engine, "checkin", self._put_away)

    def _options(self) -> dict[str, Any]:
        return self.backend.options() | {"hide_parameters": True}

    def _require_file(self, create: bool) -> None:
        file = self.address.file
        missing = f"There is no database at {self.address}."
        if file and not file.parent.exists():
            raise InputError(f"{missing} Create its folder, or correct --storage.")
        if file and not create and not file.exists():
            raise NotSetUpError(f"{missing} Run pdmopt tune first, or correct --storage.")

    def _prepare(self, create: bool, upgrade: bool) -> int | None:
        """Takes no lock unless there are tables to create or to upgrade."""
        engine = self.backend.unpooled_engine()
        with engine.connect() as connection:
            version = migrations.stored_version(connection, self.backend)
            current = version == tables.SCHEMA_VERSION and self.backend.is_ready(connection)
            others = [] if version else sql.inspect(connection).get_table_names()
        if current or (version and not upgrade):
            return version
        if (
            version is None
            and create
            and not upgrade
            and set(optuna_internals.SET_UP_TABLES) <= {*others}
        ):
            return None
        foreign = self.address.file and others and optuna_internals.STUDIES_TABLE[0] not in others
        if version is None and (not create or (foreign and not upgrade)):
            raise NotSetUpError(
                f"There is no study in {self.address}: pdmopt has stored nothing there. Run pdmopt "
                "tune first, or correct --storage."
            )
        self._set_up(engine)
        return tables.SCHEMA_VERSION

    def _set_up(self, engine: sql.Engine) -> None:
        with self.backend.alone(engine) as connection:
            version = migrations.stored_version(connection, self.backend)
            if version == tables.SCHEMA_VERSION:
                return
            if version is None:
                RDBStorage(self._url, self._options() | {"poolclass": sql.NullPool})
            self.backend.begin(connection, write=True)
            if version is None:
                migrations.create(connection, self.backend)
            else:
                upgrade_tables(connection, version)
            connection.commit()
        if version is not None:
            warn(
                f"Upgraded the database {self.address} to format version {tables.SCHEMA_VERSION}. "
                "Workers of an older pdmopt stop at their next trial: upgrade and restart them."
            )

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sql.Connection]:
        """All or nothing, including this thread's calls to Optuna's storage. May be nested."""
        if (outer := getattr(self._local, "connection", None)) is not None:
            yield outer
            return
        with self._engine.begin() as connection:
            self.backend.begin(connection, write=write)
            self._local.connection = connection
            self._local.error = None
            optuna_internals.use_session(
                self, Session(connection, join_transaction_mode="rollback_only")
            )
            try:
                yield connection
            except StorageInternalError as error:
                # Optuna may retry within the broken transaction, and then names only that.
                raise error from (self._local.error or error.__cause__)
            finally:
                self._local.connection = None
                self.remove_session()

    def at_once(self, statement: sql.Executable) -> int:
        """Run and commit in one step, holding no lock while Python runs. Gives the row count."""
        with self._engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            return connection.execute(statement).rowcount

    def _remember_error(self, context: sql.engine.ExceptionContext) -> None:
        if isinstance(context.sqlalchemy_exception, DBAPIError):
            self._local.error = context.sqlalchemy_exception

    def keep_connections(self, keep: bool) -> None:
        """Without, an idle database holds none, and so needs no closing."""
        self._keeps_connections = keep
        if not keep:
            self._engine.pool.dispose()

    def _put_away(self, _: object, entry: sql.pool.ConnectionPoolEntry) -> None:
        if not self._keeps_connections:
            entry.close()

    def lock_catalogue(self, connection: sql.Connection) -> None:
        """Take turns at adding and deleting studies, which share their data."""
        connection.execute(sql.select(tables.schema).with_for_update())

    def set_trial_state_values(
        self, trial_id: int, state: TrialState, values: Sequence[float] | None = None
    ) -> bool:
        # Without the write lock, SQLite can hand one queued trial to several workers.
        with self.transaction():
            return super().set_trial_state_values(trial_id, state, values)

    @property
    def now(self) -> sql.ColumnElement[float]:
        """The database's clock, which no worker's clock or time zone affects."""
        return self.backend.now

    def fault(self, error: BaseException | None) -> Fault | None:
        """None if the database is not behind this error."""
        while error is not None and not isinstance(error, DBAPIError):
            error = error.__cause__ or error.__context__
        return None if error is None else self.backend.classify(error)

    def is_outage(self, error: BaseException | None) -> bool:
        """Whether trying again later can help."""
        return self.fault(error) in self.backend.passing

    def explained(self, error: BaseException) -> StorageError:
        cause = self.address.describe(error)
        fix = (self.fault(error) or Fault.OTHER).value
        return StorageError(f"The database {self.address} failed: {cause}. {fix}")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(connect_lightly, write=self.backend.write), (self.address,)

    def __enter__(self) -> Database:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.remove_session()
        self._engine.dispose()
        if isinstance(error, DATABASE_ERRORS):
            raise self.explained(error) from None


def connect_lightly(address: Address, *, write: bool = True) -> Database:
    """For an object that its user never closes."""
    database = Database(address, create=False, write=write)
    database.keep_connections(False)
    return database
