"""Today's maintenance list: each unit's action, with what a planner asks next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.decision import Decision, slack_of
from pdmopt.deciding.interval_check import interval_warnings
from pdmopt.deciding.notes import Notes, alerts_of
from pdmopt.deciding.reasons.drivers import Driver, find_drivers
from pdmopt.deciding.rul.demand import DemandForecast, Period
from pdmopt.deciding.signals import time_column
from pdmopt.deciding.today import in_service
from pdmopt.errors import InputError, suggestion
from pdmopt.fleet.windows import last_rows
from pdmopt.options.deciding import DecideOptions
from pdmopt.records.reader import LoadedFleet
from pdmopt.tables.names import listing
from pdmopt.tables.numbers import tidy

ACTIONS = ("replace", "order", "check", "keep running")
_COLUMNS = (
    *("unit", "time", "action", "p_fail", "p_fail_lead", "note", "status", "age"),
    *("rul", "rul_low", "rul_high", "due_in", "due", "why"),
)


@dataclass(frozen=True, eq=False)
class Advice:
    """One bundle's list.

    Attributes:
        units: A row per machine: the list, the most urgent first, and then those set apart.
        warnings: About today's data; those about the rule are in the bundle.
        drivers, alerts: For each row.
        lives: Each row's unit in the `decision`, which is None if no unit is in service.
    """

    bundle: Bundle
    units: pd.DataFrame
    warnings: list[str]
    drivers: list[list[Driver]] = field(default_factory=list)
    alerts: list[list[str]] = field(default_factory=list)
    outlook: list[Period] = field(default_factory=list)
    decision: Decision | None = None
    lives: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @property
    def now(self) -> str | None:
        return self.decision.today.label() if self.decision else None

    @property
    def next_decision(self) -> str | None:
        return self.decision.today.label(self.bundle.setting.interval) if self.decision else None

    @property
    def all_warnings(self) -> list[str]:
        return [*self.bundle.provenance.cautions, *self.warnings, *self._set_apart()]

    def _set_apart(self) -> list[str]:
        """A warning of each kind, for those who read neither the status nor the note."""
        kinds = {"stale": "are stale", "too_little_history": "have too little history"}
        ids = self.units["unit"].to_numpy()
        status = self.units["status"].to_numpy()
        units = {what: ids[status == key] for key, what in kinds.items()}
        return [
            f"{len(names)} unit(s) {what}, and are set apart from the list: {listing(names)}."
            for what, names in units.items()
            if len(names)
        ]

    def records(self) -> list[dict[str, Any]]:
        """The rows as JSON values."""
        rows = self.units.astype(object).where(self.units.notna(), None).to_dict("records")
        return [
            {**row, "drivers": [each._asdict() for each in drivers], "alerts": alerts}  # type: ignore[dict-item]
            for row, drivers, alerts in zip(rows, self.drivers, self.alerts, strict=True)
        ]


def advise(
    bundle: Bundle, reading: LoadedFleet, orders: Mapping[str, str], options: DecideOptions
) -> Advice:
    """The list for the units of a reading.

    Args:
        orders: For each unit with a spare on order or in stock, when it was ordered; may be "".
    """
    _check_orders(bundle, reading, orders)
    slack = slack_of(reading.fleet.timeline, bundle.setting)
    columns = [name for name in _COLUMNS if name != "p_fail_lead" or bundle.setting.ordering]
    warnings = list(reading.warnings)
    today = in_service(reading, options.now, slack, warnings.append)
    if today is None:
        return Advice(bundle, pd.DataFrame(columns=columns), warnings)
    decision = Decision.take(bundle, today, orders, slack)
    warnings += interval_warnings(decision, options.last_run)
    units = range(len(today.age))
    notes = Notes(decision)
    found = alerts_of(bundle, today.fleet, today.unread, warnings.append)
    alerts = [found.get(unit, []) for unit in units]

    table = _actions(decision)
    table["note"] = [notes.of(unit, alerts[unit]) for unit in units]
    future = DemandForecast(decision, bundle.profile) if bundle.profile else None
    table = table.assign(**_times(decision, future))
    drivers = _drivers(decision)
    table["why"] = [_why(decision, unit, drivers[unit], notes) for unit in units]

    rank = table["action"].map(ACTIONS.index)
    lives = np.lexsort((-table["p_fail"].fillna(0), rank, decision.stale, ~decision.ok))
    return Advice(
        bundle,
        table.iloc[lives][columns].reset_index(drop=True),
        warnings,
        [drivers[life] for life in lives],
        [alerts[life] for life in lives],
        future.outlook(options.periods) if future else [],
        decision,
        lives,
    )


def _check_orders(bundle: Bundle, reading: LoadedFleet, orders: Mapping[str, str]) -> None:
    if orders and not bundle.setting.ordering:
        raise InputError("This bundle was tuned without --lead-time. Leave out the ordered spares.")
    machines = dict.fromkeys((*reading.fleet.timeline.machines, *reading.renewed))
    if unknown := sorted(orders.keys() - machines.keys()):
        raise InputError(
            f"A spare is ordered for unit {unknown[0]!r}, which is not in the data. "
            f"{suggestion(unknown[0], machines)}"
        )


def _actions(decision: Decision) -> pd.DataFrame:
    timeline = decision.line
    today = decision.today
    setting = decision.bundle.setting
    rows = last_rows(timeline)
    units = np.arange(timeline.n_units)
    forecast = decision.forecast
    status = np.select([decision.stale, ~decision.ok], ["stale", "too_little_history"], "ok")
    return pd.DataFrame(
        {
            "unit": np.array(timeline.units, dtype=object),
            "time": time_column(
                today.clock.labels(timeline.time[rows], units), dated=today.clock.dated
            ),
            "action": np.select([*decision.actions, ~decision.ok], ACTIONS[:3], ACTIONS[3]),
            "p_fail": forecast.probability(setting.interval),
            "p_fail_lead": forecast.probability(setting.horizons[-1]),
            "status": status,
            "age": np.where(decision.standing.age_known, tidy(today.age), np.nan),
        }
    )


def _times(decision: Decision, future: DemandForecast | None) -> dict[str, Any]:
    """The remaining life and when the replacement falls due, where those can be told."""
    today = decision.today
    times: FloatArray = np.full((4, len(today.age)), np.nan)
    if future:
        times[:, future.units] = (*future.remaining_life(), future.due_in())
    times[3, decision.actions[0]] = 0.0
    known = np.flatnonzero(~np.isnan(times[3]))
    labels = today.clock.labels(today.age[known] + times[3, known], known)
    due = time_column(labels, dated=today.clock.dated).set_axis(pd.Index(known))
    # More digits would only show the binary form of the times.
    rounded = [[float(f"{time:.6g}") for time in each] for each in times.tolist()]
    return dict(zip(("rul", "rul_low", "rul_high", "due_in"), rounded, strict=True), due=due)


def _drivers(decision: Decision) -> list[list[Driver]]:
    profile = decision.bundle.profile
    unread = decision.today.unread
    if profile is None:
        return [[] for _ in unread]
    due = decision.wants_replacement | decision.by_rule[1]
    return find_drivers(decision.today.fleet, profile, due)


def _why(decision: Decision, unit: int, drivers: list[Driver], notes: Notes) -> str:
    profile = decision.bundle.profile
    if notes.by_age(unit) or drivers:
        return "; ".join(["its age"] * notes.by_age(unit) + list(map(str, drivers)))
    if profile is None or decision.today.unread[unit] or not decision.ok[unit]:
        return ""
    if profile.reliance.shares.any():
        return "no sensor shows wear"
    return "no sensor is seen to drive the rule"
