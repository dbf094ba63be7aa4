"""Decision quality on held-out units. benchmarks/protocol.py describes the protocol."""

import json
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import rivals
from benchmarks.protocol import PUBLIC, Case, Contender, frame_of, judge
from benchmarks.tools import PDMOPT, Usage, measure, paired, table
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Signals
from pdmopt.objectives.score import Score
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.options.reading import ReadOptions
from pdmopt.policies.registry import find_policy, untuned_rule
from pdmopt.records.reader import read_fleet
from pdmopt.studies.submission import prepare

ENGINES = ("FD001", "FD002")
_FINDINGS = ("best", "top", "families", "baselines", "verdict", "trials")


def _compare(contenders: dict[str, Contender], data: Sequence[str]) -> None:
    """M in % with its 95 % interval."""
    results = judge([(each, Case(name)) for each in contenders.values() for name in data])

    def cell(score: Score) -> str:
        return f"{100 * score.m:.2f} ({100 * score.ci[0]:.1f} to {100 * score.ci[1]:.0f})"

    table(["", *data], ([name, *(cell(next(results)[0]) for _ in data)] for name in contenders))


def _rival(function: Callable[..., np.ndarray], case: Case, *split: pd.DataFrame) -> Cycles:
    return case.replay(split[1]).cycles(Signals(function(*split, case.costs["interval"])))


def _by_age(case: Case, train: pd.DataFrame, test: pd.DataFrame) -> Cycles:
    return age_replacement(case.replay(test).ledger, best_age(case.replay(train).ledger))


def against_rivals() -> None:
    """the alternatives, in the same protocol"""
    scripts = {
        "Optuna, threshold sampled": rivals.optuna_sampled,
        "Optuna, threshold from a grid": rivals.optuna_grid,
        "Optuna on log loss, threshold cp/cc": rivals.optuna_log_loss,
        "TunedThresholdClassifierCV": rivals.tuned_threshold,
    }
    contenders = {name: partial(_rival, script) for name, script in scripts.items()}
    _compare(contenders | {"best age replacement": _by_age}, PUBLIC)


def cpu_time() -> None:
    """one study on four outer folds and one core, start-up included"""
    script = (
        "import sys, pandas; from benchmarks.rivals import optuna_sampled; "
        "optuna_sampled(*map(pandas.read_csv, sys.argv[1:]), 10)"
    )

    def row(name: str) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{part}.csv" for part in ("train", "test")]
            for frame, path in zip(Case(name).split(0), paths, strict=True):
                frame.to_csv(path, index=False)
            options = Case(name).costs | {"holdout": 0, "threads": 1, "storage": f"{folder}/s.db"}
            command = [*PDMOPT, "tune", paths[0], *(f"--{k}={v}" for k, v in options.items())]
            quick = measure([*command, "--trials=1", "--study=quick"]).cpu
            default, plain = measure(command).cpu, measure([PDMOPT[0], "-c", script, *paths]).cpu
        return [name, f"{plain:.1f}", *(f"{s:.1f} (1/{plain / s:.1f})" for s in (default, quick))]

    header = ["CPU seconds", "plain Optuna", "pdmopt, defaults", "pdmopt, --trials 1"]
    table(header, map(row, ENGINES))


def two_cores() -> None:
    """a default study on one core and on two, start-up included, in five pairs of runs"""
    cores = sorted(os.sched_getaffinity(0))

    def row(name: str) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            frame_of(name).to_csv(path := Path(folder) / "fleet.csv", index=False)
            tune = [*PDMOPT, "tune", path, *(f"--{k}={v}" for k, v in Case(name).costs.items())]

            def run(repeat: int, count: int) -> Usage:
                pinned = ["taskset", "--cpu-list", ",".join(map(str, cores[:count]))]
                return measure([*pinned, *tune, "--json", f"--storage={folder}/{repeat}{count}.db"])

            one, two = zip(*((run(repeat, 1), run(repeat, 2)) for repeat in range(5)), strict=True)
        results = [json.loads(each.output) for each in (*one, *two)]
        same = all(each[key] == results[0][key] for each in results for key in _FINDINGS)
        wall = paired([each.wall for each in one], [each.wall for each in two], 1)
        cpu = paired([each.cpu for each in one], [each.cpu for each in two], 1)
        return [name, *wall, cpu[-1], "yes" if same else "no"]

    header = ["", "seconds on 1", "on 2", "ratio", "ratio of CPU time", "same results"]
    table(header, map(row, (*ENGINES, "mit")))


def _one_fit(
    case: Case,
    train: pd.DataFrame,
    test: pd.DataFrame,
    *,
    method: Method,
    untuned: bool,
) -> Cycles:
    """The blend with its defaults, and the threshold that the method picks."""
    submission = prepare(train, case.costs | {"holdout": 0, "model": "blend"})
    setting, models = submission.plan.setting, submission.models
    policy = find_policy("threshold", setting)
    problem = Problem(
        submission.plan.split(submission.fleet)[0],
        setting,
        method=method,
        estimand=submission.plan.estimand,
        search=replace(submission.plan.search_config(models), policies=(policy,)),
    )
    configuration = Configuration("blend", models.find("blend").defaults)
    rule = problem.evaluate(configuration).rule
    forecast = (
        problem.fitted(configuration).predictor().predict(read_fleet(test, ReadOptions()).fleet)
    )
    return (untuned_rule(setting) if untuned else rule).cycles(forecast, case.replay(test))


def ablation() -> None:
    """how the threshold is chosen, step by step, for the blend with its defaults"""
    raw = Method(phase_averaged=False, smoothed=False, model_risk=False)
    steps = {
        "in-sample": replace(raw, folds=1),
        "not tuned, cp/cc": raw,
        "out of fold": raw,
        "+ phase-averaged": replace(raw, phase_averaged=True),
        "+ smoothed": Method(model_risk=False),
        "+ failures priced by probability": Method(),
    }
    contenders = {
        name: partial(_one_fit, method=method, untuned="not" in name)
        for name, method in steps.items()
    }
    _compare(contenders, PUBLIC)
