"""The table of `--costs`: a machine, its c_p and c_c, and perhaps a component."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.reading import ReadOptions, source_names
from pdmopt.records.events.vocabulary import spelling
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.auxiliary import open_auxiliary
from pdmopt.records.results.strict import Records
from pdmopt.tables import Source, Table
from pdmopt.tables.names import UNIT_NAMES, bare, listing

_COST_NAMES = {
    "cp": frozenset({"cp", "preventivecost", "plannedcost"}),
    "cc": frozenset({"cc", "cf", "correctivecost", "failurecost"}),
}
_COMPONENT_NAMES = frozenset({"component", "componentid", "componentname", "comp", "part"})
_FLEET_WIDE_NAMES = frozenset({"cunav", "cinv", "leadtime", "interval", "discountrate"})
_EXPECTED = "A table of costs has the columns machine, cp and cc, and optionally component."


@dataclass(frozen=True, eq=False)
class CostTable:
    """One entry for each row.

    Attributes:
        source: The file's name, without its folder.
        components: "" for a row that holds for every component.
        costs: Shape (rows, 2): c_p and c_c. NaN where the table gives none.
        places: Where each row is, for messages.
    """

    source: str
    machines: tuple[str, ...]
    components: tuple[str, ...]
    costs: FloatArray
    places: tuple[str, ...]
    notices: tuple[Notice, ...]

    def of_component(self, component: str | None) -> CostTable:
        """One row for each machine: that for this component, or else that for every component."""
        named = sorted(set(self.components) - {""})
        if component is None and len(named) > 1:
            raise InputError(
                f"{self.source} has the costs of several components ({listing(named)}), but the "
                "data is not for a named one. Keep only one component's rows."
            )
        # A part that has several names in the logs is called by all of them, joined with "+".
        wanted = named if component is None else [component, *component.split("+")]
        rows: dict[str, int] = {}
        for name in ("", *map(spelling, reversed(wanted))):
            rows |= {self.machines[i]: i for i, each in enumerate(self.components) if each == name}
        return self._take(np.array(sorted(rows.values()), dtype=np.int64))

    def _take(self, rows: IntArray) -> CostTable:
        return replace(
            self,
            machines=tuple(self.machines[row] for row in rows),
            components=tuple(self.components[row] for row in rows),
            costs=self.costs[rows],
            places=tuple(self.places[row] for row in rows),
        )


def read_cost_table(source: Source, options: ReadOptions) -> CostTable:
    """A machine may have several rows if they agree, so a table of lives can serve as well."""
    table = open_auxiliary(source, "costs", options)
    found = {key: table.named(names) for key, names in _COST_NAMES.items()}
    if not any(found.values()):
        raise InputError(
            f"--costs: {table.name} has no column cp or cc. It has {listing(table.columns, 30)}. "
            f"{_EXPECTED}"
        )
    if not table.n_rows:
        raise InputError(f"--costs: {table.name} has no rows. {_EXPECTED}")
    units = columns.read_units(table, _machine_column(table, options))
    records = Records(table, units)
    costs = np.column_stack([_costs(records, key, names) for key, names in found.items()])
    if ignored := table.named(_FLEET_WIDE_NAMES):
        message = f"Ignored {listing(ignored)} in {table.name}: only cp and cc differ by machine."
        table.add_notice("cost_columns_unused", message, columns=ignored)
    whole = CostTable(
        source=source_names("costs", (source,))[0],
        machines=tuple(map(units.id_at, range(table.n_rows))),
        components=_components(table),
        costs=costs,
        places=tuple(map(table.where, range(table.n_rows))),
        notices=tuple(table.notices),
    )
    _refuse_contradictions(whole)
    return whole


def note_ignored_costs(table: Table) -> None:
    """For a table of decisions or predictions, whose columns of costs count only with --costs."""
    if found := table.named(_COST_NAMES["cp"] | _COST_NAMES["cc"]):
        message = f"The column(s) {listing(found)} of {table.name} are not used as costs."
        fix = "To use them, give the same table as --costs too."
        table.add_notice("cost_columns_ignored", message, fix, columns=found)


def _machine_column(table: Table, options: ReadOptions) -> str:
    for name in ("machine", "machine_id", options.unit_col, options.log_unit_col, "unit"):
        if name and (found := table.find(name)):
            return found
    usual = [name for name in table.named(UNIT_NAMES) if bare(name) not in _COMPONENT_NAMES]
    if len(usual) != 1:
        raise InputError(
            f"--costs: it is not clear which column of {table.name} names the machines. Call it "
            f"'machine'. The columns are {listing(table.columns, 30)}."
        )
    return usual[0]


def _costs(records: Records, key: str, names: list[str]) -> FloatArray:
    table = records.table
    if len(names) > 1:
        raise InputError(f"Each of {listing(names)} in {table.name} may be {key}. Keep one.")
    if not names:
        message = f"{table.name} has no column {key}, so it changes no machine's {key}."
        table.notices.append(Notice("no_cost_column", message, "", "assumption", {"column": key}))
        return np.full(table.n_rows, np.nan)
    (column,) = names
    numbers = table.exact_numbers(column)
    bad = numbers.unparsed | np.isinf(numbers.values) | (numbers.values <= 0)
    records.refuse(column, bad, "It must be a number above 0, without a currency sign.")
    if len(empty := np.flatnonzero(np.isnan(numbers.values))):
        message = (
            f"Column {column!r} is empty on {len(empty)} row(s), first on {table.where(empty[0])}. "
            f"Those machines keep the usual {key}."
        )
        table.add_notice("empty_costs", message, column=column, count=len(empty))
    return numbers.values


def _components(table: Table) -> tuple[str, ...]:
    column = next(iter(table.named(_COMPONENT_NAMES)), None)
    if column is None:
        return ("",) * table.n_rows
    names, codes = table.labels(column)
    return tuple(spelling(names[code]) for code in codes)


def _refuse_contradictions(table: CostTable) -> None:
    costs = np.nan_to_num(table.costs).tolist()
    first_rows: dict[tuple[str, str], int] = {}
    for row, key in enumerate(zip(table.machines, table.components, strict=True)):
        first = first_rows.setdefault(key, row)
        if costs[first] != costs[row]:
            raise InputError(
                f"Machine {key[0]!r} has different costs on {table.places[first]} and "
                f"{table.places[row]}. Keep one row for each machine, or for each machine and "
                "component."
            )
