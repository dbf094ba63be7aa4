"""Data, forecasts and bundles in the database, so that workers need no shared disk."""

import sqlalchemy as sql

from pdmopt.archive import damaged, pack, unpack
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.service.tables import blobs

_CHUNK_BYTES = 2**21
_ARRAYS = ("offsets", "time", "end_time", "failed")


def put(connection: sql.Connection, key: str, data: bytes) -> None:
    remove(connection, key)
    for position, start in enumerate(range(0, len(data), _CHUNK_BYTES)):
        chunk = data[start : start + _CHUNK_BYTES]
        connection.execute(blobs.insert().values(key=key, position=position, content=chunk))


def get(connection: sql.Connection, key: str) -> bytes:
    """Empty if there is none."""
    query = sql.select(blobs.c.content).where(blobs.c.key == key).order_by(blobs.c.position)
    return b"".join(connection.scalars(query))


def exists(connection: sql.Connection, key: str) -> bool:
    return bool(connection.scalar(sql.select(sql.exists().where(blobs.c.key == key))))


def remove(connection: sql.Connection, key: str) -> None:
    connection.execute(blobs.delete().where(blobs.c.key == key))


def pack_fleet(fleet: Fleet) -> bytes:
    arrays = {name: getattr(fleet.timeline, name) for name in _ARRAYS}
    names = {"units": fleet.timeline.units, "sensors": fleet.sensors}
    return pack("fleet", names | arrays | {"readings": fleet.readings})


def unpack_fleet(data: bytes, digest: str, sensors: tuple[str, ...]) -> Fleet:
    """The stored fleet, spelling its sensors as `sensors` does: the digest ignores their case."""
    what = "The study's stored data"
    content = unpack("fleet", data, what)
    spelling = {name.casefold(): name for name in sensors}
    fleet = Fleet(
        Timeline(tuple(content["units"]), *(content[name] for name in _ARRAYS)),
        tuple(spelling.get(name.casefold(), name) for name in content["sensors"]),
        content["readings"],
    )
    if fleet.digest != digest:
        raise damaged("fleet", what, ValueError("its hash differs"))
    return fleet
