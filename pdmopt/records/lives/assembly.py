"""Lives on the records' clock become a Fleet, whose times are ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, offsets_of
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import FAILED, REPLACED, WORKING
from pdmopt.records.layouts.channels import Readings
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.joins import Join
from pdmopt.records.layouts.times import Clock, choose_origin, may_be_a_shared_clock
from pdmopt.records.lives import resampling
from pdmopt.records.lives.intervals import NEW_STEPS, LifeIntervals, life_ids, new_within
from pdmopt.records.lives.resampling import Grid
from pdmopt.records.lives.segmentation import Segmentation
from pdmopt.records.schema import Schema
from pdmopt.tables import limits
from pdmopt.tables.names import listing, natural_key

# The time is a machine's own meter if at least this share of the ended lives have a successor.
# A few stray rows after a failure do not make it one.
_METER_SHARE = 0.2
# Even where parts are changed early, most do not last so many times the usual recorded life.
_LONG_LIVES = 3


@dataclass(frozen=True, eq=False)
class Assembled:
    """A fleet, and what its Schema is to remember."""

    fleet: Fleet
    clock: Clock
    learnt: dict[str, object]


def assemble(
    cut: Segmentation,
    readings: Readings,
    joins: list[Join],
    stored: Schema | None,
    sensors: Sequence[str] | None,
) -> Assembled:
    """With exactly the `sensors`, or without them with all."""
    histories = cut.histories
    times = cut.histories.times
    grid, step, scan = _grid(cut, readings, stored)
    spans, grid = _with_a_row_each(histories, cut.spans, grid)
    born, learnt = _births(histories, spans, step, stored)
    clock = Clock(
        origins=np.where(np.isnan(born), spans.since, born),
        dated=times.dated,
        zoned=times.zoned,
        date_order=times.date_order,
    )
    lives = np.arange(len(spans))
    end = clock.ages(spans.end, lives)
    entry = np.where(np.isnan(born), np.nan, clock.ages(spans.since, lives))
    limit = stored.new_within if stored else None
    if limit is None:
        limit = new_within(step / times.scale, entry[~spans.follows], end[~spans.follows])
    # With one row for each unit, its time is the length of its life.
    is_lifetimes = stored is None and (histories.until == histories.since).all() and not times.dated
    entry[entry <= (np.inf if is_lifetimes else limit * (1 + 1e-9))] = 0.0
    if histories.table.options.from_new:
        entry[np.isnan(entry)] = 0.0
    machines = [histories.machines[track] for track in spans.track]
    timeline = Timeline(
        units=life_ids(machines),
        machines=tuple(machines),
        offsets=offsets_of(np.bincount(grid.life)),
        time=clock.ages(grid.time, grid.life),
        end_time=end,
        failed=spans.kind == FAILED,
        replaced=spans.kind == REPLACED,
        entry=entry,
    )
    if sensors is None:
        found = [*readings.sensors, *(name for join in joins for name in join.layout.sensors)]
        sensors = sorted(found, key=lambda name: natural_key(name.casefold()))
    matrix = _matrix(tuple(sensors), readings, joins, grid, spans, histories.table.name)
    learnt |= {
        "scan": scan and scan / times.scale,
        "new_within": limit,
        "long_life": float(min(end.max(), _LONG_LIVES * np.median(end))),
        "repeated": timeline.machines != timeline.units,
        "restarts": histories.restarts,
        "event_table": histories.of_events,
    }
    return Assembled(Fleet(timeline, tuple(sensors), matrix), clock, learnt)


def _grid(
    cut: Segmentation, readings: Readings, stored: Schema | None
) -> tuple[Grid, float, float | None]:
    """The fleet's rows, the usual step between them, and the length of any scans."""
    histories = cut.histories
    grid = resampling.plain_grid(histories, cut.spans, cut.idle)
    if (resample := histories.table.options.resample) is not None:
        length = resampling.period_length(resample, histories.times)
        step = length if histories.of_events else histories.step
        return resampling.resampled(grid, histories, cut.spans, length), step, None
    scan = resampling.scan_length(histories, readings)
    if stored and stored.scan:
        scan = stored.scan * histories.times.scale
    return (resampling.scanned(grid, scan), scan, scan) if scan else (grid, histories.step, None)


def _with_a_row_each(
    histories: Histories, spans: LifeIntervals, grid: Grid
) -> tuple[LifeIntervals, Grid]:
    """A life that ended unread gets an empty row. Leaving it out would hide the shortest lives."""
    is_read = np.bincount(grid.life, minlength=len(spans)) > 0
    blank = ~is_read & (spans.kind != WORKING)
    if blank.any():
        grid = grid.with_blanks(np.flatnonzero(blank), spans.end[blank])
        histories.table.notices.append(
            Notice(
                "todo",
                f"{blank.sum()} lives of {listing(histories.names(spans.track[blank]))} have no "
                "reading. They count with their length and ending, which no rule could have "
                "foreseen. If their entries repeat an earlier work order, remove them from the log.",
            )
        )
    kept = is_read | blank
    if not kept.any():
        raise InputError(
            f"Every reading of {histories.table.name} is of a machine that is broken or under "
            "repair. Export readings of working machines too."
        )
    if lost := sorted(set(histories.machines) - set(histories.names(spans.track[kept]))):
        histories.table.notices.append(
            Notice("todo", f"Left out {listing(lost)}: all readings are under repair.")
        )
    return spans.take(kept), replace(grid, life=(np.cumsum(kept) - 1)[grid.life])


def _births(
    histories: Histories, spans: LifeIntervals, step: float, stored: Schema | None
) -> tuple[FloatArray, dict[str, object]]:
    """When each life began, or NaN. Numbers are ages, unless they run on through several lives."""
    table = histories.table
    first = histories.since
    last = histories.until
    origin = choose_origin(
        table, histories.times, first, last, stored.time_origin if stored else None
    )
    n_successors = (spans.follows | ~np.isnan(spans.born)).sum()
    meter = origin == "zero" and table.options.time_origin is None
    if stored:
        meter &= stored.meter
    else:
        meter &= bool(n_successors >= max(1, _METER_SHARE * (spans.kind != WORKING).sum()))
    born = spans.born.copy()
    if origin == "zero":
        born[np.isnan(born) & ((spans.since <= NEW_STEPS * step) | (not meter))] = 0.0
    unasked = origin == "zero" and not (stored or meter or table.options.time_origin)
    if unasked and histories.stop is None and may_be_a_shared_clock(first, last):
        table.notices.append(
            Notice(
                "todo",
                f"The units' first times are far from 0 ({first.min():g} to {first.max():g}), so they "
                "count as that old when their readings began. Give --time-origin zero to say so, or "
                "--time-origin first if the time is a clock that all units share.",
            )
        )
    return born, {"time_origin": origin, "meter": meter}


def _matrix(
    sensors: tuple[str, ...],
    readings: Readings,
    joins: list[Join],
    grid: Grid,
    spans: LifeIntervals,
    source: str,
) -> Float32Array:
    if sensors == readings.names and grid.is_unchanged:
        return readings.matrix
    limits.check_shape(source, len(grid.time), len(sensors))
    joined = {name: join for join in joins for name in join.layout.sensors}
    matrix = np.empty((len(grid.time), len(sensors)), dtype=np.float32)
    for index, name in enumerate(sensors):
        if name in joined:
            matrix[:, index] = joined[name].gather(name, grid, spans)
        else:
            matrix[:, index] = grid.gather(readings.channel(name))
    return matrix
