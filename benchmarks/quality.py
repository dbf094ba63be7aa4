"""Decision quality on held-out units. benchmarks/protocol.py describes the protocol."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks import rivals
from benchmarks.protocol import Case, Contender, frame_of, judge, tuned
from benchmarks.tools import PDMOPT, measure, table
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
PUBLIC = (*ENGINES, "filters")
SEEDS = (0, 1, 2)
QUICK = {"model": "kernel", "trials": 1}


def _cell(scores: Sequence[Score]) -> str:
    """M with its interval; for several seeds, the mean and each seed's M."""
    low, high = 100 * np.mean([score.ci for score in scores], axis=0)
    seeds = " / ".join(f"{100 * score.m:.1f}" for score in scores)
    mean = f"{100 * np.mean([score.m for score in scores]):.2f} ({low:.1f} to {high:.0f})"
    return f"{mean}; {seeds}" if len(scores) > 1 else mean


def _compare(
    contenders: dict[str, list[Contender]], data: Sequence[str], *, ordering: bool = False
) -> None:
    """A row per name, over whose contenders (one per seed) the mean is taken."""
    cases = [Case(name, ordering) for name in data]
    results = judge([(c, case) for seeds in contenders.values() for case in cases for c in seeds])

    def row(name: str) -> list[str]:
        found = [[next(results) for _ in contenders[name]] for _ in cases]
        scores = [[score for score, _ in each] for each in found]
        engines = [s.m for d, each in zip(data, scores, strict=True) if d in ENGINES for s in each]
        mean = f"{100 * np.mean(engines):.2f}" if engines else "-"
        slowest = max(seconds for each in found for _, seconds in each)
        return [name, *map(_cell, scores), mean, f"{slowest:.0f}"]

    title = "ordering, M in %" if ordering else "replacement, M in %"
    table([title, *data, "mean of FD001, FD002", "slowest study, s"], map(row, contenders))


def _seeded(contender: Callable[..., Cycles], **options: object) -> list[Contender]:
    return [partial(contender, seed=seed, **options) for seed in SEEDS]


def default_settings() -> None:
    """pdmopt with its defaults, over three seeds"""
    for ordering in (False, True):
        _compare({"pdmopt": _seeded(tuned)}, ENGINES, ordering=ordering)
    _compare({"pdmopt": _seeded(tuned)}, ("filters", "three modes"))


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
    contenders = {name: [partial(_rival, script)] for name, script in scripts.items()}
    _compare(contenders | {"best age replacement": [_by_age]}, PUBLIC)


def cpu_time() -> None:
    """one study on four outer folds, start-up included, and the quick study's held-out M"""
    _compare({"--model kernel --trials 1": _seeded(tuned, **QUICK)}, PUBLIC)
    script = (
        "import sys, pandas; from benchmarks.rivals import optuna_sampled; "
        "optuna_sampled(*map(pandas.read_csv, sys.argv[1:]), 10)"
    )

    def row(name: str) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{part}.csv" for part in ("train", "test")]
            for frame, path in zip(Case(name).split(0), paths, strict=True):
                frame.to_csv(path, index=False)
            options = Case(name).costs | {"holdout": 0, "storage": f"{folder}/s.db"}
            command = [*PDMOPT, "tune", paths[0], *(f"--{k}={v}" for k, v in options.items())]
            quick = measure([*command, *(f"--{k}={v}" for k, v in QUICK.items())]).cpu
            default, plain = measure(command).cpu, measure([PDMOPT[0], "-c", script, *paths]).cpu
        return [name, *(f"{cpu:.1f}" for cpu in (plain, default, quick)), f"1/{plain / quick:.0f}"]

    header = ["CPU seconds", "plain Optuna", "pdmopt, default", "pdmopt, quick", "quick / plain"]
    table(header, map(row, ENGINES))


def _one_fit(
    case: Case,
    train: pd.DataFrame,
    test: pd.DataFrame,
    *,
    model: str,
    method: Method,
    untuned: bool,
    seed: int,
) -> Cycles:
    """A model with its defaults, and the threshold that the method picks."""
    submission = prepare(train, case.costs | {"holdout": 0})
    setting, models = submission.plan.setting, submission.models
    problem = Problem(
        submission.fleet,
        setting,
        method=method,
        basis=submission.plan.basis,
        models=models,
        model_names=(model,),
        policies=(find_policy("threshold", setting),),
        seed=seed,
    )
    configuration = Configuration(model, models.find(model).defaults)
    rule = problem.evaluate(configuration).rule
    forecast = (
        problem.fitted(configuration).predictor().predict(read_fleet(test, ReadOptions()).fleet)
    )
    return (untuned_rule(setting) if untuned else rule).cycles(forecast, case.replay(test))


def ablation() -> None:
    """how the threshold is chosen, step by step, with each model's default hyperparameters"""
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
        f"{model}: {name}": _seeded(_one_fit, model=model, method=method, untuned="not" in name)
        for model in ("lightgbm", "kernel")
        for name, method in steps.items()
    }
    protocol = partial(tuned, objective="in-sample", model="lightgbm")
    _compare(contenders | {"the paper's protocol, lightgbm, 30 trials": [protocol]}, ENGINES)


def each_model() -> None:
    """held-out M in % on the last fifth of the units (for FD001, the paper's split)"""

    def rows(name: str) -> list[list[object]]:
        frame, found = frame_of(name), []
        held = range(round(0.8 * frame.unit.max()) + 1, frame.unit.max() + 1)
        for model in (None, "kernel", "lightgbm", "lstm", "exp", "gnb", "tree"):
            with tempfile.TemporaryDirectory() as folder:
                options = {"model": model, "trials": model and 10, "holdout_units": held}
                result = pdmopt.tune(frame, storage=f"{folder}/s.db", **Case(name).costs, **options)
            score, by_age = result.best.holdout, result.baselines["age_replacement"].holdout
            label = f"{model}, 10 trials" if model else f"defaults ({result.best.model} wins)"
            figures = (f"{100 * m:.2f}" for m in (score.m_phase_averaged, by_age.m))
            found.append([name, label, _cell([score]), score.n_failures, *figures])
        return found

    header = ["data", "model", "M", "failures", "phase-averaged", "best age replacement"]
    table(header, (row for name in ENGINES for row in rows(name)))
