"""Times that stand for "not yet" or "unknown", such as 9999-12-31."""

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.tables import Table, dates

# No record lies this many years after the last reading.
_YEARS_AHEAD = 20
# Databases and spreadsheets write an empty date as this day or an earlier one.
_EMPTY_DATE = np.datetime64("1900-01-01", "ms").astype(np.int64)
_NINES = [10**digits - 1 for digits in range(3, 13)]


def without_placeholders(
    table: Table, column: str, times: FloatArray, latest: float, *, dated: bool
) -> FloatArray:
    """The `times` of a column, with NaN for placeholders. `latest` is the last reading's time."""
    if dated:
        found = (times > latest + _YEARS_AHEAD * 365.25 * dates.DAY) | (times <= _EMPTY_DATE)
    else:
        found = np.isin(times, _NINES) & (times > 2 * latest)
    if found.any():
        row = int(found.argmax())
        table.add_notice(
            "placeholder_times",
            f"Column {column!r} has {found.sum()} placeholder(s) such as "
            f"{table.shown(column, row)} on {table.where(row)}. They count as empty.",
            column=column,
            count=int(found.sum()),
        )
    return np.where(found, np.nan, times)
