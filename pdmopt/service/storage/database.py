"""One database for Optuna and pdmopt, with transactions that span both."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import sqlalchemy as sql
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from sqlalchemy.exc import DBAPIError, OperationalError, SQLAlchemyError
from sqlalchemy.orm import Session

from pdmopt.compat.database import upgrade_tables
from pdmopt.errors import InputError
from pdmopt.notices import Notice, notify
from pdmopt.optimizer import optuna_internals
from pdmopt.service.storage import migrations
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.backends import backend_of
from pdmopt.service.storage.backends.base import Fault
from pdmopt.service.storage.tables import SCHEMA_VERSION, schema

DATABASE_ERRORS = (SQLAlchemyError, StorageInternalError)


class StorageError(InputError):
    """The database failed. The study is not at fault, and can be resumed."""


class NotSetUpError(InputError):
    """No study was ever stored at this address."""


class Database(RDBStorage):
    """Optuna's storage, set up so that many processes can share it.

    As a context manager, it also turns the database's errors into a line with their fix.

    Args:
        create: Create the tables if they are missing.
        write: Allow changes; by default as `create`. A reader waits for no writer.
        upgrade: Upgrade older tables, and add pdmopt's beside Optuna's; by default as `write`.

    Attributes:
        version: The format version of pdmopt's tables; None if there are only Optuna's.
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
            fix = (Fault.OTHER if fault is Fault.UNAVAILABLE and not address.file else fault).value
            raise StorageError(
                f"Cannot open the database {address}: {address.describe(error)}. {fix}"
            ) from None
        self._engine: sql.Engine = optuna_internals.engine_of(self)
        self.backend.add_listeners(self._engine)
        sql.event.listen(self._engine, "handle_error", self._remember_error)
        sql.event.listen(self._engine, "checkin", self._close_unless_kept)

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
            current = version == SCHEMA_VERSION and self.backend.is_ready(connection)
            others = [] if version else sql.inspect(connection).get_table_names()
        if current or (version and not upgrade):
            return version
        if create and not upgrade and set(optuna_internals.SET_UP_TABLES) <= set(others):
            return None
        foreign = self.address.file and others and optuna_internals.STUDIES_TABLE[0] not in others
        if version is None and (not create or (foreign and not upgrade)):
            raise NotSetUpError(
                f"There is no study in {self.address}: pdmopt has stored nothing there. Run pdmopt "
                "tune first, or correct --storage."
            )
        self._set_up(engine)
        return SCHEMA_VERSION

    def _set_up(self, engine: sql.Engine) -> None:
        with self.backend.setup_lock(engine) as connection:
            version = migrations.stored_version(connection, self.backend)
            if version == SCHEMA_VERSION:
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
            message = f"Upgraded the database {self.address} to format version {SCHEMA_VERSION}."
            fix = "Workers of an older pdmopt stop at their next trial: upgrade and restart them."
            notify(Notice("database_upgraded", message, fix, values={"version": SCHEMA_VERSION}))

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sql.Connection]:
        """A transaction that includes this thread's calls to Optuna's storage. May be nested."""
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
                # Optuna may retry within the broken transaction, and then hides the first error.
                raise error from (self._local.error or error.__cause__)
            finally:
                self._local.connection = None
                self.remove_session()

    def autocommit(self, statement: sql.Executable) -> int:
        """Run and commit in one step, holding no lock while Python runs. Gives the row count."""
        try:
            with self._engine.connect() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT")
                return connection.execute(statement).rowcount
        except self._engine.dialect.loaded_dbapi.Error as error:
            # SQLAlchemy does not wrap an error in setting or resetting the isolation level.
            raise OperationalError(None, None, error) from error

    def _remember_error(self, context: sql.engine.ExceptionContext) -> None:
        if isinstance(context.sqlalchemy_exception, DBAPIError):
            self._local.error = context.sqlalchemy_exception

    def keep_connections(self, keep: bool) -> None:
        """If False, each connection is closed after use, so the database needs no closing."""
        self._keeps_connections = keep
        if not keep:
            self._engine.pool.dispose()

    def _close_unless_kept(self, _: object, entry: sql.pool.ConnectionPoolEntry) -> None:
        if not self._keeps_connections:
            entry.close()

    def lock_catalogue(self, connection: sql.Connection) -> None:
        """Serialize the adding and deleting of studies, because they share stored data."""
        connection.execute(sql.select(schema).with_for_update())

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
        """The kind of database fault that caused the error, or None if there was none."""
        while error is not None and not isinstance(error, DBAPIError):
            error = error.__cause__ or error.__context__
        return None if error is None else self.backend.classify(error)

    def is_outage(self, error: BaseException | None) -> bool:
        """Whether trying again later can help."""
        return self.fault(error) in self.backend.transient

    def storage_error(self, error: BaseException) -> StorageError:
        cause = self.address.describe(error)
        fix = (self.fault(error) or Fault.OTHER).value
        return StorageError(f"The database {self.address} failed: {cause}. {fix}")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(open_unpooled, write=self.backend.write), (self.address,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.remove_session()
        self._engine.dispose()
        if isinstance(error, DATABASE_ERRORS):
            raise self.storage_error(error) from None


def open_unpooled(address: Address, *, write: bool = True) -> Database:
    """A database that keeps no idle connection, for objects that users never close."""
    database = Database(address, create=False, write=write)
    database.keep_connections(False)
    return database
