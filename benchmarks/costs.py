"""Machines with their own costs: what own calls gain, and whether the figures hold the truth.

The truth comes from new lives and from `_true_rate`, which shares no code with pdmopt's ledger.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.tools import table
from pdmopt.forecasts.simulator import simulate_forecasts

_CP, _CC, _INTERVAL = 100.0, 1000.0, 10
# The c_c of every five machines: two spare ones, two usual ones and a critical one.
_PLANT = (200.0, 200.0, _CC, _CC, 10_000.0)
_ONE_CRITICAL = (*[_CC] * 19, 50_000.0)
_FLEETS = int(os.environ.get("PDMOPT_DRAWS", 20))
_MACHINES, _NEW_LIVES = 100, 600


def _cost_table(machines: int, pattern: tuple[float, ...]) -> pd.DataFrame:
    failure = np.resize(pattern, machines)
    return pd.DataFrame({"machine": np.arange(1, machines + 1), "cp": _CP, "cc": failure})


def _true_rate(life: np.ndarray, call: np.ndarray, cc: float) -> float:
    """The long-run cost of one machine that goes through all these lives."""
    return np.where(call <= life, _CP, cc).sum() / np.minimum(call, life).sum()


def _perfect_rate(life: np.ndarray) -> float:
    return _CP / (life // _INTERVAL * _INTERVAL).mean()


def _first_calls(unit: np.ndarray, time: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """`unit` counts from 0."""
    call = np.full(unit.max() + 1, np.inf)
    np.minimum.at(call, unit[signal], time[signal])
    return call


def _fleet(noise: float, seed: int) -> pd.DataFrame:
    """Read every 10 cycles, and at the failure."""
    frame = pdmopt.synthetic_fleet(_MACHINES + _NEW_LIVES, seed=seed)
    last = frame.groupby("unit").time.transform("max")
    frame = frame[(frame.time % _INTERVAL == 0) | (frame.time == last)].copy()
    sensors = frame.columns[3:]
    frame[sensors] += np.random.default_rng(seed).normal(0, noise, frame[sensors].shape)
    return frame


def _tuned(history: pd.DataFrame, **costs: object) -> pdmopt.Advisor:
    with tempfile.TemporaryDirectory() as folder:
        storage = f"sqlite:///{folder}/study.db"
        search = {"model": "kernel", "trials": 1, "threads": 1, "interval": _INTERVAL}
        pdmopt.tune(history, cp=_CP, study="study", storage=storage, **search, **costs)
        pdmopt.export("study", Path(folder, "rule.pdm"), storage=storage)
        return pdmopt.load(Path(folder, "rule.pdm"))


def _study(noise: float, seed: int) -> dict[str, float]:
    frame = _fleet(noise, seed)
    history, new = frame[frame.unit <= _MACHINES], frame[frame.unit > _MACHINES]
    life = new.groupby("unit").time.max().to_numpy(float)
    new = new[new.unit.duplicated(keep="last")]

    def calls(advisor: pdmopt.Advisor, cc: float | None = None) -> np.ndarray:
        alike = cc and pd.DataFrame({"machine": new.unit.unique(), "cp": _CP, "cc": cc})
        rows = advisor.decide(new, all_rows=True, costs=alike)
        unit = rows.unit.astype(int).to_numpy() - _MACHINES - 1
        return _first_calls(unit, rows.time.to_numpy(float), rows["replace"].to_numpy() > 0)

    advisor = _tuned(history, cc=_CC, costs=_cost_table(_MACHINES, _PLANT))
    rates = {cc: _true_rate(life, calls(advisor, cc), cc) for cc in set(_PLANT)}
    own = np.mean([rates[cc] for cc in _PLANT])
    # One threshold costs the fleet what it costs a machine with the mean c_c.
    mean_cc = float(np.mean(_PLANT))
    one = _true_rate(life, calls(_tuned(history, cc=mean_cc)), mean_cc)
    ages = np.arange(1, 60) * _INTERVAL
    by_age = np.mean([min(_true_rate(life, age, cc) for age in ages) for cc in _PLANT])
    verdict = advisor.verdict
    m, saving = own / _perfect_rate(life) - 1, 1 - own / by_age
    return {
        "M, one threshold": one / _perfect_rate(life) - 1,
        "M, own calls": m,
        "own calls cheaper": own < one,
        "expected M": verdict.m,
        "M in interval": verdict.ci[0] <= m <= verdict.ci[1],
        "true saving": saving,
        "saving said": verdict.saving,
        "saving in interval": verdict.saving_ci[0] <= saving <= verdict.saving_ci[1],
    }


def own_calls() -> None:
    """on new lives, in %: each machine's own calls against one threshold, and the verdict"""
    with warnings.catch_warnings(action="ignore"):
        found = {
            name: pd.DataFrame([_study(noise, seed) for seed in range(100, 100 + _FLEETS)]).mean()
            for name, noise in (("clear", 0.0), ("noisy", 0.5))
        }
    rows = ([name, *(f"{100 * each:.1f}" for each in means)] for name, means in found.items())
    table([f"sensors ({_FLEETS} fleets)", *found["clear"].index], rows)


def _predictions(machines: int, seed: int) -> pd.DataFrame:
    timeline, forecast = simulate_forecasts(machines, sigma=0.4, seed=seed)
    life = timeline.unit_of_row
    columns = {"unit": life + 1, "time": timeline.time, "failure_time": timeline.end_time[life]}
    return pd.DataFrame(columns | {"p_fail": forecast.probability(_INTERVAL)})


def interval_coverage() -> None:
    """how often the interval of `evaluate` holds the true M, on the paper's simulator"""
    many = _predictions(200_000, seed=10**6)
    life = many.groupby("unit").failure_time.first().to_numpy()
    unit, time, risk = many.unit.to_numpy() - 1, many.time.to_numpy(), many.p_fail.to_numpy()
    draws = 10 * _FLEETS

    def row(name: str, pattern: tuple[float, ...], threshold: float) -> list[object]:
        rates = {}
        for cc in set(pattern):
            odds = threshold / (1 - threshold) * np.sqrt((_CC - _CP) / (cc - _CP))
            rates[cc] = _true_rate(life, _first_calls(unit, time, risk >= odds / (1 + odds)), cc)
        true = np.mean([rates[cc] for cc in pattern]) / _perfect_rate(life) - 1
        given = {"cp": _CP, "cc": _CC, "interval": _INTERVAL, "p_thres": threshold}
        costs = _cost_table(_MACHINES, pattern)
        found = [
            pdmopt.evaluate(_predictions(_MACHINES, s), costs=costs, **given) for s in range(draws)
        ]
        covered = np.mean([each.ci[0] <= true <= each.ci[1] for each in found])
        figures = (true, np.mean([each.m for each in found]), covered)
        return [name, threshold, *(f"{100 * each:.1f}" for each in figures)]

    cases = (("three classes", _PLANT), ("5 % at 50 times", _ONE_CRITICAL))
    header = [f"costs ({draws} fleets)", "threshold", "true M", "mean estimate", "covered %"]
    table(header, (row(*case, threshold) for case in cases for threshold in (0.1, 0.7, 0.97)))
