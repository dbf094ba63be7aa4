"""One log, read: each entry's machine, time, component and type, and whether it counts."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.options.reading import ALL_COMPONENTS
from pdmopt.records.events.vocabulary import FAILED, REPLACED, spelling
from pdmopt.records.layouts.date_order import own_date_order
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.times import read_like_times
from pdmopt.records.orders import types, wording
from pdmopt.records.orders.components import LogComponents
from pdmopt.records.orders.dating import time_columns, with_plain_dates
from pdmopt.records.orders.doubts import Doubts
from pdmopt.records.orders.evidence import Evidence
from pdmopt.records.orders.kinds import OrderKind, count_kinds, entry_costs
from pdmopt.records.orders.machines import (
    EntryMachines,
    IdMap,
    ask_for_ids,
    match_machines,
)
from pdmopt.records.orders.question import Question
from pdmopt.records.orders.where import Condition, chosen_entries
from pdmopt.records.schema import Schema
from pdmopt.tables import Table

LOG_KEYS = {FAILED: "failures", REPLACED: "replacements"}
_FIX = "choose another column with --log-time-col"


@dataclass(frozen=True, eq=False)
class Log:
    """A log's table, and the `kind` of ending that its entries are by default."""

    table: Table
    kind: int


@dataclass(frozen=True, eq=False)
class Entries:
    """All arrays have one value for each row of the log.

    Attributes:
        back: When the repair ended, if the log says so.
        chosen: The entry meets --where.
        of_component: It is for the chosen component. All are, if the log names none.
        skipped: It is doubtful, and does not count for that reason.
        questions: What the user must answer first. The other fields assume the proposed answers.
    """

    log: Log
    machines: EntryMachines
    time: FloatArray
    back: FloatArray | None
    date_order: str | None
    cost: FloatArray
    chosen: BoolArray
    components: LogComponents
    of_component: BoolArray
    doubts: Doubts
    skipped: BoolArray
    types: types.Types
    questions: list[Question]

    @cached_property
    def taken_as(self) -> np.ndarray:
        """The first reason why each entry does not count, or else its kind of ending."""
        reasons = {
            "left out by --where": ~self.chosen,
            "another component": ~self.of_component,
            "unknown machine": self.machines.track < 0,
            "not carried out": self.skipped & self.doubts.not_done,
            "routine work": self.skipped,
            "another type": self.types.marks < REPLACED,
            "no time": np.isnan(self.time),
            "failure": self.types.marks == FAILED,
        }
        return np.select(list(reasons.values()), list(reasons), "replacement")

    @property
    def counted(self) -> BoolArray:
        return np.isin(self.taken_as, ("failure", "replacement"))

    def kinds(self) -> list[OrderKind]:
        part = self.components.column or self.components.likely
        columns = [part, self.types.column, *self.doubts.work]
        return count_kinds(self.log.table, list(filter(None, columns)), self.taken_as, self.cost)


def read_entries(
    log: Log,
    parsed: ReadingsTable,
    id_map: IdMap,
    conditions: Sequence[Condition],
    named: Set[str],
    stored: Schema | None,
) -> Entries:
    """`named` are the components that any of the logs names."""
    table = with_plain_dates(log.table) if parsed.histories.times.dated else log.table
    histories = parsed.histories
    options = histories.table.options
    questions = []
    machines = match_machines(table, parsed, id_map)
    unmatched = bool((machines.track < 0).all()) and not (stored and machines.column)
    if unmatched:
        questions.append(ask_for_ids(table, machines, id_map, histories))
        # For the other questions, every entry may be that of a known machine.
        machines = replace(machines, track=np.zeros(table.n_rows, dtype=np.int64))
    start, stop, doubt = time_columns(table, parsed, machines.column)
    known_order = stored.log_date_orders.get(LOG_KEYS[log.kind]) if stored else None
    order = own_date_order(table, start, histories, known_order)
    dated = table.with_options(date_order=order)
    time = read_like_times(dated, start, histories.times, _FIX)
    back = read_like_times(dated, stop, histories.times, _FIX) if stop else None

    free = table.available({machines.column, start, stop, *map(table.find, options.drop)})
    chosen = chosen_entries(table, conditions)
    work = wording.work_columns(table, free, stored.work_cols if stored else ())
    components = LogComponents.of(
        table, free, work, machines.track, options.component, named, stored
    )
    of_component = _of_component(components, options.component, stored)
    free = [name for name in free if name != components.column]
    relevant = chosen & of_component & (machines.track >= 0)
    doubts = Doubts.of(table, free, [name for name in work if name in free])
    may_skip = options.doubtful_orders != "count"
    sound = relevant & ~(doubts.doubtful & may_skip)
    cost = entry_costs(table, free) if stored is None else np.full(table.n_rows, np.nan)
    found = types.read_types(
        table, free, log.kind, sound, options, stored, all_work=bool(doubts.routine.any())
    )

    if found.column and found.unknown:
        column = components.column or components.likely
        part = table.labels(column)[1] if column else np.zeros(table.n_rows, dtype=np.int64)
        track = np.full(table.n_rows, -1) if unmatched else machines.track
        evidence = Evidence.of(parsed, track, time, cost, part, sound)
        found.marks, question = types.propose_types(table, found.column, sound, options, evidence)
        questions.append(question)
    if log.kind == FAILED:
        planned = found.marks == REPLACED
        doubts = doubts.with_other_work(planned, stored.renewal_cols if stored else None)
    if stored and found.column and doubts.routine.any():
        # Remarks that the study did not have cannot overrule the type of a failure.
        known = Doubts.of(table, free, list(filter(None, map(table.find, stored.work_cols))))
        doubts = replace(doubts, routine=doubts.routine & (known.routine | (found.marks != FAILED)))
    if stored and not found.column and log.kind == FAILED:
        types.warn_of_lost_types(table, stored)
    skipped = doubts.doubtful & may_skip
    endings = relevant & (found.marks >= REPLACED)
    if stored is None and options.doubtful_orders is None:
        questions += doubts.questions(endings)
    if stored is None and not options.component:
        is_work = bool((doubts.renewal | doubts.routine).any())
        questions += components.questions(endings & ~skipped, is_work=is_work)
    if stored is None and found.column is None and log.kind == FAILED:
        types.warn_of_planned_work(table, doubts.work, endings & ~skipped)
    questions += [doubt] if doubt else []
    return Entries(
        log=log,
        machines=machines,
        time=time,
        back=back,
        date_order=order,
        cost=cost,
        chosen=chosen,
        components=components,
        of_component=of_component,
        doubts=doubts,
        skipped=skipped,
        types=found,
        questions=questions,
    )


def _of_component(
    components: LogComponents, given: Sequence[str], stored: Schema | None
) -> BoolArray:
    log = components.log
    everything = np.ones(log.n_rows, dtype=bool)
    if set(map(spelling, given)) <= {ALL_COMPONENTS}:
        return everything
    own = np.any([components.entries_of(name) for name in given], axis=0)
    by_text = own.any() or (stored and stored.component_in_text and components.text)
    if components.column or by_text:
        return np.asarray(own)
    message = (
        f"No column of {log.name} names the component {', '.join(map(repr, given))}, so all its "
        "entries count."
    )
    fix = "If one holds the components, call it 'component'."
    log.add_notice("no_component_column", message, fix, log=log.name)
    return everything
