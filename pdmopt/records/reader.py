"""A plant's records become a Fleet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.fleet import Fleet
from pdmopt.notices import Notice, texts
from pdmopt.options.declaration import flag
from pdmopt.options.reading import ReadOptions
from pdmopt.records.events.failure_level import Level
from pdmopt.records.events.logs import Log, open_logs
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.channels import Wanted
from pdmopt.records.layouts.joins import AuxiliaryTable, assign_joins, open_joins, read_join
from pdmopt.records.layouts.long_table import Tags, split_tags
from pdmopt.records.layouts.readings_table import ReadingsTable, read_readings_table
from pdmopt.records.layouts.roles import Roles, sensor_test, time_roles, with_ending_roles
from pdmopt.records.layouts.times import Clock
from pdmopt.records.lives.assembly import assemble
from pdmopt.records.lives.lifetimes import holds_lifetimes, read_lifetimes
from pdmopt.records.lives.segmentation import segment_lives
from pdmopt.records.notes import installation_hint, layout_notes, lives_notes
from pdmopt.records.results.spare_orders import read_orders
from pdmopt.records.schema import Schema
from pdmopt.records.stored_schema import REMEMBERED, apply_schema, require_endings
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import bare, folded

__all__ = ["LoadedFleet", "Source", "read_fleet", "read_like", "read_orders"]


@dataclass(frozen=True, eq=False)
class LoadedFleet:
    """A fleet, and what the user should know about how it was read.

    Attributes:
        notes: Which columns were chosen, and how the lives were cut.
        notices: What was skipped, guessed or repaired.
        dropped: The reason for each column that is no sensor.
        clock: How ages map to the user's times; None if they are the same.
        renewed: The machines whose part was changed after their last reading, each with the time
            of that change on the scale of `Clock.origins`.
    """

    fleet: Fleet
    schema: Schema
    notes: tuple[str, ...]
    notices: tuple[Notice, ...]
    dropped: dict[str, str]
    clock: Clock | None = None
    renewed: dict[str, float] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(texts(self.notices))

    def time_labels(self, rows: IntArray) -> list[str]:
        """The time of each of the fleet's `rows`, as the user knows it."""
        timeline = self.fleet.timeline
        return self._clock.labels(timeline.time[rows], timeline.unit_of_row[rows])

    def age_of(self, unit: int, text: str) -> float:
        """The age of the fleet's `unit` at a time that the user wrote."""
        return self._clock.age_of(unit, text)

    @property
    def _clock(self) -> Clock:
        return self.clock or Clock(np.zeros(self.fleet.timeline.n_units))


def read_fleet(source: Source, options: ReadOptions, *, needs_sensors: bool = True) -> LoadedFleet:
    """Read the histories to learn from. If nothing tells of endings, every unit failed.

    Args:
        needs_sensors: Refuse a table that tells only how long the lives were.
    """
    _check_flags(options)
    table, tags = split_tags(read_table(source, options, may_round=sensor_test(options)), None)
    sides = open_joins(options)
    logs = open_logs(options)
    _require_named_columns(table, tags, sides, logs)
    roles = Roles(columns.unit_column(table), *time_roles(table, None))
    roles = with_ending_roles(table, roles, None)
    if not tags and holds_lifetimes(table, roles):
        return _lifetimes(table, roles, needs_sensors)
    if table.file_of_row is None and not (roles.unit and roles.time):
        # One machine's export is a fleet too, if something cuts it into lives.
        if not (roles.time and (logs or (roles.event and table.holds_dates(roles.time)))):
            raise columns.no_column(table, "time" if roles.unit else "unit")
        table.notices.append(
            Notice(
                "todo",
                f"No column of {table.name} has a usual name for the unit, so all its rows count as "
                "one machine. If there are several, name their column with --unit-col.",
            )
        )
    reading = _read(read_readings_table(table, roles, tags, None), sides, logs, None, None)
    if needs_sensors and not reading.fleet.sensors:
        reasons = "".join(f" {name!r}: {why}." for name, why in list(reading.dropped.items())[:10])
        raise InputError(
            f"There is no sensor in {table.name}. It needs a column of readings besides the "
            f"unit and the time.{reasons}"
        )
    return reading


def read_like(
    source: Source, schema: Schema, sensors: Sequence[str], options: ReadOptions
) -> LoadedFleet:
    """Read units in service as the fleet with `schema` was read, with exactly its `sensors`."""
    options = apply_schema(options, schema)
    table = read_table(source, options, may_round=sensor_test(options, schema))
    table, tags = split_tags(table, schema)
    roles = Roles(columns.unit_column(table, schema.unit_col), *time_roles(table, schema))
    if roles.time is None and (schema.time_kind != "row" or options.time_col):
        raise columns.no_column(table, "time")
    if roles.unit is None and table.file_of_row is None and schema.unit_col:
        table.notices.append(
            Notice(
                "todo",
                f"There is no column {schema.unit_col!r} in {table.name}, so all its rows count as one "
                "unit. If there are several, name their column with --unit-col.",
            )
        )
    opened = open_joins(options)
    needed = list(sensors)
    level = Level.parse(options.fails_at).column if options.fails_at else None
    if level and not table.find(level) and folded(level) not in map(folded, sensors):
        elsewhere = (name for join in schema.joins for name in join.sensors)
        needed.append(next((name for name in elsewhere if folded(name) == folded(level)), level))
    sides = assign_joins(opened, table, schema, needed)
    joined = {name for side in sides if side.wanted for name in side.wanted.sensors}
    categories = {k: v for each in (*schema.joins, schema) for k, v in each.categories.items()}
    own = [name for name in needed if name not in joined]
    wanted = Wanted(own, schema.model_copy(update={"categories": categories}))
    sheet = read_readings_table(table, with_ending_roles(table, roles, schema), tags, wanted)
    require_endings(sheet, schema)
    used = {id(side.table) for side in sides}
    table.notices += [
        w for side in opened if id(side.table) not in used for w in side.table.notices
    ]
    reading = _read(sheet, sides, open_logs(options), schema, sensors)
    if reading.schema.time_origin == "first" and not reading.fleet.timeline.time.any():
        advice = "Each unit has one reading, so its age counts as 0. Give whole histories."
        return replace(reading, notices=(*reading.notices, Notice("todo", advice)))
    return reading


def _check_flags(options: ReadOptions) -> None:
    if options.fails_at is not None:
        Level.parse(options.fails_at)
    for key in ("component", "log_unit_col", "log_time_col"):
        if getattr(options, key) and not (options.failures or options.replacements):
            raise InputError(
                f"{flag(key)} is about logs. Give them with --failures and --replacements, or "
                "leave it out."
            )


def _require_named_columns(
    table: Table, tags: Tags | None, sides: list[AuxiliaryTable], logs: list[Log]
) -> None:
    """These flags may name a column or a tag of any table."""
    options = table.options
    names = [*table.columns, *(tags.names if tags else ()), *(c for s in sides for c in s.columns)]
    names += [name for log in logs for name in log.table.columns]
    known = {*map(folded, names), *filter(None, map(bare, names))}
    named = [("--drop", name) for name in options.drop]
    named += [("--keep", name) for name in options.keep if "=" not in name]
    named += [("--installed-col", name) for name in filter(None, [options.installed_col])]
    for option, name in named:
        if known.isdisjoint((folded(name), bare(name))):
            hint = suggestion(name, names)
            raise InputError(f"{option} {name}: {table.name} has no such column. {hint}")


def _lifetimes(table: Table, roles: Roles, needs_sensors: bool) -> LoadedFleet:
    if needs_sensors:
        raise InputError(
            f"There is no sensor in {table.name}: it has one row for each life, with its length. "
            "pdmopt inspect shows their survival curve. To tune a model, give readings over time."
        )
    fleet = read_lifetimes(table, roles)
    schema = Schema(unit_col=roles.unit, time_col=roles.time, event_col=roles.event)
    ending = f"column {roles.event!r} says which failed" if roles.event else "all failed"
    notes = [f"Each row is a life. Column {roles.time!r} is its age at the end, and {ending}."]
    notes += lives_notes(schema, fleet.timeline)
    return LoadedFleet(fleet, schema, tuple(notes), tuple(table.notices), {})


def _read(
    sheet: ReadingsTable,
    sides: list[AuxiliaryTable],
    logs: list[Log],
    stored: Schema | None,
    sensors: Sequence[str] | None,
) -> LoadedFleet:
    table = sheet.histories.table
    roles = sheet.roles
    taken = set(map(folded, sheet.readings.sensors))
    joins = [read_join(side, sheet, taken) for side in sides]
    cut = segment_lives(sheet, logs, joins, stored)
    made = assemble(cut, sheet.readings, joins, stored, sensors)
    options = table.options.stored_reading
    fields: dict[str, Any] = {key: getattr(options, key) for key in REMEMBERED}
    fields |= dict(sheet.layout) | cut.learnt | made.learnt
    log_names = {key: getattr(options, key) for key in ("failures", "replacements")}
    schema = Schema(
        **fields,
        event_col=roles.event,
        replaced_col=roles.replaced,
        rul_col=roles.rul,
        level_col=options.fails_at and Level.parse(options.fails_at).column,
        components=options.component,
        logs={key: names for key, names in log_names.items() if names},
        joins=tuple(join.layout for join in joins),
    )
    timeline = made.fleet.timeline
    notes = (*layout_notes(schema, timeline), *cut.notes, *lives_notes(schema, timeline))
    notices = [*table.notices, *(each for side in sides for each in side.table.notices)]
    dropped = {k: v for join in joins for k, v in join.sheet.readings.dropped.items()}
    dropped |= sheet.readings.dropped
    notes += tuple(installation_hint(schema, timeline, dropped))
    unique = tuple(dict.fromkeys(notices))
    return LoadedFleet(made.fleet, schema, notes, unique, dropped, made.clock, cut.renewed)
