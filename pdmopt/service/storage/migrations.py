"""Creating pdmopt's tables, and reading their format version."""

import sqlalchemy as sql

from pdmopt.archive import require_version
from pdmopt.optimizer.optuna_internals import NAMING_TABLES, STUDIES_TABLE
from pdmopt.service.storage import tables
from pdmopt.service.storage.backends.base import Backend


def stored_version(connection: sql.Connection, backend: Backend) -> int | None:
    """None if pdmopt has not finished setting this database up. Refuses a newer format."""
    if not sql.inspect(connection).has_table(tables.schema.name):
        return None
    return known_version(connection, backend)


def known_version(connection: sql.Connection, backend: Backend) -> int | None:
    found: int | None = connection.scalar(sql.select(sql.func.max(tables.schema.c.version)))
    require_version(found or 0, tables.SCHEMA_VERSION, f"The database {backend.address}")
    return found


def create(connection: sql.Connection, backend: Backend) -> None:
    """The version is written last, so that the next start completes an interrupted set-up."""
    if not connection.scalar(sql.select(sql.func.count()).select_from(sql.table(STUDIES_TABLE[0]))):
        backend.make_case_sensitive(connection, NAMING_TABLES)
    tables.metadata.create_all(connection)
    connection.execute(tables.schema.insert().values(version=tables.SCHEMA_VERSION))
