"""Creating pdmopt's tables, and bringing older ones up to date."""

from collections.abc import Callable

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
    """The version comes last: where each step commits, the next start completes a broken one."""
    if not connection.scalar(sql.select(sql.func.count()).select_from(sql.table(STUDIES_TABLE[0]))):
        backend.tell_cases_apart(connection, NAMING_TABLES)
    tables.metadata.create_all(connection)
    connection.execute(tables.schema.insert().values(version=tables.SCHEMA_VERSION))


def upgrade(connection: sql.Connection, backend: Backend, version: int) -> None:
    """Within the caller's transaction, so that a kill leaves the old format whole."""
    for step in _STEPS[version - 1 :]:
        step(connection, backend)
    connection.execute(tables.schema.update().values(version=tables.SCHEMA_VERSION))


def _to_version_2(connection: sql.Connection, backend: Backend) -> None:
    """Workers say what they can serve, and those of version 1 can take no new task.

    Such a worker looks at the version only when it starts. It may still store the task that it
    holds, which is of a study that it understands. Version 1 never ran on MySQL.
    """
    leases = tables.leases
    backend.lock_table(connection, leases.name)
    held = connection.execute(sql.select(leases.c.study_id, leases.c.task, leases.c.worker_id))
    rows = [dict(row) for row in held.mappings()]
    leases.drop(connection)
    leases.create(connection)
    if rows:
        connection.execute(leases.insert(), rows)
    connection.exec_driver_sql(f"ALTER TABLE {tables.workers.name} ADD COLUMN offer TEXT")


_STEPS: list[Callable[[sql.Connection, Backend], None]] = [_to_version_2]
