"""The paper's central comparison: tuning a model on M, against tuning it on its error."""

import warnings
from itertools import product

import numpy as np

from benchmarks.protocol import SEEDS, Case, sample_of
from benchmarks.tools import in_processes, table
from pdmopt.optimizer.search import search
from pdmopt.optimizer.trials import configuration_of, ranked
from pdmopt.options.reading import ReadOptions
from pdmopt.policies.registry import untuned_rule
from pdmopt.records.reader import read_fleet
from pdmopt.service.quiet import quiet_optuna
from pdmopt.studies.submission import prepare

FLEETS = ("FD001", "filters", "xjtu")
TRAINING_UNITS = 30
TRIALS = 15


def _on_new_units(objective: str, name: str, seed: int) -> list[float]:
    """The winner's M with its own threshold, and with the threshold c_p / c_c."""
    case = Case(name)
    train, test = sample_of(name, TRAINING_UNITS, seed)
    options = {"model": "kernel", "objective": objective, "holdout": 0, "seed": seed}
    with warnings.catch_warnings(action="ignore"), quiet_optuna():
        found = prepare(train, case.costs | options)
        problem = found.plan.problem(found.plan.split(found.fleet)[0], found.models, 1)
        best = ranked(search(problem, TRIALS))[0]
    fit = problem.fitted(configuration_of(problem, best))
    fleet = read_fleet(test, ReadOptions()).fleet
    forecast = fit.predictor().predict(fleet.keep(found.plan.sensors))
    replay = case.replay(test)
    rules = (problem.rule(None, best.params, fit.forecast()), untuned_rule(problem.setting))
    return [replay.ledger.objective(rule.cycles(forecast, replay).cost_rate) for rule in rules]


def m_against_rmse() -> None:
    """M in % on new units after tuning `kernel` on 30, as the mean (and each) of three seeds"""
    jobs = list(product(("cross-fitted", "rmse"), FLEETS, SEEDS))
    m = 100 * np.reshape(list(in_processes(_on_new_units, jobs)), (2, len(FLEETS), len(SEEDS), 2))
    rows = {
        "model and threshold on M": m[0, :, :, 0],
        "model on RMSE, threshold on M": m[1, :, :, 0],
        "model on RMSE, threshold c_p / c_c": m[1, :, :, 1],
    }

    def cell(by_seed: np.ndarray) -> str:
        return f"{by_seed.mean():.1f} ({' / '.join(f'{each:.1f}' for each in by_seed)})"

    table(["tuned", *FLEETS], ([name, *map(cell, values)] for name, values in rows.items()))
