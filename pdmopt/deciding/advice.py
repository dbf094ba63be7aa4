"""Today's maintenance list: each unit's action, remaining life and reasons."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.alerts import find_alerts
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.decision import Decision, slack_of
from pdmopt.deciding.interval_check import interval_warnings
from pdmopt.deciding.notes import note, why
from pdmopt.deciding.reasons.drivers import Driver, find_drivers
from pdmopt.deciding.rul.demand import DemandForecast, Period
from pdmopt.deciding.signals import time_column
from pdmopt.deciding.today import in_service
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice, texts
from pdmopt.options.deciding import DecideOptions
from pdmopt.policies.criticality import weighted_risk
from pdmopt.records.reader import LoadedFleet
from pdmopt.tables.names import listing
from pdmopt.tables.numbers import round_significant

ACTIONS = ("replace", "order", "check", "keep running")
_COLUMNS = (
    *("unit", "time", "action", "p_fail", "p_fail_lead", "note", "status", "age"),
    *("rul", "rul_low", "rul_high", "due_in", "due", "why"),
)
_SET_APART = {
    "stale": "have no recent reading",
    "sensor_fault": "have a fault in a sensor that the rule relies on",
    "too_little_history": "have too little history",
}


@dataclass(frozen=True, eq=False)
class Advice:
    """One bundle's list.

    Attributes:
        units: A row per machine: the list, the most urgent first, and then those set apart.
        notices: The warnings about today's data; those about the rule are in the bundle.
        drivers, alerts: For each row.
        alarms: Why the study's verdict may no longer hold, by the records since.
        lives: Each row's unit in the `decision`, which is None if no unit is in service.
    """

    bundle: Bundle
    reading: LoadedFleet
    units: pd.DataFrame
    notices: list[Notice]
    drivers: list[list[Driver]] = field(default_factory=list)
    alerts: list[list[Notice]] = field(default_factory=list)
    outlook: list[Period] = field(default_factory=list)
    decision: Decision | None = None
    lives: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    alarms: list[Notice] = field(default_factory=list)

    @property
    def now(self) -> str | None:
        return self.decision.today.label() if self.decision else None

    @property
    def next_decision(self) -> str | None:
        return self.decision.today.label(self.bundle.setting.interval) if self.decision else None

    @property
    def warnings(self) -> list[Notice]:
        return [*self.alarms, *self.bundle.provenance.warnings, *self.notices]

    def records(self) -> list[dict[str, Any]]:
        """The rows as JSON values."""
        rows = self.units.astype(object).where(self.units.notna(), None).to_dict("records")
        for row, drivers, alerts in zip(rows, self.drivers, self.alerts, strict=True):
            row["drivers"] = [each._asdict() for each in drivers]
            row["alerts"] = texts(alerts)
            row["notices"] = [asdict(each) for each in alerts]
        return rows  # type: ignore[return-value]


def advise(
    bundle: Bundle, reading: LoadedFleet, orders: Mapping[str, str], options: DecideOptions
) -> Advice:
    """The list for the machines that were read.

    Args:
        orders: For each unit with a spare on order or in stock, when it was ordered; may be "".
    """
    _check_orders(bundle, reading, orders)
    slack = slack_of(reading.fleet.timeline, bundle.setting)
    columns = [name for name in _COLUMNS if name != "p_fail_lead" or bundle.setting.ordering]
    columns += ["cp", "cc"] if bundle.setting.machine_costs else []
    notices = list(reading.notices)
    today = in_service(reading, options.now, slack, notices)
    if today is None:
        return Advice(bundle, reading, pd.DataFrame(columns=columns), notices)
    decision = Decision.take(bundle, today, orders, slack)
    notices += interval_warnings(decision, options.last_run)
    alerts, warnings = find_alerts(decision.screening, today.time_of)

    demand = None
    drivers: list[list[Driver]] = [[] for _ in alerts]
    if bundle.profile:
        demand = DemandForecast(decision, bundle.profile)
        due = decision.wants_replacement | decision.by_rule[1]
        drivers = find_drivers(decision.screening.fleet, bundle.profile, due)
    table = _actions(decision).assign(**_times(decision, demand))
    table["note"] = [note(decision, unit, each) for unit, each in enumerate(alerts)]
    table["why"] = [why(decision, unit, each) for unit, each in enumerate(drivers)]

    rank = table["action"].map(ACTIONS.index)
    risk = weighted_risk(decision.forecast, bundle.setting, decision.criticality)
    urgency = np.nan_to_num(risk.probability(bundle.setting.interval))
    lives = np.lexsort((-urgency, rank, decision.stale, ~decision.ok))
    table = table.iloc[lives][columns].reset_index(drop=True)
    return Advice(
        bundle,
        reading,
        table,
        [*notices, *warnings, *_set_apart(table)],
        [drivers[life] for life in lives],
        [alerts[life] for life in lives],
        demand.outlook(options.periods) if demand else [],
        decision,
        lives,
    )


def _set_apart(table: pd.DataFrame) -> Iterator[Notice]:
    """A warning for each status but "ok", for those who read only the actions."""
    for status, what in _SET_APART.items():
        if units := table["unit"][table["status"] == status].tolist():
            message = f"{len(units)} unit(s) {what}, and are set apart: {listing(units)}."
            yield Notice(status, message, values={"units": units})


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
    timeline = decision.timeline
    today = decision.today
    setting = decision.bundle.setting
    units = np.arange(timeline.n_units)
    forecast = decision.forecast
    status = np.select(
        [decision.stale, decision.sensor_fault, ~decision.ok], list(_SET_APART), "ok"
    )
    cp, cc = setting.costs_of(timeline.machines)
    return pd.DataFrame(
        {
            "unit": np.array(timeline.units, dtype=object),
            "time": time_column(
                today.clock.labels(today.last_read_at, units), dated=today.clock.dated
            ),
            "action": np.select([*decision.actions, ~decision.ok], ACTIONS[:3], ACTIONS[3]),
            "p_fail": forecast.probability(setting.interval),
            "p_fail_lead": forecast.probability(setting.horizons[-1]),
            "status": status,
            "age": np.where(decision.history.age_known, round_significant(today.age), np.nan),
            "cp": cp,
            "cc": cc,
        }
    )


def _times(decision: Decision, demand: DemandForecast | None) -> dict[str, Any]:
    """The remaining life and when the replacement falls due, or NaN where they are unknown."""
    today = decision.today
    times: FloatArray = np.full((4, len(today.age)), np.nan)
    if demand:
        times[:, demand.units] = (*demand.remaining_life(), demand.due_in())
    # Running time becomes calendar time. A replacement falls due at a decision.
    interval = decision.bundle.setting.interval
    times /= today.duty
    times[3] = np.where(today.duty == 1, times[3], np.round(times[3] / interval) * interval)
    times[3, decision.actions[0]] = 0.0
    known = np.flatnonzero(~np.isnan(times[3]))
    labels = today.clock.labels(today.age[known] + times[3, known], known)
    due = time_column(labels, dated=today.clock.dated).set_axis(pd.Index(known))
    # More digits would only show floating-point noise.
    rounded = [[float(f"{time:.6g}") for time in each] for each in times.tolist()]
    return dict(zip(("rul", "rul_low", "rul_high", "due_in"), rounded, strict=True), due=due)
