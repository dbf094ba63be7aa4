"""Time zones: local clock times to UTC and back, as milliseconds since 1970."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.tables.names import closest_or

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
# One zone for each common rule of daylight saving.
_EXAMPLES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney"),
)


def zone_of(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as UTC+01:00."""
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        advice = "Give a name such as Europe/Berlin, or a fixed offset such as UTC+01:00."
        hint = closest_or(name, available_timezones(), advice)
        raise InputError(f"--time-zone {name}: there is no such zone. {hint}") from None


def to_local(utc: FloatArray, zone: str) -> FloatArray:
    return _milliseconds(_index(utc).tz_localize("UTC").tz_convert(zone_of(zone)).tz_localize(None))


def to_utc(local: FloatArray, zone: str, series: IntArray | None = None) -> FloatArray:
    """A time in the hour that the clocks skip becomes the first time after that hour.

    Args:
        series: Each time's series, such as its machine. A time that a series has twice in the
            repeated hour counts once as summer time and once as winter time, in the rows' order.
    """
    summer = _localized(local, zone, summer=True)
    if series is None:
        return summer
    winter = _localized(local, zone, summer=False)
    rows = np.flatnonzero(np.abs(winter - summer) > 0)
    steps = pd.Series(local).groupby(series).diff()
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    again = rows[pd.DataFrame({"series": series[rows], "time": local[rows]}).duplicated()]
    summer[again] = winter[again]
    return summer


def zones_that_repeat(local: FloatArray) -> list[str]:
    """Well-known zones in which all these times occur twice, when daylight saving ends."""
    return [
        zone
        for zone in _EXAMPLES
        if (_localized(local, zone, summer=True) != _localized(local, zone, summer=False)).all()
    ]


def _localized(local: FloatArray, zone: str, *, summer: bool) -> FloatArray:
    flags = np.full(len(local), summer)
    aware = _index(local).tz_localize(zone_of(zone), ambiguous=flags, nonexistent="shift_forward")
    return _milliseconds(aware.tz_convert(None))


def _index(times: FloatArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("datetime64[ms]"))


def _milliseconds(index: pd.DatetimeIndex) -> FloatArray:
    return np.where(index.isna(), np.nan, index.to_numpy("datetime64[ms]").astype(np.int64))
