"""Upgrading a database that an older release wrote."""

import sqlalchemy as sql

from pdmopt.service.storage import tables


def upgrade_tables(connection: sql.Connection, version: int) -> None:
    """Upgrade within the caller's transaction, so that a kill leaves the old format whole.

    Format 3 has the tables of format 2, with more fields in their JSON and bundles. Raising the
    version stops the workers of format 2, which check it before each task.
    """
    if version == 1:
        _to_version_2(connection)
    connection.execute(tables.schema.update().values(version=tables.SCHEMA_VERSION))


def _to_version_2(connection: sql.Connection) -> None:
    """Add the workers' capabilities, and the constraint that stops workers of format 1.

    Such a worker checks the version only when it starts. It may still store the task that it
    holds, which is of a study that it understands. Format 1 never ran on MySQL.
    """
    leases = tables.leases
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"LOCK TABLE {leases.name}")
    held = connection.execute(sql.select(leases.c.study_id, leases.c.task, leases.c.worker_id))
    rows = [dict(row) for row in held.mappings()]
    leases.drop(connection)
    leases.create(connection)
    if rows:
        connection.execute(leases.insert(), rows)
    connection.exec_driver_sql(f"ALTER TABLE {tables.workers.name} ADD COLUMN offer TEXT")
