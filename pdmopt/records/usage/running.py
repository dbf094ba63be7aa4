"""Which rows show a running machine: by a flag, a condition or the readings. And its meter."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array
from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.rest import RestLimits
from pdmopt.records.events.failure_level import FailureLevel
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.joins import Join, joined_channel
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.schema import Schema
from pdmopt.records.sensors.channels import Channel
from pdmopt.tables.names import METER_NAMES, RUNNING_NAMES, bare, folded

# Two extra channels, which pass through resampling like sensors.
RUNNING = "(running)"
METER = "(meter)"
ALWAYS = "always"

_RUNNING_WORDS = frozenset({"running", "run", "on", "operating"})
_RESTING_WORDS = frozenset({"stopped", "stop", "off", "standby", "idle"})
# A meter may be reset or roll over, but not in more than this share of its steps.
_MAX_METER_FALLS = 0.1
_MAX_CELLS = 50_000_000


def running_column(running: str | None) -> str | None:
    """The sensor that --running names."""
    if running is None or folded(running) == ALWAYS:
        return None
    return _condition(running).column


def add_usage_channels(
    parsed: ReadingsTable, joins: list[Join], stored: Schema | None
) -> dict[str, Any]:
    """Add the channels RUNNING and METER where they apply. Returns fields for the Schema."""
    histories = parsed.histories
    readings = parsed.readings
    options = histories.table.options
    running = options.running or _usual_flag(parsed)
    meter = options.usage_col or (None if stored else _usual_meter(parsed))
    if meter:
        channel = _named_channel(parsed, joins, meter, "--usage-col")
        if not (stored or _counts_up(channel, histories)):
            raise InputError(
                f"--usage-col {meter}: this column often falls or never rises, so it is no meter. "
                "Give a running total, or say when the machine runs with --running 'COL>X'."
            )
        _drop_sensor(parsed, meter, "the meter that parts wear by")
        readings.channels[METER] = channel

    limits = stored.rest_limits if stored else {}
    resting = np.zeros(len(histories.time), dtype=bool)
    if column := running_column(running):
        values = _held(_named_channel(parsed, joins, column, "--running"), histories)
        resting = ~_condition(running or "").holds(values) & ~np.isnan(values)
        if resting.all() and not stored:
            raise InputError(f"--running {running!r} holds for no reading. Check its direction.")
        if _is_flag(values):
            _drop_sensor(parsed, column, "says when the machine runs")
    elif running is None and not histories.of_events:
        resting, limits = _rest_in_readings(parsed, stored)
    if resting.any():
        if options.resample is not None:
            _blank(parsed, resting)
        readings.channels[RUNNING] = Channel(np.arange(len(resting)), np.float32(1) - resting)
    return {"running": running, "usage_col": meter, "rest_limits": limits}


def _condition(running: str) -> FailureLevel:
    """A bare column, or COL=WORD, is a 0/1 sensor."""
    if any(sign in running for sign in "<>≤≥"):
        return FailureLevel.parse(running, "--running", "speed>100")
    return FailureLevel(running, 0.0, rises=True, inclusive=False)


def _usual_flag(parsed: ReadingsTable) -> str | None:
    readings = parsed.readings
    for name in _named(parsed, RUNNING_NAMES):
        values = readings.channel(name).values
        if _is_flag(values):
            return name
    for column, words in readings.categories.items():
        on = _RUNNING_WORDS.intersection(words)
        if len(on) == 1 and _RESTING_WORDS.issuperset(set(words) - on):
            name = f"{column}={min(on)}"
            return name if name in readings.sensors else None
    return None


def _usual_meter(parsed: ReadingsTable) -> str | None:
    histories = parsed.histories
    names = _named(parsed, METER_NAMES) if histories.times.dated else []
    return next((n for n in names if _counts_up(parsed.readings.channel(n), histories)), None)


def _named(parsed: ReadingsTable, usual: Collection[str]) -> list[str]:
    kept = set(map(folded, parsed.histories.table.options.keep))
    return [n for n in parsed.readings.sensors if bare(n) in usual and folded(n) not in kept]


def _is_flag(values: Float32Array) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all() and (values == 1).any())


def _counts_up(channel: Channel, histories: Histories) -> bool:
    steps = np.diff(channel.values)[np.diff(histories.track[channel.rows]) == 0]
    return bool((steps < 0).sum() < _MAX_METER_FALLS * (steps > 0).sum())


def _named_channel(parsed: ReadingsTable, joins: list[Join], name: str, flag: str) -> Channel:
    sensors = parsed.readings.sensors
    if own := [each for each in sensors if folded(each) == folded(name)]:
        return parsed.readings.channel(own[0])
    if (channel := joined_channel(joins, name, parsed.histories)) is None:
        table = parsed.histories.table.name
        raise InputError(
            f"{flag}: {table} has no readings of {name!r}. {suggestion(name, sensors)}"
        )
    return channel


def _drop_sensor(parsed: ReadingsTable, name: str, reason: str) -> None:
    readings = parsed.readings
    kept = set(map(folded, parsed.histories.table.options.keep))
    for own in readings.sensors:
        if folded(own) == folded(name) and folded(own) not in kept:
            readings.dropped[own] = reason


def _held(channel: Channel, histories: Histories) -> Float32Array:
    """The channel's latest value at each row; NaN before a machine's first."""
    latest = np.cumsum(np.bincount(channel.rows, minlength=len(histories.time))) - 1
    own = np.append(histories.track[channel.rows], -1)[latest] == histories.track
    return np.where(own, np.append(channel.values, np.nan)[latest], np.nan).astype(np.float32)


def _rest_in_readings(
    parsed: ReadingsTable, stored: Schema | None
) -> tuple[BoolArray, dict[str, tuple[float, float]]]:
    """The rows that plainly show rest, and the limits by which they do."""
    histories = parsed.histories
    readings = parsed.readings
    names = list(readings.names)
    matrix = readings.matrix
    tags = {n: c for n, c in readings.channels.items() if not c.counted and n != METER}
    if tags and len(tags) * len(matrix) <= _MAX_CELLS:
        names += tags
        matrix = np.column_stack([matrix, *(_held(each, histories) for each in tags.values())])
    if histories.table.options.waveform:
        # An energy grows so much with a fault that its healthy level would seem to be zero.
        amplitudes = [i for i, name in enumerate(names) if name.endswith(("_rms", "_peak"))]
        names = [names[i] for i in amplitudes]
        matrix = matrix[:, amplitudes]
    if len(names) < 2:
        return np.zeros(len(matrix), dtype=bool), {}
    if stored:
        pairs = [stored.rest_limits.get(name, (np.nan, np.nan)) for name in names]
        return RestLimits(*np.transpose(pairs)).at_rest(matrix), stored.rest_limits
    limits = RestLimits.measure(matrix, histories.track)
    by_name = {
        name: (float(zero), float(fallen))
        for name, zero, fallen in zip(names, limits.zero, limits.fallen, strict=True)
        if not np.isnan(zero)
    }
    return limits.at_rest(matrix), by_name


def _blank(parsed: ReadingsTable, resting: BoolArray) -> None:
    """Keep readings at rest out of a period's means."""
    readings = parsed.readings
    readings.matrix = np.where(resting[:, None], np.float32(np.nan), readings.matrix)
    for name, channel in readings.channels.items():
        if name != METER and not channel.counted:
            kept = ~resting[channel.rows]
            readings.channels[name] = Channel(channel.rows[kept], channel.values[kept])
