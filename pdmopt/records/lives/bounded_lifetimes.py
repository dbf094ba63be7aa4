"""Interval-censored lifetimes: each row gives a lower and an upper bound for the age at failure."""

import re
from dataclasses import replace

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives
from pdmopt.records.events.event_column import read_events
from pdmopt.records.events.vocabulary import FAILED, typed
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.columns import Units
from pdmopt.records.layouts.placeholders import without_placeholders
from pdmopt.records.layouts.roles import ENTRY_NAMES, Roles
from pdmopt.records.lives.intervals import life_ids
from pdmopt.records.results.strict import Records
from pdmopt.survival.turnbull import Turnbull
from pdmopt.tables import Table, limits
from pdmopt.tables.names import bare

LAYOUT = "lifetime-bounds"

_NAME_FORMS = ["{}", "{}bound", "{}limit", "{}time", "{}age", "{}hours", "{}life", "t{}", "time{}"]
_NAME_FORMS += ["age{}", "hours{}", "life{}", "lifetime{}"]
_WORDS = [("lower", "upper"), ("left", "right"), ("min", "max"), ("low", "high"), ("l", "r")]
_WORDS += [("l", "u"), ("lo", "hi"), ("lastok", "firstfailed"), ("lastgood", "firstbad")]
_PAIRS = [(form.format(low), form.format(high)) for form in _NAME_FORMS for low, high in _WORDS]
_UPPER_NAME = re.compile(r"upper|^right|right$|^(t|time|age)(2|max|end)$|^(end|stop)(time|age)?$")
_COUNT_NAMES = frozenset({"count", "counts", "n", "quantity", "qty", "frequency", "freq"})


def bound_columns(table: Table, roles: Roles) -> tuple[str, str] | None:
    """The columns of the two bounds, in a table with one row for each life."""
    found = {bare(name): name for name in table.available()}
    named = next(((found[a], found[b]) for a, b in _PAIRS if a in found and b in found), None)
    if table.options.layout == LAYOUT:
        if pair := (roles.time, roles.stop) if roles.time and roles.stop else named:
            return pair
        raise InputError(
            f"--layout {LAYOUT}: name the column of the lower bound with --time-col, and that of "
            "the upper bound with --stop-col."
        )
    if len(table.files) > 1:
        return None
    if set(table.options.records_flags) - {"stop_col"}:
        return None
    if roles.unit and table.n_distinct(roles.unit) < table.n_rows:
        return None
    if named and roles.time in (None, *named) and _are_in_order(table, *named):
        return named
    _ask_if_bounds(table, roles)
    return None


def _are_in_order(table: Table, lower: str, upper: str) -> bool:
    low = table.numbers(lower).values
    high = table.numbers(upper).values
    return bool(np.sum(low <= high) >= np.sum(low > high))


def _ask_if_bounds(table: Table, roles: Roles) -> None:
    """Raise, or only warn: the higher of two ages may also end the life's observation."""
    pair = _possible_bounds(table, roles)
    if pair is None:
        return
    lower, upper = pair
    low = table.numbers(lower).values
    high = table.numbers(upper).values
    if (low > high).any() or not (low < high).any():
        return
    # Inspections at common ages make one life's upper bound another's lower bound.
    shows_inspections = np.isin(high, low).mean() > 1 / 2
    is_open = not np.isfinite(high).all()
    if not (roles.stop or _UPPER_NAME.search(bare(upper)) or shows_inspections):
        return
    names = f"--time-col {typed(lower)} --stop-col {typed(upper)}"
    message = f"Columns {lower!r} and {upper!r} may be bounds for the age at failure."
    fix = f"If they are, give --layout {LAYOUT} {names}."
    if roles.stop:
        fix += f" If each life was observed from the one to the other, give {names}."
    else:
        fix += f" Else give --drop {typed(upper)}, or --keep {typed(upper)} to use it as a sensor."
    if shows_inspections or is_open or not (roles.event and roles.stop):
        raise InputError(f"{message} {fix}")
    table.add_notice("possible_lifetime_bounds", message, fix, columns=[lower, upper])


def _possible_bounds(table: Table, roles: Roles) -> tuple[str, str] | None:
    kept = set(map(table.find, table.options.keep))
    others = [
        name for name in table.available(roles.taken | kept) if bare(name) not in _COUNT_NAMES
    ]
    if roles.time is None:
        return (others[0], others[1]) if len(others) == 2 else None
    if roles.stop:
        return None if others or table.options.stop_col else (roles.time, roles.stop)
    named = [name for name in others if len(others) == 1 or _UPPER_NAME.search(bare(name))]
    return (roles.time, named[0]) if named else None


def read_bounded_lifetimes(table: Table, roles: Roles, low: str, high: str) -> tuple[Lives, str]:
    """The lives, with ages at failure imputed from Turnbull's estimate; and a note on that."""
    replace(table.options, layout=None, stop_col=None).refuse_records_flags("lifetimes")
    if entry := [name for name in table.available() if bare(name) in ENTRY_NAMES]:
        raise InputError(
            f"Lifetimes with bounds must be observed from new, but {table.name} has the column "
            f"{entry[0]!r}. If all were, give --drop {typed(entry[0])}."
        )
    lines = Units(tuple(map(str, table.lines)), np.arange(table.n_rows))
    records = Records(table, columns.read_units(table, roles.unit) if roles.unit else lines)
    lower = np.fmax(_bounds(records, low), 0.0)
    upper = without_placeholders(table, high, _bounds(records, high), lower.max(), dated=False)
    upper[np.isnan(upper)] = np.inf
    records.refuse(low, np.isinf(lower), "It must be a finite age.")
    records.refuse(high, upper < lower, f"It cannot be below {low!r}.")
    upper[_survivors(table, roles, lower, upper)] = np.inf
    rows = _repeated_rows(records)
    lower = lower[rows]
    upper = upper[rows]
    failed = np.isfinite(upper)
    ages = Turnbull(lower, upper).imputed_ages()
    is_bounded = failed & (lower < upper)
    end = np.where(is_bounded, ages, lower)
    if count := int(is_bounded.sum()):
        table.add_notice(
            "interval_censored",
            f"{count} failure(s) are only known to lie between two ages. Each is given an age "
            "between them that follows Turnbull's estimate of the survival curve. The curve's "
            "confidence interval takes these ages as exact, so it is too narrow.",
            count=count,
        )
    ids = life_ids([records.units.id_at(row) for row in rows])
    note = f"Each life failed between {low!r} and {high!r}, or is still running if that is empty."
    return Lives(units=ids, end_time=end, failed=failed), note


def _bounds(records: Records, column: str) -> FloatArray:
    numbers = records.table.exact_numbers(column)
    records.refuse(column, numbers.unparsed | (numbers.values < 0), "It must be an age, or empty.")
    return numbers.values


def _survivors(table: Table, roles: Roles, lower: FloatArray, upper: FloatArray) -> BoolArray:
    """The rows that an event column marks as not failed, if the bounds do not show that."""
    is_open: BoolArray = np.isinf(upper)
    if roles.event is None or is_open.any():
        return is_open
    failed = read_events(table, roles.event).outcomes(np.arange(table.n_rows + 1)) == FAILED
    # In lifelines, the column marks the exact ages.
    return is_open if np.array_equal(failed, lower == upper) else np.asarray(~failed)


def _repeated_rows(records: Records) -> IntArray:
    """Each row's index, as often as a column such as `count` says."""
    table = records.table
    rows = np.arange(table.n_rows)
    column = next((name for name in table.available() if bare(name) in _COUNT_NAMES), None)
    if column is None:
        return rows
    counts = records.finite(column)
    is_bad = (counts < 0) | (counts % 1 > 0) | (not counts.any())
    records.refuse(column, is_bad, "It must be a number of lives.")
    limits.check_shape(table.name, int(counts.sum()), 1)
    return np.repeat(rows, counts.astype(np.int64))
