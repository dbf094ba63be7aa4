"""Build the Fleet from the life intervals, and convert the records' times to ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, offsets_of
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import FAILED, REPLACED, WORKING, count_of
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.joins import Join
from pdmopt.records.layouts.times import Clock, choose_origin, may_be_a_shared_clock
from pdmopt.records.lives import resampling
from pdmopt.records.lives.intervals import NEW_STEPS, LifeIntervals, life_ids, new_within
from pdmopt.records.lives.resampling import Grid
from pdmopt.records.lives.segmentation import Segmentation
from pdmopt.records.schema import Schema
from pdmopt.records.sensors.channels import Readings
from pdmopt.records.usage.running import METER, RUNNING
from pdmopt.tables import limits
from pdmopt.tables.names import listing, natural_key

# The time is an hour meter, not an age, if this share of the ended lives have a successor.
# A few stray rows after a failure do not make it one.
_METER_SHARE = 0.2
# A history of more than this many median lives is taken to hold several lives.
_LONG_LIVES = 3


def assemble(
    segmentation: Segmentation,
    readings: Readings,
    joins: list[Join],
    stored: Schema | None,
    sensors: Sequence[str] | None,
) -> tuple[Fleet, Clock, dict[str, Any]]:
    """The fleet, its clock, and fields for its Schema. `sensors` is None to take them all."""
    histories = segmentation.histories
    times = histories.times
    grid, step, scan = _grid(segmentation, readings, stored)
    lives, grid = _with_a_row_each(histories, segmentation.lives, grid)
    born, schema_fields = _births(histories, lives, step, stored)
    clock = Clock(
        origins=np.where(np.isnan(born), lives.since, born),
        dated=times.dated,
        zoned=times.zoned,
        date_order=times.date_order,
        zone=times.zone,
    )
    each = np.arange(len(lives))
    end = clock.ages(lives.end, each)
    entry = np.where(np.isnan(born), np.nan, clock.ages(lives.since, each))
    limit = stored.new_within if stored else None
    if limit is None:
        limit = new_within(step / times.scale, entry[~lives.follows], end[~lives.follows])
    # With one row for each unit, its time is the length of its life.
    is_lifetimes = stored is None and (histories.until == histories.since).all() and not times.dated
    entry[entry <= (np.inf if is_lifetimes else limit * (1 + 1e-9))] = 0.0
    if histories.table.options.from_new:
        entry[np.isnan(entry)] = 0.0
    machines = [histories.machines[track] for track in lives.track]
    timeline = Timeline(
        units=life_ids(machines),
        machines=tuple(machines),
        offsets=offsets_of(np.bincount(grid.life)),
        time=clock.ages(grid.time, grid.life),
        end_time=end,
        failed=lives.kind == FAILED,
        replaced=lives.kind == REPLACED,
        entry=entry,
    )
    if sensors is None:
        found = [name for name in readings.sensors if name not in readings.dropped]
        found += [name for join in joins for name in join.layout.sensors]
        sensors = sorted(found, key=lambda name: natural_key(name.casefold()))
    else:
        sensors = [*sensors, *(name for name in (RUNNING, METER) if name in readings.channels)]
    matrix = _matrix(tuple(sensors), readings, joins, grid, lives, histories.table.name)
    schema_fields |= segmentation.schema_fields | {
        "scan": scan and scan / times.scale,
        "new_within": limit,
        "long_life": float(min(end.max(), _LONG_LIVES * np.median(end))),
        "repeated": timeline.machines != timeline.units,
        "restarts": histories.restarts,
        "event_table": histories.of_events,
    }
    return Fleet(timeline, tuple(sensors), matrix), clock, schema_fields


def _grid(
    segmentation: Segmentation, readings: Readings, stored: Schema | None
) -> tuple[Grid, float, float | None]:
    """The fleet's rows, their sampling interval, and `Schema.scan`."""
    histories = segmentation.histories
    grid = resampling.plain_grid(histories, segmentation.lives, segmentation.under_repair)
    if (resample := histories.table.options.resample) is not None:
        length = resampling.period_length(resample, histories.times)
        step = length if histories.of_events else histories.step
        return resampling.resampled(grid, histories, segmentation.lives, length), step, None
    scan = resampling.scan_length(histories, readings)
    if stored and stored.scan:
        scan = stored.scan * histories.times.scale
    return (resampling.scanned(grid, scan), scan, scan) if scan else (grid, histories.step, None)


def _with_a_row_each(
    histories: Histories, lives: LifeIntervals, grid: Grid
) -> tuple[LifeIntervals, Grid]:
    """Give an empty row to each life that ended without a reading, to keep the shortest lives."""
    notices = histories.table.notices
    is_read = np.bincount(grid.life, minlength=len(lives)) > 0
    blank = ~is_read & (lives.kind != WORKING)
    if blank.any():
        grid = grid.with_blanks(np.flatnonzero(blank), lives.end[blank])
        names = histories.names(lives.track[blank])
        message = (
            f"There is no reading in {count_of(blank.sum(), 'life', 'lives')} of {listing(names)}. "
            "Such a life counts with its length and ending, though no rule could foresee its end."
        )
        fix = "If a log entry repeats an earlier work order, remove it."
        values = {"n_lives": int(blank.sum()), "units": names}
        notices.append(Notice("lives_without_readings", message, fix, values=values))
    kept = is_read | blank
    if not kept.any():
        raise InputError(
            f"Every reading of {histories.table.name} is of a machine that is broken or under "
            "repair. Export readings of working machines too."
        )
    if lost := sorted(set(histories.machines) - set(histories.names(lives.track[kept]))):
        message = f"Left out {listing(lost)}: all readings are under repair."
        notices.append(Notice("only_repair_readings", message, values={"units": lost}))
    return lives.take(kept), replace(grid, life=(np.cumsum(kept) - 1)[grid.life])


def _births(
    histories: Histories, lives: LifeIntervals, step: float, stored: Schema | None
) -> tuple[FloatArray, dict[str, object]]:
    """When each life began, or NaN. A numeric time is an age, unless it spans several lives."""
    table = histories.table
    first = histories.since
    last = histories.until
    origin = choose_origin(
        table, histories.times, first, last, stored.time_origin if stored else None
    )
    n_successors = (lives.follows | ~np.isnan(lives.born)).sum()
    meter = origin == "zero" and table.options.time_origin is None
    if stored:
        meter &= stored.meter
    else:
        meter &= bool(n_successors >= max(1, _METER_SHARE * (lives.kind != WORKING).sum()))
    born = lives.born.copy()
    if origin == "zero":
        born[np.isnan(born) & ((lives.since <= NEW_STEPS * step) | (not meter))] = 0.0
    by_default = origin == "zero" and not (stored or meter or table.options.time_origin)
    if by_default and histories.stop is None and may_be_a_shared_clock(first, last):
        message = (
            f"The units' first times are far from 0 ({first.min():g} to {first.max():g}), so they "
            "count as that old when their readings began."
        )
        fix = (
            "Give --time-origin zero to say so, or --time-origin first if the time is a clock "
            "that all units share."
        )
        table.notices.append(Notice("possible_shared_clock", message, fix))
    return born, {"time_origin": origin, "meter": meter}


def _matrix(
    sensors: tuple[str, ...],
    readings: Readings,
    joins: list[Join],
    grid: Grid,
    lives: LifeIntervals,
    source: str,
) -> Float32Array:
    if sensors == readings.names and grid.is_unchanged:
        return readings.matrix
    limits.check_shape(source, len(grid.time), len(sensors))
    joined = {name: join for join in joins for name in join.layout.sensors}
    matrix = np.empty((len(grid.time), len(sensors)), dtype=np.float32)
    for index, name in enumerate(sensors):
        if name in joined:
            matrix[:, index] = joined[name].gather(name, grid, lives)
        else:
            matrix[:, index] = grid.gather(readings.channel(name))
    return matrix
