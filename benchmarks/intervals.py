"""Whether the report is right about deciding more or less often."""

import warnings
from itertools import product

import numpy as np

import pdmopt
from benchmarks.protocol import Case
from benchmarks.tools import in_processes, table
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.problem import Configuration
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from pdmopt.studies.submission import prepare
from pdmopt.validation.what_if import other_intervals

_FLEETS, _NEW_UNITS = range(100, 110), 1000


def _said_and_true(case: Case, count: int, seed: int) -> list[float]:
    frame = pdmopt.synthetic_fleet(count + _NEW_UNITS, seed=seed)
    own = frame.unit <= count
    new = read_fleet(frame[~own], ReadOptions()).fleet

    def study(interval: float) -> tuple[float, dict[float, float]]:
        with warnings.catch_warnings(action="ignore"):
            found = prepare(frame[own], case.costs | {"holdout": 0, "interval": interval})
        problem = found.plan.problem(found.fleet, found.models, 1)
        configuration = Configuration("blend", found.models.find("blend").defaults)
        rule, fit = problem.evaluate(configuration).rule, problem.fitted(configuration)
        forecast = fit.predictor().predict(new.keep(found.plan.sensors))
        cycles = rule.cycles(forecast, Replay(new.timeline, problem.setting, phase_averaged=True))
        rows = other_intervals(problem, rule, fit.forecast())
        return cycles.cost_rate, {row.value: row.change for row in rows}

    rate, said = study(case.costs["interval"])
    return [each for at in said for each in (said[at], study(at)[0] / rate - 1)]


def estimates_against_truth() -> None:
    """change of cost in %: as the report says, and on new units after a study at that interval"""
    cells = list(product((Case("synthetic", ordering) for ordering in (False, True)), (40, 100)))
    found = in_processes(_said_and_true, [(*cell, seed) for cell in cells for seed in _FLEETS])

    def row(case: Case, count: int) -> list[object]:
        figures = []
        for said, true in 100 * np.array([next(found) for _ in _FLEETS]).T.reshape(2, 2, -1):
            figures += [f"{said.mean():+.1f}", f"{true.mean():+.1f}"]
            figures.append(f"{np.abs(said - true).mean():.1f}")
        return ["ordering" if case.ordering else "replacement", count, *figures]

    header = ["", "units", "half: said", "true", "mean error", "twice: said", "true", "mean error"]
    table(header, (row(*cell) for cell in cells))
