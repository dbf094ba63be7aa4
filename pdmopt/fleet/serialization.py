"""A fleet as an archive, to be stored with its studies."""

from pdmopt.archive import damaged, pack, unpack
from pdmopt.fleet.fleet import Fleet, Timeline

# Format version 1 has neither the last two nor `machines`, which then take their defaults.
_ARRAYS = ("offsets", "time", "end_time", "failed", "replaced", "entry")


def pack_fleet(fleet: Fleet) -> bytes:
    timeline = fleet.timeline
    arrays = {name: getattr(timeline, name) for name in _ARRAYS}
    names = {"units": timeline.units, "machines": timeline.machines, "sensors": fleet.sensors}
    return pack("fleet", names | arrays | {"readings": fleet.readings})


def unpack_fleet(data: bytes, digest: str, sensors: tuple[str, ...]) -> Fleet:
    """The stored fleet, spelling its sensors as `sensors` does: the digest ignores their case."""
    what = "The study's stored data"
    content = unpack("fleet", data, what)
    spelling = {name.casefold(): name for name in sensors}
    timeline = Timeline(
        units=tuple(content["units"]),
        machines=tuple(content.get("machines") or content["units"]),
        **{name: content[name] for name in _ARRAYS if name in content},
    )
    names = tuple(spelling.get(name.casefold(), name) for name in content["sensors"])
    fleet = Fleet(timeline, names, content["readings"])
    if fleet.digest != digest:
        raise damaged("fleet", what, ValueError("its hash differs"))
    return fleet
