"""Put a fleet that was read on the calendar into running time, and say how."""

from __future__ import annotations

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.notices import Notice
from pdmopt.records.schema import Schema
from pdmopt.records.usage.running import METER, RUNNING, running_column
from pdmopt.records.usage.running_time import RunningTime, full_use_and_duty, use_per_row
from pdmopt.records.usage.stops import late_notice, silent_before_failure, stopped_before_failure


def to_running_time(
    fleet: Fleet, schema: Schema, stored: Schema | None, interval: float, notices: list[Notice]
) -> tuple[RunningTime | None, Schema]:
    """None if the machines run steadily. `fleet` may have the channels RUNNING and METER.

    Args:
        interval: The decision interval, or 0 if it is not known.
    """
    timeline = fleet.timeline
    columns = dict(zip(fleet.sensors, fleet.readings.T, strict=True))
    share = np.ones(timeline.n_rows)
    if RUNNING in columns:
        share = np.nan_to_num(columns[RUNNING].astype(np.float64), nan=1.0)
    meter = columns[METER].astype(np.float64) if METER in columns else None
    fleet = fleet.keep(name for name in fleet.sensors if name not in (RUNNING, METER))

    silent = np.zeros(timeline.n_units, dtype=bool)
    is_measured = not (schema.event_table or schema.fails_at or schema.stop_col)
    if is_measured and (schema.running is None or running_column(schema.running)):
        share[stopped_before_failure(fleet)] = 0.0
        if schema.logs and schema.time_kind == "date":
            silent = silent_before_failure(timeline)
    is_steady = (share[~timeline.at_failure] == 1).all() and meter is None and not silent.any()
    if is_steady and (stored is None or stored.full_use in (None, 1.0)):
        return None, schema

    use = use_per_row(timeline, share, meter, periods=schema.stop_col is not None)
    if stored:
        full_use = stored.full_use or full_use_and_duty(timeline, use, 0.0)[0]
        duty = stored.duty
    else:
        full_use, duty = full_use_and_duty(timeline, use, interval)
    running = RunningTime.of(fleet, use / full_use, share, duty, silent)
    delay = _delays(timeline, running.resting, silent)
    if stored is None and (notice := late_notice(timeline, delay, schema.time_unit)):
        notices.append(notice)
    return running, schema.model_copy(update={"full_use": full_use, "duty": duty})


def _delays(timeline: Timeline, resting: BoolArray, silent: BoolArray) -> FloatArray:
    """For each failed life, the time from the first reading that shows a stop, or is missing."""
    rows = np.arange(timeline.n_rows)
    last_running = np.maximum.reduceat(np.where(resting, -1, rows), first_rows(timeline))
    stopped = timeline.failed & (last_running >= 0) & (resting[last_rows(timeline)] | silent)
    delay = timeline.remaining[last_running] - timeline.step
    return np.where(stopped & (delay > 1e-6 * timeline.step), delay, 0.0)
