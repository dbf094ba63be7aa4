"""Turn columns into sensors: numbers as they are, and categories as 0/1 indicators (one-hot)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import Float32Array, IntArray
from pdmopt.errors import InputError
from pdmopt.tables import Table, dates, limits
from pdmopt.tables.names import closest_or, folded, listing, natural_key
from pdmopt.tables.numbers import MISSING_MARKS, Numbers, possible_values
from pdmopt.tables.table import is_text

MAX_CATEGORIES = 20

# In a text column, "none" is a value like any other.
_NO_CATEGORY = MISSING_MARKS - {"none"}


@dataclass(eq=False)
class Sensors:
    """Each sensor's readings in the table's row order, and why other columns were dropped.

    A column of floats is not copied until `pop_matrix`, to save memory.
    """

    values: dict[str, Float32Array | pa.ChunkedArray] = field(default_factory=dict)
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)
    dropped: dict[str, str] = field(default_factory=dict)

    def pop_matrix(self, n_rows: int) -> Float32Array:
        """All readings, shape (rows, sensors). This empties `values`, to free their memory."""
        columns = list(self.values.values())
        self.values.clear()
        matrix = np.empty((n_rows, len(columns)), dtype=np.float32)
        # Block by block, the transposition stays in the processor's cache.
        length = max(100_000 // max(len(columns), 1), 1024)
        for start in range(0, n_rows if columns else 0, length):
            rows = slice(start, start + length)
            block = np.array([np.asarray(column[rows]) for column in columns], dtype=np.float32)
            # One bit pattern for NaN and one for zero, so that equal data has an equal digest.
            block[np.isnan(block)] = np.nan
            block += np.float32(0.0)
            matrix[rows] = block.T
        return matrix


def find_sensors(table: Table, columns: Iterable[str]) -> Sensors:
    """Every usable column, in an order that depends on neither column order nor letter case."""
    sensors = Sensors()
    for column in columns:
        if reason := _add_column(sensors, table, column):
            sensors.dropped[column] = reason
        limits.check_shape(table.name, table.n_rows, len(sensors.values))
    names = sorted(sensors.values, key=lambda name: natural_key(name.casefold()))
    sensors.values = {name: sensors.values[name] for name in names}
    return sensors


def sensors_by_column(
    names: Sequence[str], categories: dict[str, tuple[str, ...]]
) -> dict[str, list[str]]:
    """Group sensor names by their column: `mode=low` and `mode=high` both come from `mode`."""
    source = {f"{col}={value}": col for col, values in categories.items() for value in values}
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(source.get(name, name), []).append(name)
    return groups


def missing_sensors(table: Table, kind: str, missing: list[str], have: Iterable[str]) -> InputError:
    hint = closest_or(missing[0], have, f"Export the same {kind}s as for tuning.")
    return InputError(
        f"The model needs the {kind}(s) {listing(missing, 10)}, which {table.name} lacks. {hint}"
    )


def match_sensors(
    table: Table, names: Sequence[str], categories: dict[str, tuple[str, ...]]
) -> Sensors:
    """Read exactly the sensors `names`, encoding text with the study's `categories`."""
    found = {col: table.find(col, loosely=False) for col in sensors_by_column(names, categories)}
    if missing := [wanted for wanted, column in found.items() if column is None]:
        raise missing_sensors(table, "column", missing, set(table.columns) - set(found.values()))
    made: dict[str, Float32Array | pa.ChunkedArray] = {}
    for wanted, column in found.items():
        assert column is not None
        if wanted in categories:
            texts, codes = category_labels(table, column)
            warn_of_unseen(table, column, texts, categories[wanted])
            made |= _indicators(wanted, categories[wanted], texts, codes)
        else:
            made[wanted] = _required_numbers(table, column)
    return Sensors({name: made[name] for name in names}, categories)


def warn_of_unseen(table: Table, column: str, texts: list[str], known: Sequence[str]) -> None:
    if unseen := sorted(set(texts) - {"", *known}):
        message = f"Column {column!r} has {listing(unseen)}, which the model has never seen."
        table.add_notice("unseen_categories", message, column=column, categories=unseen[:5])


def _holds_plain_floats(cells: pa.ChunkedArray) -> bool:
    """Whether a column holds floats that fit float32, and is not empty."""
    if not pa.types.is_floating(cells.type):
        return False
    ends = pc.min_max(cells).as_py().values()
    return all(end is not None and abs(end) <= float(np.finfo(np.float32).max) for end in ends)


def _required_numbers(table: Table, column: str) -> Float32Array | pa.ChunkedArray:
    if _holds_plain_floats(table.columns[column]):
        return table.columns[column]
    if table.holds_lists(column):
        raise InputError(f"Column {column!r} holds lists, but the model needs one number per row.")
    readings = _readings(table, column, table.numbers(column))
    if np.isnan(readings).all():
        message = f"Column {column!r} has no number at all, but the model needs it."
        table.add_notice("empty_sensor", message, column=column)
    return readings


def _add_column(sensors: Sensors, table: Table, column: str) -> str | None:
    """Add a column's sensors, or return the reason why it gives none."""
    cells = table.columns[column]
    if pa.types.is_nested(cells.type):
        return "holds lists"
    if _holds_plain_floats(cells):
        sensors.values[column] = cells
        return None
    sample = table.sample(column)
    if table.holds_dates(column) or (sample and all(map(dates.is_time_of_day, sample))):
        return "holds dates or times of day"
    is_free_text = len(set(sample)) > 2 * MAX_CATEGORIES and not any(map(possible_values, sample))
    if not is_free_text:
        numbers = table.numbers(column)
        if np.isnan(numbers.values).all() and not numbers.unparsed.any():
            return "empty"
        if _is_numeric(cells, numbers):
            sensors.values[column] = _readings(table, column, numbers)
            return None
        texts, codes = category_labels(table, column)
        values = tuple(sorted(set(texts) - {""}, key=natural_key))
        if len(values) == 1:
            return "always the same text"
        if fits_categories(values):
            sensors.categories[column] = values
            sensors.values |= _indicators(column, values, texts, codes)
            return None
    if 2 * sum(text.lstrip("+-")[:1].isdigit() for text in sample) > len(sample):
        table.add_notice(
            "numbers_with_text",
            f"Column {column!r} is left out, since cells such as {sample[0][:40]!r} are text.",
            "If it is a sensor, keep only the numbers in it.",
            column=column,
        )
    return f"free text (long, or more than {MAX_CATEGORIES} different values)"


def fits_categories(texts: Iterable[str]) -> bool:
    values = set(map(folded, texts)) - _NO_CATEGORY
    return len(values) <= MAX_CATEGORIES and all(len(value) <= 60 for value in values)


def _is_numeric(cells: pa.ChunkedArray, numbers: Numbers) -> bool:
    """Whether a column is mostly numbers, or varied numbers and a few words such as "Bad"."""
    known = numbers.values[~np.isnan(numbers.values)] if is_text(cells) else numbers.values
    if len(known) >= numbers.unparsed.sum():
        return True
    n_words = pc.count_distinct(cells.filter(numbers.unparsed)).as_py()
    return bool(n_words <= 5 and len(np.unique(known)) > 2 * n_words)


def _readings(table: Table, column: str, numbers: Numbers) -> Float32Array:
    with np.errstate(over="ignore"):
        readings = numbers.values.astype(np.float32)
    if (bad := numbers.unparsed | np.isinf(readings)).any():
        row = int(bad.argmax())
        table.add_notice(
            "unreadable_cells",
            f"Column {column!r} has {bad.sum()} cell(s) with no usable number, such as "
            f"{table.shown(column, row)} on {table.where(row)}. They count as missing.",
            column=column,
            count=int(bad.sum()),
        )
    readings[np.isinf(readings)] = np.nan
    return readings


def category_labels(table: Table, column: str) -> tuple[list[str], IntArray]:
    texts, codes = table.labels(column)
    return ["" if folded(text) in _NO_CATEGORY else folded(text) for text in texts], codes


def _indicators(
    column: str, values: Sequence[str], texts: list[str], codes: IntArray
) -> dict[str, Float32Array]:
    labels = np.array(texts, dtype=object)
    is_value = {value: np.where(labels == "", np.nan, labels == value) for value in values}
    return {f"{column}={value}": is_value[value].astype(np.float32)[codes] for value in values}
