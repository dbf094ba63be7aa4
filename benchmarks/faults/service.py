"""Decisions on held-out public units: with faulty sensors, and with uneven readings."""

import warnings

import numpy as np
import pandas as pd

from benchmarks import honesty
from benchmarks.protocol import Case
from benchmarks.tools import data_dir, in_processes, table

FLEETS = ("FD001", "FD002", "xjtu", "mit")
_FAULTY_READINGS, _LEFT = 20, 5
_WEEK = 168
FAULTS = {
    "zero": lambda values: 0 * values,
    "sentinel": lambda values: 0 * values - 999,
    "halved": lambda values: values / 2,
    "frozen": lambda values: values.iloc[0],
    "empty": lambda values: np.nan * values,
}


def injected(name: str) -> list[object]:
    case = Case(name)
    train, held = case.split(0)
    left = held.groupby("unit")["time"].transform("max") - held["time"]
    with warnings.catch_warnings(action="ignore"):
        advisor = honesty.study({"data": train, "trials": 1, "holdout": 0} | case.costs)[1]
        sensors = advisor._bundle.profile.sensor_shares(advisor._bundle.sensors)
        worn = held[left >= _LEFT]
        faulty = worn.groupby("unit").cumcount(ascending=False) < _FAULTY_READINGS
        called = advisor.decide(worn).query("action == 'replace'")["unit"]
        tried = cleared = 0
        for sensor in sensors:
            for fault in FAULTS.values():
                values = worn[faulty].groupby("unit")[sensor].transform(fault)
                found = advisor.decide(worn.assign(**{sensor: worn[sensor].mask(faulty, values)}))
                tried += len(called)
                cleared += (found[found["unit"].isin(called)]["action"] == "keep running").sum()
        ages = range(10, int(held["time"].max()), 10)
        alive = [held[(held["time"] <= age) & (held["time"] + left > age)] for age in ages]
        actions = pd.concat([advisor.decide(each) for each in alive if len(each)])["action"]
    return [
        name,
        len(sensors),
        tried,
        cleared,
        len(actions),
        f"{100 * (actions == 'check').mean():.1f}",
    ]


def faulty_sensors() -> None:
    """faults put into each relied-on sensor of units near failure, and checks without any fault"""
    header = ["fleet", "sensors", "faults", "left running", "sound decisions", "check, %"]
    table(header, in_processes(injected, [(name,) for name in FLEETS]))


def weekly_decisions(cc: float) -> list[object]:
    frame = pd.read_csv(data_dir() / "drives/st3000dm001.csv.gz")
    is_held = pd.factorize(frame["serial_number"])[0] % 3 == 0
    held = frame[is_held]
    with warnings.catch_warnings(action="ignore"):
        costs = {"cp": 100, "cc": cc, "interval": _WEEK}
        advisor = honesty.study({"data": frame[~is_held], "trials": 5} | costs)[1]
        rows = advisor.decide(held, all_rows=True)
        actions = advisor.decide(held)["action"]
    rows = rows.astype({"time": int}).rename(columns={"unit": "serial_number", "time": "tstart"})
    rows = held.merge(rows, validate="1:1")
    decisions = np.ceil(rows["tstop"] / _WEEK) - np.ceil(rows["tstart"] / _WEEK)
    found = [cc, int(decisions.sum()), f"{decisions @ rows['p_fail']:.0f}", held["fails"].sum()]
    found += [len(actions), (actions == "replace").sum(), (actions == "check").sum()]
    return found


def drives() -> None:
    """the sum of p_fail over weekly decisions on held-out drives, against their failures"""
    header = ["c_c", "decisions", "sum of p_fail", "failures", "survivors", "replace", "check"]
    table(header, in_processes(weekly_decisions, [(1000,), (300,)]))
