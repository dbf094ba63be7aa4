"""Read a plant's records into a Fleet: to learn from, or as a stored schema prescribes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.compat.durations import durations_as_stored
from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.fleet import Fleet
from pdmopt.notices import Notice, texts
from pdmopt.options.declaration import flag
from pdmopt.options.reading import ReadOptions
from pdmopt.records.durations import duration_of
from pdmopt.records.events.failure_level import FailureLevel
from pdmopt.records.events.logs import open_logs
from pdmopt.records.events.status_column import ask_if_status_gives_endings
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.column_per_unit import (
    ask_if_columns_are_machines,
    has_sensors_in_titles,
)
from pdmopt.records.layouts.joins import AuxiliaryTable, assign_joins, open_joins, read_join
from pdmopt.records.layouts.long_table import Tags, split_tags
from pdmopt.records.layouts.opening import open_readings
from pdmopt.records.layouts.readings_table import ReadingsTable, read_readings_table
from pdmopt.records.layouts.roles import Roles, time_roles, with_ending_roles
from pdmopt.records.layouts.times import Clock
from pdmopt.records.lives.assembly import assemble
from pdmopt.records.lives.lifetimes import Lifetimes, read_lifetimes
from pdmopt.records.lives.segmentation import segment_lives
from pdmopt.records.notes import installation_notes, layout_notes, lives_notes, running_notes
from pdmopt.records.orders.components import named_components, rows_of_component
from pdmopt.records.orders.entries import Log
from pdmopt.records.orders.kinds import WorkOrders
from pdmopt.records.schema import Schema
from pdmopt.records.sensors.changes import on_latest_scale
from pdmopt.records.sensors.channels import Wanted
from pdmopt.records.stored_schema import STORED_OPTIONS, apply_schema, require_endings
from pdmopt.records.usage.conversion import to_running_time
from pdmopt.records.usage.running import RUNNING, add_usage_channels, running_column
from pdmopt.records.usage.running_time import RunningTime
from pdmopt.tables import Source, Table
from pdmopt.tables.dates import DAY
from pdmopt.tables.names import RUNNING_NAMES, bare, folded

__all__ = ["LoadedFleet", "Source", "read_fleet", "read_like"]

_UNIT_FIX = "If there are several, name their column with --unit-col."


@dataclass(frozen=True, eq=False)
class LoadedFleet:
    """A fleet, and what the user should know about how it was read.

    Attributes:
        notes: Which columns were chosen, and how the histories were divided into lives.
        notices: What was skipped, guessed or repaired.
        dropped: Each column that is not used as a sensor, with the reason.
        running: If the fleet's ages are in running time, the same lives on the calendar.
        clock: How ages on the calendar map to the user's times; None if they are the same.
        renewed: The machines whose part was changed after their last reading, each with the time
            of that change on the scale of `Clock.origins`.
        orders: The kinds of order in the logs, their costs, and the machines' ids there.
    """

    fleet: Fleet
    schema: Schema
    notes: tuple[str, ...]
    notices: tuple[Notice, ...]
    dropped: dict[str, str]
    clock: Clock | None = None
    renewed: dict[str, float] = field(default_factory=dict)
    running: RunningTime | None = None
    orders: WorkOrders = field(default_factory=WorkOrders)

    @property
    def calendar(self) -> Fleet:
        """The fleet with all its rows, and with ages on the calendar."""
        return self.running.calendar if self.running else self.fleet

    @property
    def start_dates(self) -> FloatArray | None:
        """When each life began, in days; None if the times are not dates."""
        return self.clock.origins / DAY if self.clock and self.clock.dated else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(texts(self.notices))

    def time_labels(self, rows: IntArray) -> list[str]:
        """The time of each of the `rows` of `calendar`, as the user knows it."""
        timeline = self.calendar.timeline
        clock = self.clock or Clock(np.zeros(timeline.n_units))
        return clock.labels(timeline.time[rows], timeline.unit_of_row[rows])


def read_fleet(
    source: Source,
    options: ReadOptions,
    *,
    needs_sensors: bool = True,
    interval: float | str | None = None,
) -> LoadedFleet:
    """Read the histories to learn from. Without events or logs, each ends in a failure.

    Args:
        interval: The decision interval, over which full use is measured.
    """
    _check_flags(options)
    table = open_readings(source, options, None)
    logs = open_logs(options)
    in_logs = named_components([log.table for log in logs])
    table, component_col = rows_of_component(table, None, in_logs)
    if options.component and not (component_col or options.failures or options.replacements):
        raise InputError(
            "--component applies only to logs, and to readings with a column 'component'. Give "
            "the logs with --failures and --replacements, or leave it out."
        )
    table, tags = split_tags(table, None)
    joined = open_joins(table, None)
    _require_named_columns(table, tags, joined, logs)
    roles = Roles(columns.unit_column(table), *time_roles(table, None))
    roles = with_ending_roles(table, roles, None)
    ask_if_status_gives_endings(table, roles)
    if not tags and (lifetimes := read_lifetimes(table, roles)):
        return _lifetimes(table, roles, lifetimes, needs_sensors)
    if table.file_of_row is None and not (roles.unit and roles.time):
        if not (roles.unit or roles.event or tags):
            ask_if_columns_are_machines(table, roles.time, [log.table for log in logs])
        # One machine's export needs no unit column, if events or logs divide it into lives.
        if not (roles.time and (logs or (roles.event and table.holds_dates(roles.time)))):
            raise columns.no_column(table, "time" if roles.unit else "unit")
        message = f"No unit column was found in {table.name}, so all its rows count as one machine."
        table.notices.append(Notice("no_unit_column", message, _UNIT_FIX))
    parsed = replace(read_readings_table(table, roles, tags, None), component_col=component_col)
    loaded = _read(parsed, joined, logs, None, None, interval)
    if needs_sensors and not loaded.fleet.sensors:
        reasons = "".join(f" {name!r}: {why}." for name, why in list(loaded.dropped.items())[:10])
        raise InputError(
            f"There is no sensor in {table.name}. It needs a column of readings besides the "
            f"unit and the time.{reasons}"
        )
    return loaded


def read_like(
    source: Source,
    schema: Schema,
    sensors: Sequence[str],
    options: ReadOptions,
    *,
    outcomes: bool = False,
) -> LoadedFleet:
    """Read units in service as the fleet with `schema` was read, with exactly its `sensors`.

    Args:
        outcomes: Also take endings from a column of failure times or of remaining life, which a
            decision must not know.
    """
    options = apply_schema(options, schema)
    table = durations_as_stored(open_readings(source, options, schema), schema)
    table, tags = split_tags(rows_of_component(table, schema)[0], schema)
    roles = Roles(columns.unit_column(table, schema.unit_col), *time_roles(table, schema))
    if roles.time is None and (schema.time_kind != "row" or options.time_col):
        raise columns.no_column(table, "time")
    if roles.unit is None and table.file_of_row is None and schema.unit_col:
        message = f"{table.name} has no column {schema.unit_col!r}, so all rows count as one unit."
        table.notices.append(Notice("no_unit_column", message, _UNIT_FIX))
    opened = open_joins(table, schema)
    needed = list(sensors)
    level = FailureLevel.parse(options.fails_at).column if options.fails_at else None
    if level and not table.find(level) and folded(level) not in map(folded, sensors):
        elsewhere = (name for join in schema.joins for name in join.sensors)
        needed.append(next((name for name in elsewhere if folded(name) == folded(level)), level))
    if options.running is None and (flags := table.named(RUNNING_NAMES)):
        needed += [name for name in flags[:1] if folded(name) not in map(folded, needed)]
    for name in filter(None, (running_column(options.running), options.usage_col)):
        needed += [name] * (folded(name) not in map(folded, needed))
    joined = assign_joins(opened, table, schema, needed)
    from_joins = {name for aux in joined if aux.wanted for name in aux.wanted.sensors}
    categories = {k: v for each in (*schema.joins, schema) for k, v in each.categories.items()}
    own = [name for name in needed if name not in from_joins]
    wanted = Wanted(own, schema.model_copy(update={"categories": categories}))
    roles = with_ending_roles(table, roles, schema, outcomes=outcomes)
    parsed = read_readings_table(table, roles, tags, wanted)
    require_endings(parsed, schema)
    used = {id(aux.table) for aux in joined}
    table.notices += [w for aux in opened if id(aux.table) not in used for w in aux.table.notices]
    logs = [
        replace(log, table=durations_as_stored(log.table, schema)) for log in open_logs(options)
    ]
    loaded = _read(parsed, joined, logs, schema, sensors)
    if loaded.schema.time_origin == "first" and not loaded.fleet.timeline.time.any():
        message = "Each unit has one reading, so its age counts as 0."
        notice = Notice("single_readings", message, "Give whole histories.")
        return replace(loaded, notices=(*loaded.notices, notice))
    return loaded


def _check_flags(options: ReadOptions) -> None:
    if options.fails_at is not None:
        FailureLevel.parse(options.fails_at)
    for key in ("where", "ids", "log_unit_col", "log_time_col"):
        if getattr(options, key) and not (options.failures or options.replacements):
            raise InputError(
                f"{flag(key)} applies only to logs. Give them with --failures and --replacements, "
                "or leave it out."
            )


def _require_named_columns(
    table: Table, tags: Tags | None, joined: list[AuxiliaryTable], logs: list[Log]
) -> None:
    """Refuse --drop, --keep or --installed-col if no table has such a column or tag."""
    options = table.options
    names = [*table.columns, *(tags.names if tags else ()), *(c for s in joined for c in s.columns)]
    names += [name for log in logs for name in log.table.columns]
    known = {*map(folded, names), *filter(None, map(bare, names))}
    named = [("--drop", name) for name in options.drop]
    named += [("--keep", name) for name in options.keep if "=" not in name]
    named += [("--installed-col", options.installed_col)] if options.installed_col else []
    for option, name in named:
        if known.isdisjoint((folded(name), bare(name))):
            hint = suggestion(name, names)
            raise InputError(f"{option} {name}: {table.name} has no such column. {hint}")


def _lifetimes(
    table: Table, roles: Roles, lifetimes: Lifetimes, needs_sensors: bool
) -> LoadedFleet:
    if needs_sensors:
        raise InputError(
            f"There is no sensor in {table.name}: it has only the lengths of lives. "
            "pdmopt inspect shows their survival curve. To tune a model, give readings over time."
        )
    fleet = lifetimes.fleet
    schema = Schema(
        unit_col=roles.unit,
        time_col=roles.time,
        time_kind=lifetimes.time_kind,
        event_col=roles.event,
    )
    notes = (lifetimes.note, *lives_notes(schema, fleet.timeline))
    return LoadedFleet(fleet, schema, notes, tuple(table.notices), {})


def _read(
    parsed: ReadingsTable,
    joined: list[AuxiliaryTable],
    logs: list[Log],
    stored: Schema | None,
    sensors: Sequence[str] | None,
    interval: float | str | None = None,
) -> LoadedFleet:
    table = parsed.histories.table
    roles = parsed.roles
    taken = set(map(folded, parsed.readings.sensors))
    joins = [read_join(aux, parsed, taken) for aux in joined]
    segmentation = segment_lives(parsed, logs, joins, stored)
    usage = add_usage_channels(replace(parsed, histories=segmentation.histories), joins, stored)
    fleet, clock, fields = assemble(segmentation, parsed.readings, joins, stored, sensors)
    fields["sensor_changes"] = stored.sensor_changes if stored else ()
    fleet = on_latest_scale(fleet, clock, fields["sensor_changes"])
    options = table.options.stored_reading
    fields |= {key: getattr(options, key) for key in STORED_OPTIONS} | dict(parsed.layout) | usage
    log_names = {key: getattr(options, key) for key in ("failures", "replacements")}
    schema = Schema(
        **fields,
        event_col=roles.event,
        replaced_col=roles.replaced,
        rul_col=roles.rul,
        level_col=options.fails_at and FailureLevel.parse(options.fails_at).column,
        components=options.component,
        component_col=parsed.component_col,
        sensors_in_titles=has_sensors_in_titles(table),
        duration_hours=stored.duration_hours if stored else True,
        logs={key: names for key, names in log_names.items() if names},
        joins=tuple(join.layout for join in joins),
    )
    period = duration_of(interval or 0, flag="--interval", dated=clock.dated)
    running, schema = to_running_time(fleet, schema, stored, period, table.notices)
    fleet = running.fleet if running else fleet.keep(n for n in fleet.sensors if n != RUNNING)
    tables = [table, *(aux.table for aux in joined)]
    notices = tuple(dict.fromkeys(notice for each in tables for notice in each.notices))
    dropped = {k: v for join in joins for k, v in join.parsed.readings.dropped.items()}
    dropped |= parsed.readings.dropped
    dates = [n for n in dropped for each in tables if n in each.columns and each.holds_dates(n)]
    notes = (
        *layout_notes(schema, fleet.timeline),
        *segmentation.notes,
        *running_notes(schema, running),
        *lives_notes(schema, fleet.timeline),
        *installation_notes(schema, fleet.timeline, dates),
    )
    return LoadedFleet(
        fleet,
        schema,
        notes,
        notices,
        dropped,
        clock,
        segmentation.renewed,
        running,
        segmentation.orders,
    )
