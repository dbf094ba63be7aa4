"""Whether a log or a joined table writes the day or the month first, whatever the readings do."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.errors import InputError
from pdmopt.records.layouts.histories import Histories
from pdmopt.tables import Table, dates
from pdmopt.tables.table import is_text

_OTHER = {"dmy": "mdy", "mdy": "dmy"}
_FIRST = {"dmy": "day", "mdy": "month"}


def own_date_order(
    table: Table, column: str, histories: Histories, stored: str | None
) -> str | None:
    """The order of the dates in `column`; None if it makes no difference or nothing tells it.

    Args:
        stored: The order that this table had in the study.
    """
    options = histories.table.options
    dated = [n for n, cells in table.columns.items() if is_text(cells) and table.holds_dates(n)]
    days = _days(table, [column] if column in dated else dated)
    cells = pa.chunked_array([days], pa.string())
    read = {order: dates.parse_dates(cells, order, column) for order in _OTHER}
    if np.array_equal(read["dmy"], read["mdy"], equal_nan=True):
        return None
    stated = options.log_date_order or stored or options.date_order
    if stated and np.isnan(read[stated]).sum() <= np.isnan(read[_OTHER[stated]]).sum():
        return stated
    for spellings in (days, _days(table, dated)):
        with suppress(InputError):
            if shown := dates.find_order(spellings, column):
                return shown
    order = histories.times.date_order
    if stated or order is None or np.isnan([*read.values()]).any():
        return stated
    first, last = histories.since.min() - dates.DAY, histories.until.max() + dates.DAY
    within = {each: ((first <= times) & (times <= last)).sum() for each, times in read.items()}
    other = _OTHER[order]
    example = days[int(np.argmax(read[order] != read[other]))]
    doubt = f"{table.name} has dates such as {example}, where the day or the month may come first."
    if within[other] > within[order]:
        raise InputError(
            f"{doubt} With the {_FIRST[other]} first, more of them fall within the readings. If "
            f"that is right, add: --log-date-order {other}"
        )
    message = f"{doubt} They were read with the {_FIRST[order]} first, like those of the readings."
    fix = f"Give --log-date-order {order} to say so, or --log-date-order {other}."
    table.add_notice("assumed_date_order", message, fix, order=order)
    return order


def _days(table: Table, columns: list[str]) -> list[str]:
    """The distinct dates of these columns, without their times of day."""
    days = (pc.replace_substring_regex(table.columns[n], r"[T ,_]+\d\d?:.*", "") for n in columns)
    return [day for each in days for day in pc.unique(each.drop_null()).to_pylist()]
