"""Giving the machines of a cost model their own costs from the table of `--costs`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.objectives.costs import CostModel
from pdmopt.objectives.machine_costs import MachineCosts
from pdmopt.records.layouts.auxiliary import tracks_of
from pdmopt.records.results.cost_table import CostTable
from pdmopt.tables.names import closest_or, listing

Costs = TypeVar("Costs", bound=CostModel)


def with_own_costs(
    costs: Costs, table: CostTable, machines: Sequence[str], component: str | None = None
) -> tuple[Costs, list[Notice]]:
    """`costs` with the table's values in place of those that it had, and the notices on that.

    Args:
        machines: Those of the data. One that the table does not list keeps its costs.
    """
    table = table.of_component(component)
    machines = list(dict.fromkeys(machines))
    known = costs.machine_costs.machines if costs.machine_costs else ()
    ids = _spelled_like(table, [*machines, *known])
    everyone = list(dict.fromkeys([*machines, *known, *ids]))
    values = np.column_stack(costs.costs_of(everyone))
    rows = tracks_of(ids, everyone)
    values[rows] = np.where(np.isnan(table.costs), values[rows], table.costs)
    for machine, place, (cp, cc) in zip(ids, table.places, values[rows], strict=True):
        if cc <= cp:
            raise InputError(
                f"With {place}, machine {machine!r} has cc {cc:g} and cp {cp:g}. cc is the whole "
                "cost of a failure, its replacement included, so it must be greater than cp."
            )
    preventive, corrective = map(tuple, values.T.tolist())
    own = MachineCosts(table.source, tuple(everyone), preventive, corrective)
    notices = [*table.notices, *_unmatched(table, ids, machines, known, costs)]
    return replace(costs, machine_costs=own), notices


def _spelled_like(table: CostTable, machines: list[str]) -> list[str]:
    """The table's ids as the data writes them, such as 7 for 007."""
    machines = list(dict.fromkeys(machines))
    found = zip(table.machines, tracks_of(table.machines, machines), strict=True)
    ids = [own if index < 0 else machines[index] for own, index in found]
    first_places: dict[str, str] = {}
    for machine, place in zip(ids, table.places, strict=True):
        if (first := first_places.setdefault(machine, place)) != place:
            raise InputError(f"{first} and {place} are both for machine {machine!r}. Keep one.")
    return ids


def _unmatched(
    table: CostTable, ids: list[str], machines: list[str], known: Sequence[str], costs: CostModel
) -> Iterator[Notice]:
    in_data = {*machines, *known}
    priced = {*ids, *known}
    missing = [each for each in machines if each not in priced]
    if unknown := [each for each in ids if each not in in_data]:
        message = (
            f"{len(unknown)} machine(s) of {table.source} are not in the data: {listing(unknown)}."
        )
        fix = closest_or(unknown[0], missing, "Check that the ids are written alike.")
        yield Notice("costs_of_unknown_machines", message, fix, values={"units": unknown})
    if missing:
        yield usual_costs_notice(missing, table.source, costs)


def usual_costs_notice(machines: list[str], source: str, costs: CostModel) -> Notice:
    message = (
        f"{len(machines)} machine(s) are not in {source}, and have the usual costs (cp "
        f"{costs.preventive_cost:g}, cc {costs.corrective_cost:g}): {listing(machines)}."
    )
    return Notice("usual_costs", message, "", "assumption", {"count": len(machines)})
