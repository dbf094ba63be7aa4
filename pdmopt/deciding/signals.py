"""The rule's signals at every reading, for those who replay it themselves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.deciding.alerts import find_alerts
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.decision import slack_of
from pdmopt.deciding.faults.screening import Screening
from pdmopt.deciding.history.sufficiency import HistorySufficiency
from pdmopt.deciding.notes import latest_age_note
from pdmopt.deciding.today import clock_of, moment_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.notices import Notice
from pdmopt.objectives.decision_points import DecisionGrids, OneDecision
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import may_replace
from pdmopt.records.reader import LoadedFleet
from pdmopt.tables.names import listing


def time_column(labels: list[str], *, dated: bool) -> pd.Series:
    times = pd.Series(labels, dtype=object if not labels else None)
    return times if dated else pd.to_numeric(times)


def time_text(time: str | float | None) -> str:
    """A cell of such a column; empty if the time is not known."""
    if isinstance(time, str):
        return time
    return "" if pd.isna(time) else f"{time:.10g}"


def signals_table(
    bundle: Bundle, reading: LoadedFleet, now: str | None
) -> tuple[pd.DataFrame, list[Notice]]:
    """For every reading up to `now`, the 0/1 signals of a decision on it; and the warnings."""
    timeline = reading.fleet.timeline
    setting = bundle.setting
    clock = clock_of(reading)
    history = HistorySufficiency.of(reading.fleet, clock, bundle)
    forecast, signals = bundle.apply(history.fleet)
    screening = Screening.of(bundle, reading.fleet, np.zeros(timeline.n_units, dtype=bool))
    notices = [*reading.notices, *find_alerts(screening, str)[1]]
    if short := [timeline.units[life] for life in np.flatnonzero(history.too_short)]:
        message = f"Unit(s) {listing(short)} have too little history."
        fix = "Do not take a signal of 0 to mean that they are safe."
        notices.append(Notice("too_little_history", message, fix, values={"units": short}))

    replace = signals.replace
    rows = np.arange(timeline.n_rows)
    slack = slack_of(timeline, setting)
    order = np.zeros(timeline.n_rows, dtype=bool) if signals.order is None else signals.order
    if signals.may_wait:
        replace = may_replace(signals, spare_arrived(timeline, setting, order))
    # The decision that uses a reading may come later than it, if readings are sparse.
    age = timeline.time.copy()
    grid = DecisionGrids(timeline, setting, (0.0,), slack)
    age[grid.row] = grid.time
    by_age = OneDecision(rows, age, setting, slack)

    # A reading at rest keeps the signals of the last one at which the machine ran.
    held = reading.running.held_rows if reading.running else rows
    timeline = reading.calendar.timeline
    table = pd.DataFrame(
        {
            "unit": np.array(timeline.machines, dtype=object)[timeline.unit_of_row],
            "time": time_column(reading.time_labels(np.arange(len(held))), dated=clock.dated),
            "p_fail": np.append(forecast.probability(setting.interval), 0.0)[held],
            "replace": np.append(replace | by_age.too_old, 0)[held],
            "order": np.append(order | by_age.nearly_too_old, 0)[held],
        }
    )
    if timeline.n_machines < timeline.n_units:
        table["life"] = np.array(timeline.units, dtype=object)[timeline.unit_of_row]
    if setting.latest_age is not None:
        aged = np.append(by_age.too_old | by_age.nearly_too_old, False)[held]
        table["note"] = np.where(aged, latest_age_note(bundle), "")
    if now is not None:
        moment = np.full(timeline.n_rows, moment_of(now, clock, "--now"))
        table = table[timeline.time <= clock.ages(moment, timeline.unit_of_row) + slack]
    return table.reset_index(drop=True), notices


def spare_arrived(timeline: Timeline, setting: Setting, order: BoolArray) -> BoolArray:
    """For each row, whether the `order` signals would have brought the spare by a decision on it.

    The earlier decisions are taken at whole intervals before that reading.
    """
    slack = slack_of(timeline, setting)
    unit = timeline.unit_of_row
    grid = DecisionGrids(timeline, setting, (0.0,), slack)
    # Complex numbers sort by unit, and then by time.
    keys = unit + 1j * timeline.time

    def rows_before(lag: float) -> IntArray:
        rows = np.searchsorted(keys, keys + 1j * (slack - lag), side="right") - 1
        return np.where((rows >= timeline.offsets[unit]) & (timeline.time - lag > slack), rows, -1)

    # The appended entries make -1 mean "no such decision". Each pass doubles the reach.
    ordered = np.append(order, False)
    earlier = np.append(rows_before(setting.interval), -1)
    for _ in range(int(np.diff(timeline.offsets).max()).bit_length()):
        ordered = ordered | ordered[earlier]
        earlier = earlier[earlier]
    arrived = ordered[rows_before(setting.wait)]
    # Between sparse readings, a real decision may come a little later and find the spare there.
    arrived[grid.row] |= grid.in_stock(grid.first_time(order))
    return arrived
