"""A table of decisions that were made elsewhere, one row per life."""

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives
from pdmopt.notices import Notice, notify
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.rows import Rows
from pdmopt.records.results.cost_table import note_ignored_costs
from pdmopt.records.results.outcomes import lives_of, read_life_units, read_outcomes
from pdmopt.records.results.strict import Records
from pdmopt.tables import Source, read_table
from pdmopt.tables.numbers import round_significant

_EXPECTED = "Decisions have the columns unit, failure_time, replace_time and maybe order_time."
# How R, NumPy, SQL and Python write an empty cell. Other text may be a mistake.
_EMPTY_SPELLINGS = frozenset({"na", "nan", "null", "none"})


@dataclass(frozen=True, eq=False)
class Decisions:
    """When each part was replaced and its spare ordered; infinite for never. Shape (lives,).

    Attributes:
        order_time: None if the table has no such column.
    """

    lives: Lives
    replace_time: FloatArray
    order_time: FloatArray | None


def read_decisions(source: Source, options: ReadOptions, *, gives_costs: bool = False) -> Decisions:
    """With `gives_costs`, the same table is also that of --costs."""
    options.refuse_records_flags("decisions")
    table = read_table(source, options)
    failure = columns.needed_column(table, "failure_time", _EXPECTED)
    replacement = columns.needed_column(table, "replace_time", _EXPECTED)
    unit = columns.unit_column(table)
    if unit is None:
        raise columns.no_column(table, "unit")
    units, machines = read_life_units(table, unit)
    rows = np.argsort(units.of_row, kind="stable")
    repeated = np.diff(units.of_row[rows]) == 0
    if repeated.any():
        first, second = rows[repeated.argmax() :][:2]
        raise InputError(
            f"Column {unit!r} has unit {units.id_at(first)} twice, on {table.where(first)} and "
            f"{table.where(second)}. Keep one row for each life, with an id of its own; a column "
            "'machine' may say which lives share a machine."
        )
    records = Records(table, units)
    failure_time = round_significant(records.finite(failure))
    records.refuse(failure, failure_time <= 0, "It must be above 0.")
    each = np.arange(len(rows) + 1)
    kinds = read_outcomes(table, Rows(rows, each[:-1], each))
    order = table.find("order_time")
    decisions = Decisions(
        lives=lives_of(records, failure_time[rows], kinds, machines),
        replace_time=_times_or_never(records, replacement)[rows],
        order_time=_times_or_never(records, order)[rows] if order else None,
    )
    if not gives_costs:
        note_ignored_costs(table)
    notify(*table.notices)
    return decisions


def _times_or_never(records: Records, column: str) -> FloatArray:
    table = records.table
    times = table.exact_numbers(column).values
    texts, codes = table.labels(column)
    words = [text.casefold() for text in texts]
    never = np.array([word in {"", "never", *_EMPTY_SPELLINGS} for word in words])[codes]
    records.refuse(column, np.isnan(times) & ~never, "It must be a number, or empty for never.")
    records.refuse(column, times < 0, "It must not be negative; leave it empty for never.")
    if spelled := [text for text in texts if text.casefold() in _EMPTY_SPELLINGS]:
        table.notices.append(
            Notice(
                "missing_time_as_never",
                f"Column {column!r} has {spelled[0]!r}, which counts as never.",
                values={"column": column, "text": spelled[0]},
            )
        )
    return np.where(never, np.inf, round_significant(times))
