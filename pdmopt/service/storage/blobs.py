"""Data, forecasts and bundles in the database, so that workers need no shared disk."""

import sqlalchemy as sql

from pdmopt.service.storage.tables import blobs


def put(connection: sql.Connection, key: str, data: bytes, chunk_bytes: int) -> None:
    remove(connection, key)
    for position, start in enumerate(range(0, len(data), chunk_bytes)):
        chunk = data[start : start + chunk_bytes]
        connection.execute(blobs.insert().values(key=key, position=position, content=chunk))


def get(connection: sql.Connection, key: str) -> bytes:
    """Empty bytes if the key is unknown."""
    query = sql.select(blobs.c.content).where(blobs.c.key == key).order_by(blobs.c.position)
    return b"".join(connection.scalars(query))


def exists(connection: sql.Connection, key: str) -> bool:
    return bool(connection.scalar(sql.select(sql.exists().where(blobs.c.key == key))))


def remove(connection: sql.Connection, key: str) -> None:
    connection.execute(blobs.delete().where(blobs.c.key == key))
