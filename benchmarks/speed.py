"""Speed and memory of the computations."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pdmopt
from benchmarks.tools import PDMOPT, fastest, in_new_process, measure, paired, table
from pdmopt.forecasts.forms import Probabilities
from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.problem import Configuration
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.optimizer.thresholds.search import ThresholdSearch
from pdmopt.options.reading import ReadOptions
from pdmopt.policies.registry import find_policy
from pdmopt.records.reader import read_fleet
from pdmopt.studies.submission import prepare

SETTING = Setting(preventive_cost=100, corrective_cost=1000, interval=10)


def _grid_search(p_fail: np.ndarray, lives: np.ndarray, grid: np.ndarray) -> float:
    """The lowest cost rate; `p_fail` has a row per unit, padded with 2 after its failure."""
    rates = []
    for threshold in grid:
        replace_time = 10.0 * ((p_fail >= threshold).argmax(axis=1) + 1)
        cost = 100 * len(lives) + 900 * np.count_nonzero(replace_time > lives)
        rates.append(cost / np.minimum(replace_time, lives).sum())
    return min(rates)


def threshold_search() -> None:
    """the exact search on 100,000 units against a 1,000-point grid, vectorized over units"""

    def row(sigma: float) -> list[object]:
        timeline, belief = simulate_forecasts(100_000, sigma=sigma, seed=0)
        replay, p_fail = Replay(timeline, SETTING), belief.probability(10)
        forecast, policy = Probabilities((10,), p_fail[:, None]), find_policy("threshold", SETTING)
        padded = np.full((timeline.n_units, np.diff(timeline.offsets).max() + 1), 2.0)
        padded[timeline.unit_of_row, (timeline.time // 10 - 1).astype(int)] = p_fail
        grid, rates = np.geomspace(1e-6, 1, 1000), {}

        def exact() -> None:
            rates["exact"] = ThresholdSearch(policy, forecast, replay).minimum().cost_rate

        def on_grid() -> None:
            rates["grid"] = _grid_search(padded, timeline.end_time, grid)

        ours, theirs = fastest(exact, 5), fastest(on_grid, 2)
        found = [f"{100 * replay.ledger.objective(rates[key]):.4f}" for key in ("exact", "grid")]
        return [sigma, f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}", *found]

    header = ["sigma", "exact, s", "grid, s", "times faster", "exact M, %", "grid M, %"]
    table(header, map(row, (0.4, 0.15)))


def run_policy(name: str) -> float:
    timeline, forecast = simulate_forecasts(100_000, sigma=0.4, seed=0)
    policy, replay = find_policy(name, SETTING), Replay(timeline, SETTING)
    given = {"p_thres": 0.1}
    return fastest(
        lambda: fit_rule(policy, forecast, replay, Method(smoothed=False), given=given), 1
    )


def distribution_policies() -> None:
    """each policy on 100,000 simulated units (2.2 million decisions)"""
    usages = {n: in_new_process(run_policy, n) for n in ("threshold", "renewal", "opportunity")}
    base = float(usages["threshold"].output)
    table(
        ["policy", "seconds", "against threshold", "peak GB"],
        (
            [name, f"{float(u.output):.2f}", f"{float(u.output) / base:.0f}", f"{u.gigabytes:.2f}"]
            for name, u in usages.items()
        ),
    )


def write_fleet(path: str, n_units: int) -> int:
    """24 sensors, as C-MAPSS has."""
    frame, rng = pdmopt.synthetic_fleet(n_units, regimes=3), np.random.default_rng(0)
    for index in range(17):
        source = frame.iloc[:, 3 + index % 6]
        frame[f"extra_{index}"] = (source + rng.normal(0, 0.2, len(frame))).round(3)
    frame.to_csv(path, index=False)
    return len(frame)


def run_stage(path: str, stage: str) -> float:
    if stage == "reading":
        return fastest(lambda: read_fleet(path, ReadOptions()), 1)
    submission = prepare(path, {"cp": 100, "cc": 1000, "interval": 10})
    plan, models = submission.plan, submission.models
    train = plan.split(submission.fleet)[0]
    configuration, start = Configuration(stage, models.find(stage).defaults), time.perf_counter()
    plan.problem(train, models, 1).evaluate(configuration)
    return time.perf_counter() - start


def scaling() -> None:
    """ten times the rows: reading a CSV and a first trial, in pairs (peak GB: with reading)"""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder) / f"{size}.csv") for size in ("small", "large")]
        sizes = zip(paths, (980, 9800), strict=True)
        print("Rows:", *(in_new_process(write_fleet, *each).output.strip() for each in sizes), "\n")

        def row(stage: str, pairs: int) -> list[object]:
            runs = [in_new_process(run_stage, path, stage) for path in paths * pairs]
            times = [float(run.output) for run in runs]
            peaks = [run.gigabytes for run in runs]
            return [stage, *paired(times[::2], times[1::2], 2), *paired(peaks[::2], peaks[1::2], 2)]

        header = ["stage", "small, s", "large, s", "ratio", "small, GB", "large, GB", "ratio"]
        table(header, map(row, ("reading", "kernel", "lightgbm"), (21, 5, 5)))


def startup() -> None:
    """pdmopt --help against importing Optuna"""
    commands = ([*PDMOPT, "--help"], [sys.executable, "-c", "import optuna"])
    ours, theirs = (min(measure(command).wall for _ in range(10)) for command in commands)
    table(
        ["pdmopt --help, s", "import optuna, s", "ratio"],
        [[f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}"]],
    )
