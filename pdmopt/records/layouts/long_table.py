"""Long tables, as historians export them: each row holds one reading of one tag."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.influxdb import without_query_columns
from pdmopt.records.layouts.roles import REPLACED_NAMES, Roles, named_columns, sensor_test
from pdmopt.records.layouts.rows import Rows
from pdmopt.records.schema import Columns
from pdmopt.tables import Table, limits
from pdmopt.tables.names import EVENT_NAMES, UNIT_NAMES, bare, combinations, folded, listing
from pdmopt.tables.numbers import possible_values
from pdmopt.tables.table import is_text

TAG_NAMES = combinations(
    "tag,sensor,signal,variable,parameter,metric,channel,point,measurement", ",name,id"
)
TAG_NAMES |= {"name", "attribute"}
_VALUE_NAMES = frozenset({"value", "val", "reading", "tagvalue", "sensorvalue", "measuredvalue"})
_STATUS_TAGS = frozenset({"status", "state", "machinestatus", "machinestate"})
_MACHINE_IN_TAG = re.compile(r"(.+)[.:/\\](.+)|([^_]+)_(.+)")


@dataclass(frozen=True, eq=False)
class Tags:
    """The tags of a long table.

    Attributes:
        of_row: Each row's index among `names`.
        values: Each row's cell.
        as_columns: The tags with a role, such as a status, which became columns of the table.
    """

    tag_col: str
    value_col: str
    names: list[str]
    of_row: IntArray
    values: pa.Array
    as_columns: tuple[str, ...]

    def parts(self, table: Table, rows: Rows) -> Iterator[tuple[str, Table, IntArray]]:
        """Yield each tag, its values as a one-column table, and their positions in `rows.order`."""
        # The limit on columns keeps the codes within 16 bits, which NumPy sorts in linear time.
        codes = self.of_row.astype(np.uint16)[rows.order]
        bounds = np.cumsum(np.bincount(self.of_row, minlength=len(self.names)))[:-1]
        by_tag = np.split(np.argsort(codes, kind="stable"), bounds)
        for name, places in zip(self.names, by_tag, strict=True):
            if name not in self.as_columns:
                own = rows.order[places]
                part = replace(table, columns={}).take(own)
                cells = pa.chunked_array([self.values.take(own)])
                yield name, replace(part, columns={name: cells}), places


def split_tags(table: Table, stored: Columns | None) -> tuple[Table, Tags | None]:
    """Split a long table into its other columns and its tags. A wide table is left as it is."""
    table = without_query_columns(table, stored)
    found = _tag_columns(table, stored)
    if found is None:
        return table, None
    tag_col, value_col = found
    texts, codes = table.labels(tag_col)
    is_given = table.options.tag_col or table.options.value_col
    if not (is_given or _may_be_long(table, found, codes, stored)):
        return table, None
    if "" in texts:
        where = table.where(int(np.argmax(codes == texts.index(""))))
        raise InputError(f"Column {tag_col!r} is empty on {where}. Give every row its tag.")
    rest = {name: cells for name, cells in table.columns.items() if name not in found}
    rest = _without_units_of_measure(replace(table, columns=rest), codes)
    if table.file_of_row is None and not columns.unit_column(replace(table, columns=rest), None):
        machines, texts = _machines_in_tags(texts, was_long=bool(stored and stored.unit_col))
        if machines:
            rest["unit"] = pa.chunked_array([pa.array(machines).take(codes)])
    spellings: dict[str, str] = {}
    texts = [spellings.setdefault(folded(text), text) for text in texts]
    number = {name: index for index, name in enumerate(spellings.values())}
    limits.check_shape(table.name, 1, len(number))
    if len(number) < len(texts):
        codes = np.array([number[text] for text in texts])[codes]

    values = table.columns[value_col].combine_chunks()
    roles = EVENT_NAMES | REPLACED_NAMES | set(map(bare, named_columns(table.options, stored)))
    as_columns = [tag for tag in number if bare(tag) in roles | _STATUS_TAGS and tag not in rest]
    for name in as_columns:
        rest[name] = pa.chunked_array([pc.if_else(codes == number[name], values, None)])
    tags = Tags(tag_col, value_col, list(number), codes, values, tuple(as_columns))
    return replace(table, columns=rest), tags


def _tag_columns(table: Table, stored: Columns | None) -> tuple[str, str] | None:
    options = table.options
    unwanted = set(map(table.find, (*options.drop, options.unit_col or "")))

    def candidates(key: str, usual: frozenset[str]) -> list[str]:
        if given := getattr(options, f"{key}_col"):
            return [table.require(given, f"--{key}-col")]
        if (name := getattr(stored, f"{key}_col", None)) and (found := table.find(name)):
            return [found]
        return [name for name in table.named(usual) if name not in unwanted]

    tags = candidates("tag", TAG_NAMES)
    values = candidates("value", _VALUE_NAMES)
    if not (options.tag_col or options.value_col):
        # Prefer a column `tag`: next to it, `name` or `sensor_name` is only a description.
        tags = sorted(tags, key=lambda name: not bare(name).startswith("tag"))[:1]
        if not (tags and len(values) == 1) or table.holds_lists(tags[0]):
            return None
    tag = columns.at_most_one(table, tags, "tag", "--tag-col")
    value = columns.at_most_one(table, values, "value", "--value-col")
    if tag is None or value is None or tag == value:
        raise columns.no_column(table, "value" if tag else "tag")
    return tag, value


def _may_be_long(
    table: Table, found: tuple[str, str], codes: IntArray, stored: Columns | None
) -> bool:
    """Whether a table with the usual tag and value names really is long.

    In a wide table, `sensor_id` may be a property of the machine, and `value` one of many sensors.
    """
    tag, value = found
    if stored and (stored.tag_col or tag in stored.categories):
        return bool(stored.tag_col)
    if not 0 < codes.max() < min(limits.MAX_COLUMNS, max(table.n_rows / 2, 10)):
        return False
    # For speed, begin with the top of a large table: it usually shows a second tag.
    if all(_one_tag_per_machine(table, codes[:n_rows]) for n_rows in (50_000, table.n_rows)):
        return False
    is_sensor = sensor_test(table.options, stored)
    others = [name for name in table.columns if is_sensor(name) and name != value]
    if not any(_holds_numbers(table, name) for name in others):
        return True
    keys = [table.labels(name)[1] for name in table.columns if not is_sensor(name)]
    keys += [] if table.file_of_row is None else [table.file_of_row]
    return bool(pd.DataFrame(dict(enumerate(keys))).duplicated().any())


def _one_tag_per_machine(table: Table, tags: IntArray) -> bool:
    """Whether each machine has a single tag within the first `len(tags)` rows."""
    given = table.find(table.options.unit_col or "")
    names = [given] if given else table.named(UNIT_NAMES)
    head = replace(table, columns={name: table.columns[name][: len(tags)] for name in names})
    units = [head.labels(name)[1] for name in names]
    if not units and table.file_of_row is not None:
        units = [table.file_of_row[: len(tags)]]
    return bool(units) and all(determines(each, tags) for each in units)


def _holds_numbers(table: Table, column: str) -> bool:
    is_numeric = not is_text(table.columns[column]) and not table.holds_dates(column)
    return is_numeric or any(map(possible_values, table.sample(column)))


def determines(keys: IntArray, values: IntArray) -> bool:
    """Whether rows with equal `keys` always have equal `values`."""
    one = np.zeros(keys.max() + 1, dtype=np.int64)
    one[keys] = values
    return bool((one[keys] == values).all())


def _without_units_of_measure(table: Table, tags: IntArray) -> dict[str, pa.ChunkedArray]:
    """Drop columns that describe the tag. In a historian's export, `unit` may hold mm/s or °C."""
    rest = dict(table.columns)
    if len(table.named(UNIT_NAMES)) > 1 and not table.options.unit_col:
        for name in table.named({"unit"}):
            if determines(tags, table.labels(name)[1]):
                del rest[name]
    for name in table.named({"units", "uom", "unitofmeasure", "engunits", "description"}):
        del rest[name]
    return rest


def _machines_in_tags(texts: list[str], *, was_long: bool) -> tuple[list[str], list[str]]:
    """Split tags such as P07.vibration into machine and sensor, if machines share sensors."""
    matches = [_MACHINE_IN_TAG.fullmatch(text) for text in texts]
    halves = [[part for part in match.groups() if part] for match in matches if match]
    if len(halves) < len(texts):
        return [], texts
    machines, names = map(list, zip(*halves, strict=True))
    shared = 2 * len(set(names)) <= len(texts) or (was_long and "." in texts[0])
    return (machines, names) if shared else ([], texts)


def advice_if_long(table: Table, roles: Roles, rows: Rows) -> str | None:
    """If one column distinguishes the rows of equal machine and time, suggest it as --tag-col."""
    if 4 * rows.n_duplicates < table.n_rows:
        return None
    free = [name for name in table.available(roles.taken) if not table.holds_lists(name)]
    for name in free:
        texts, codes = table.labels(name)
        values = [other for other in free if other != name and _holds_numbers(table, other)]
        if not values or 4 * len(texts) > table.n_rows or bare(name).startswith(("life", "run")):
            continue
        if len(np.unique(rows.place * len(texts) + codes[rows.order])) == table.n_rows:
            start = f"Column {name!r} ({listing(texts, 3)}) tells such rows apart."
            if len(values) == 1 or not _holds_numbers(table, name):
                return (
                    f"{start} If it names the sensor, give --tag-col {typed(name)} --value-col "
                    f"{typed(values[0])}. If it names a part with lives of its own, call that "
                    "column 'component'."
                )
    return None
