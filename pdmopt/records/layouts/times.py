"""Read a table's times, and convert them to and from ages."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError
from pdmopt.records.layouts.placeholders import without_placeholders
from pdmopt.tables import Table, dates, zones
from pdmopt.tables.names import CALENDAR_NAMES, bare, clean
from pdmopt.tables.numbers import (
    MISSING_MARKS,
    AmbiguousNumberError,
    parse_number,
    round_significant,
)
from pdmopt.tables.table import as_text

TimeKind = Literal["number", "date", "row"]
TimeOrigin = Literal["zero", "first"]


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times: numbers, or for dates milliseconds since 1970. NaN if empty.

    Attributes:
        zoned: The dates named a time zone, and are now in UTC.
        date_order: "dmy" or "mdy", if the column shows whether the day or the month is first.
        zone: That of --time-zone. If the times are not `zoned`, they are its clock times.
    """

    values: FloatArray
    kind: TimeKind
    zoned: bool = False
    date_order: str | None = None
    zone: str | None = None

    def local(self, times: FloatArray) -> FloatArray:
        """Times on this scale, as the plant's clocks show them."""
        return zones.to_local(times, self.zone) if self.zone and self.zoned else times

    @property
    def dated(self) -> bool:
        return self.kind == "date"

    @property
    def scale(self) -> float:
        """The length of one unit of age in `values`: a day for dates, otherwise 1."""
        return dates.DAY if self.dated else 1.0


@dataclass(frozen=True, eq=False)
class Clock:
    """Converts recorded times to ages and back.

    Attributes:
        origins: Each life's time at age 0.
        rested: The time that each life has spent at rest, which does not count towards its age.
    """

    origins: FloatArray
    dated: bool = False
    zoned: bool = False
    date_order: str | None = None
    rested: FloatArray | None = None
    zone: str | None = None

    def starting_at(self, time: float) -> "Clock":
        """For a single life that begins at this time."""
        return replace(self, origins=np.array([time]), rested=None)

    def ages(self, times: FloatArray, units: IntArray) -> FloatArray:
        elapsed = times - self.origins[units]
        ages = elapsed / dates.DAY if self.dated else round_significant(elapsed)
        return ages if self.rested is None else ages - self.rested[units]

    def labels(self, ages: FloatArray, units: IntArray) -> list[str]:
        ages = ages if self.rested is None else ages + self.rested[units]
        if not self.dated:
            times = round_significant(ages + self.origins[units])
            return [f"{time:.15g}" for time in times.tolist()]
        timestamps = np.round(ages * dates.DAY + self.origins[units])
        unit: Literal["D", "s", "ms"] = "ms" if (timestamps % 1000).any() else "s"
        if not self.zoned and not (np.append(timestamps, self.origins) % dates.DAY).any():
            unit = "D"
        stamps = timestamps.astype(np.int64).astype("datetime64[ms]")
        if not (self.zoned and self.zone):
            zone: Any = "UTC" if self.zoned else "naive"
            return list(np.datetime_as_string(stamps, unit=unit, timezone=zone).tolist())
        # NumPy 2.0 cannot write times in a ZoneInfo's zone.
        local = zones.to_local(timestamps, self.zone)
        texts = np.datetime_as_string(local.astype("datetime64[ms]"), unit=unit).tolist()
        offsets = ((local - timestamps) // 60_000).astype(np.int64).tolist()
        return [
            f"{text}{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}{abs(minutes) % 60:02}"
            for text, minutes in zip(texts, offsets, strict=True)
        ]

    def age_of(self, unit: int, text: str) -> float:
        text = clean(text)
        if self.dated:
            cells = pa.chunked_array([[text]], pa.string())
            given = dates.parse_dates(cells, self.date_order, "The time given")
            time = _in_zone(given, dates.has_zone(text), self.zoned, self.zone)[0]
        else:
            try:
                time = parse_number(text, None)
            except AmbiguousNumberError:
                time = None
        if time is None or not np.isfinite(time):
            example = "a date such as 2024-01-31" if self.dated else "a number such as 1250.5"
            raise InputError(f"{text!r} is not a time like those in the data. Give {example}.")
        return float(self.ages(np.array([time]), np.array([unit]))[0])


def _in_zone(
    times: FloatArray, zoned: bool, to_utc: bool, zone: str | None, series: IntArray | None = None
) -> FloatArray:
    """Convert between UTC, if they are `zoned`, and the clock times of `zone`."""
    if zone is None or zoned == to_utc:
        return times
    return zones.to_utc(times, zone, series) if to_utc else zones.to_local(times, zone)


def with_time_zone(table: Table, column: str, times: Times, series: IntArray) -> Times:
    """Apply --time-zone to the readings. Daily ones keep their clock times, and so their step."""
    zone = table.options.time_zone
    if zone is None:
        return times
    zones.zone_of(zone)
    if not times.dated:
        raise InputError("--time-zone needs dates, but the times are numbers. Leave it out.")
    if times.zoned or not np.ptp(times.values % dates.DAY):
        return replace(times, zone=zone)
    utc = zones.to_utc(times.values, zone, series)
    if (skipped := zones.to_local(utc, zone) != times.values).any():
        row = int(skipped.argmax())
        raise InputError(
            f"Column {column!r} has {table.shown(column, row)} on {table.where(row)}, a time that "
            f"the clocks of {zone} skip. If this clock ignores daylight saving, give its offset, "
            "as in --time-zone UTC+01:00."
        )
    return replace(times, values=utc, zoned=True, zone=zone)


def repeated_hour_advice(times: Times, duplicates: IntArray) -> str | None:
    """If all these rows lie in the hour that repeats when daylight saving ends, say so."""
    if not times.dated or times.zoned or times.zone:
        return None
    found = zones.zones_that_repeat(np.unique(times.values[duplicates]))
    if not found:
        return None
    return (
        "All such rows lie in the hour that is repeated when daylight saving time ends. Give the "
        f"plant's zone, such as --time-zone {found[0]}."
    )


def _read_times(
    table: Table, column: str, expect_dates: bool, usual_order: str | None, fix: str
) -> Times:
    """Read numbers or dates. A filled cell that is neither is an error, which ends in `fix`.

    `usual_order` applies to dates that do not show whether the day or the month comes first.
    """
    if table.holds_dates(column):
        return _read_dates(table, column, usual_order, fix)
    sample = table.sample(column)
    if sample and all(map(dates.is_time_of_day, sample)):
        return _read_dates(_with_day(table, column), column, usual_order, fix)
    numbers = table.exact_numbers(column)
    # The bound is well above Unix time in nanoseconds, and well below an overflow.
    bad = numbers.unparsed | (np.abs(numbers.values) > 1e30)
    if bad.any():
        raise _not_a_time(table, column, int(bad.argmax()), "a number or a date", fix)
    values = numbers.values
    if table.options.time_origin != "zero" and not np.isnan(values).all():
        if (timestamps := dates.from_compact(values)) is not None:
            return Times(timestamps, "date")
        # These are the spreadsheet day numbers from 1954 to 2119.
        serial = np.nanmin(values) > 20_000 and np.nanmax(values) < 80_000
        if serial and (expect_dates or bare(column) in CALENDAR_NAMES):
            table.add_notice(
                "spreadsheet_dates",
                f"Column {column!r} holds numbers such as {np.nanmin(values):g}, which were read "
                "as spreadsheet dates (days since 1900).",
                "If they are ages, give --time-origin zero.",
                column=column,
            )
            return Times(dates.from_serials(values), "date")
    return Times(values, "number")


def read_reading_times(
    table: Table, column: str | None, units: IntArray, expect_dates: bool, usual_order: str | None
) -> Times:
    """Every row's time: from `column`, or without one the row's number within its machine."""
    if column is None:
        numbers = pd.Series(units).groupby(units).cumcount().to_numpy() + 1
        return Times(np.asarray(numbers, float), "row", date_order=table.options.date_order)
    fix = "choose another column with --time-col"
    times = _read_times(table, column, expect_dates, usual_order, fix)
    if (missing := np.isnan(times.values)).any():
        raise InputError(
            f"Column {column!r} has no time on {table.where(int(missing.argmax()))} "
            f"({missing.sum()} such row(s)). Give every row its time, or remove the row."
        )
    return replace(times, date_order=table.options.date_order or times.date_order)


def read_like_times(
    table: Table, column: str, like: Times, fix: str, series: IntArray | None = None
) -> FloatArray:
    """As `read_times_of_kind`, but a placeholder such as 9999-12-31 counts as empty."""
    times = read_times_of_kind(table, column, like, fix, series)
    return without_placeholders(table, column, times, like.values.max(), dated=like.dated)


def read_times_of_kind(
    table: Table, column: str, like: Times, fix: str, series: IntArray | None = None
) -> FloatArray:
    """Read another column of times, which must be of the same kind as the readings' times.

    Args:
        series: See `zones.to_utc`.
    """
    dated = like.dated
    if not dated:
        table = table.with_options(time_origin="zero")
    times = _read_times(table, column, dated, like.date_order, fix)
    if np.isnan(times.values).all():
        return times.values
    if dated != times.dated:
        raise InputError(
            f"Column {column!r} of {table.name} must hold {'dates' if dated else 'numbers'}, as "
            f"the time of the readings does. Convert it, or {fix}."
        )
    if like.zone:
        return _in_zone(times.values, times.zoned, like.zoned, like.zone, series)
    if times.zoned != like.zoned:
        table.add_notice(
            "missing_time_zone",
            f"Either the readings' times or column {column!r} of {table.name} names a time zone, "
            "but not both. Times without a zone count as UTC.",
            "If that is wrong, give their zone with --time-zone.",
            column=column,
        )
    return times.values if dated else round_significant(times.values)


def choose_origin(
    table: Table, times: Times, first: FloatArray, last: FloatArray, stored: TimeOrigin | None
) -> TimeOrigin:
    """Decide whether ages count from time 0 or from each machine's `first` time."""
    given = table.options.time_origin
    if times.dated:
        if given == "zero":
            raise InputError(
                "--time-origin zero needs ages, but the times are dates. Leave it out to count "
                "from each machine's first reading, or choose a column of ages with --time-col."
            )
        return "first"
    origin = given or stored
    if origin == "first":
        return origin
    fix = "Give --time-origin first to count from each machine's first reading"
    if first.min() < 0:
        raise InputError(f"Times such as {first.min():g} are negative, and so not ages. {fix}.")
    if origin == "zero":
        return origin
    span = last - first
    fix += ", or --time-origin zero if they are ages."
    # Unix time has been above 1e8 since 1973.
    if first.min() > max(1e8, 2 * span.max()) or first.min() > 100 * span.max() > 0:
        raise InputError(f"Times such as {first.min():.15g} look like timestamps, not ages. {fix}")
    return "zero"


def may_be_a_shared_clock(first: FloatArray, last: FloatArray) -> bool:
    """Whether the histories start so late or so staggered that their times may not be ages."""
    usual = np.median(last - first)
    staggered = np.median(first) > usual / 4 and np.ptp(first) > usual / 2
    return bool(usual > 0 and (staggered or first.min() > (last - first).max()))


def _read_dates(table: Table, column: str, usual_order: str | None, fix: str) -> Times:
    try:
        return _parse_dates(table, column, fix)
    except InputError:
        if table.options.date_order or not usual_order:
            raise
        times = _parse_dates(table.with_options(date_order=usual_order), column, fix)
        return replace(times, date_order=usual_order)


def _parse_dates(table: Table, column: str, fix: str) -> Times:
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type):
        return Times(dates.from_timestamps(cells), "date", cells.type.tz is not None)
    order = table.options.date_order
    timestamps = dates.parse_dates(cells, order, f"Column {column!r} of {table.name}")
    for row in np.flatnonzero(np.isnan(timestamps) & cells.is_valid().to_numpy()):
        if cells[int(row)].as_py().casefold() not in MISSING_MARKS:
            expected = f"a date in {order} order" if order else "a date"
            raise _not_a_time(table, column, int(row), expected, fix)
    sample = table.sample(column)
    try:
        order_found = dates.find_order(sample, column)
    except InputError:
        order_found = None
    return Times(timestamps, "date", any(map(dates.has_zone, sample)), order_found)


def _with_day(table: Table, column: str) -> Table:
    """Join a column of times of day to the date column beside it."""
    days = [name for name in table.named(CALENDAR_NAMES | {"day"}) if table.holds_dates(name)]
    if len(days) != 1:
        raise InputError(
            f"Column {column!r} holds times of day, such as {table.sample(column)[0]}, and no "
            "column 'date' goes with it. Add one, or choose ages or dates with --time-col."
        )
    day = table.columns[days[0]]
    if pa.types.is_timestamp(day.type):
        day = pc.cast(day, pa.date32())
    joined = pc.binary_join_element_wise(as_text(day), table.columns[column], " ")
    return replace(table, columns={column: joined})


def _not_a_time(table: Table, column: str, row: int, expected: str, fix: str) -> InputError:
    return InputError(
        f"Column {column!r} has {table.shown(column, row)} on {table.where(row)}, which is not "
        f"{expected}. Correct it, or {fix}."
    )
