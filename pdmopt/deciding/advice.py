"""Today's maintenance list: a bundle's rule, applied to the units in service."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdmopt.deciding.bundle import Bundle
from pdmopt.errors import InputError, suggestion, warn
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.objectives.replay import spare_arrived
from pdmopt.records.reader import Reading
from pdmopt.tables.names import listing

ACTIONS = ("replace", "order", "keep running")
# A reading is far outside the training range if it is beyond it by this share of its width.
_MARGIN = 0.5


def signals_table(bundle: Bundle, reading: Reading) -> pd.DataFrame:
    """For every reading, the policy's 0/1 signals had a decision fallen on it."""
    table = _raw_signals(bundle, reading)[["unit", "time", "p_fail", "replace", "order"]]
    if bundle.rule.policy.waits_for_spare:
        order = table["order"].to_numpy(bool)
        table["replace"] *= spare_arrived(reading.fleet.timeline, bundle.setting, order)
    return table


def _raw_signals(bundle: Bundle, reading: Reading) -> pd.DataFrame:
    """The forecasts and signals, whether or not a spare is there."""
    line, setting = reading.fleet.timeline, bundle.setting
    forecast = bundle.predictor.predict(reading.fleet)
    signals = bundle.rule.signals(forecast, line.time, setting)
    _warn_of_strange_readings(bundle, reading)
    labels = pd.Series(reading.time_labels(np.arange(line.n_rows)))
    table = pd.DataFrame(
        {
            "unit": np.array(line.units, dtype=object)[line.unit_of_row],
            "time": labels if reading.schema.time_kind == "date" else pd.to_numeric(labels),
            "p_fail": forecast.probability(setting.interval),
            "replace": signals.replace.astype(int),
            "order": 0 if signals.order is None else signals.order.astype(int),
        }
    )
    if setting.ordering:
        table["p_fail_lead"] = forecast.probability(setting.order_horizon)
    return table


def maintenance_list(bundle: Bundle, reading: Reading, ordered: Mapping[str, str]) -> pd.DataFrame:
    """Each working unit's action at its latest reading, the most urgent first.

    Args:
        ordered: For each unit with a spare on order or in stock, when it was ordered; may be "".
    """
    line = reading.fleet.timeline
    if ordered and not bundle.setting.ordering:
        raise InputError("This bundle was tuned without --lead-time. Leave out the ordered spares.")
    if unknown := sorted(ordered.keys() - set(line.units)):
        raise InputError(
            f"A spare is ordered for unit {unknown[0]!r}, which is not in the data. "
            f"{suggestion(unknown[0], line.units)}"
        )
    if line.failed.any():
        gone = listing([line.units[unit] for unit in np.flatnonzero(line.failed)])
        warn(f"Left out {line.failed.sum()} unit(s) that have already failed: {gone}.")
    units = np.flatnonzero(~line.failed)
    rows = line.offsets[units + 1] - 1
    table = _raw_signals(bundle, reading)
    if bundle.rule.policy.waits_for_spare:
        # Its p_rep may be 0, so a spare that the rule never asked for is no reason to replace.
        table["replace"] *= table.groupby("unit")["order"].cummax()
    table = table.iloc[rows].reset_index(drop=True)
    advice = []
    for unit, row, replace, order in zip(
        units, rows, table["replace"], table["order"], strict=True
    ):
        when = ordered.get(line.units[unit])
        since = line.time[row] - reading.age_of(int(unit), when) if when else None
        advice.append(_advise(bundle, replace, order, has_spare=when is not None, since=since))
    table["action"], table["note"] = (list(map(str, c)) for c in np.reshape(advice, (-1, 2)).T)
    urgency = np.lexsort((-table["p_fail"], table["action"].map(ACTIONS.index)))
    columns = ["unit", "time", "action", "p_fail", "p_fail_lead", "note"]
    return table.iloc[urgency][[c for c in columns if c in table]].reset_index(drop=True)


def _advise(
    bundle: Bundle, replace: bool, order: bool, *, has_spare: bool, since: float | None
) -> tuple[str, str]:
    """The action and a note; `since` is how long ago the spare was ordered, if known."""
    setting, waits = bundle.setting, bundle.rule.policy.waits_for_spare
    if setting.lead_time is None:
        return "replace" if replace else "keep running", ""
    if not has_spare:
        if replace and (not waits or (order and setting.lead_time == 0)):
            return "replace", "no spare yet: order one now"
        if order:
            return "order", "replace as soon as it arrives" if replace else ""
        return "keep running", ""
    if since is None:
        if replace:
            return "replace", "once its spare has arrived" if waits else "spare ordered"
        return "keep running", "spare ordered"
    if since >= setting.lead_time * (1 - TOLERANCE):
        return "replace" if replace else "keep running", "spare in stock"
    due = f"spare due in {setting.lead_time - since:.4g}"
    if replace and waits:
        return "keep running", f"{due}: replace then"
    return "replace" if replace else "keep running", due


def _warn_of_strange_readings(bundle: Bundle, reading: Reading) -> None:
    fleet, line = reading.fleet, reading.fleet.timeline
    margin = _MARGIN * np.maximum(bundle.high - bundle.low, 0.002 * np.abs(bundle.high))
    strange = (fleet.readings < bundle.low - margin) | (fleet.readings > bundle.high + margin)
    never_read = ~np.logical_or.reduceat(~np.isnan(fleet.readings), line.offsets[:-1])

    def named(flags: np.ndarray) -> str:
        return listing([line.units[unit] for unit in np.flatnonzero(flags)])

    for flags, fault in (
        (np.logical_or.reduceat(strange, line.offsets[:-1]), "is far outside the training range"),
        (never_read & (bundle.high > bundle.low), "has no value, and is taken as average,"),
    ):
        if flags.any():
            sensors = listing([fleet.sensors[i] for i in np.flatnonzero(flags.any(axis=0))])
            units = named(np.asarray(flags.any(axis=1)))
            warn(
                f"{sensors} {fault} in unit(s) {units}. Check the sensors and "
                "their units of measure: these forecasts are unreliable."
            )
    if (old := line.end_time > (1 + _MARGIN) * bundle.oldest).any():
        warn(f"Unit(s) {named(old)} are far older than any training unit ({bundle.oldest:g}).")
