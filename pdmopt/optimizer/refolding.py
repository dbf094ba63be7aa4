"""Repeating a study's choice without each fold, from what its trials have stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.testimony import Witnesses
from pdmopt.optimizer.trials import configuration_of


def witnesses(problem: Problem, ranking: Sequence[FrozenTrial]) -> list[Witnesses]:
    """Each fold's lives under the trial and the rule that the other folds would have chosen."""
    line, groups = problem.fleet.timeline, []
    stored = [trial for trial in ranking if trial.user_attrs.get("without_fold")]
    for fold in range(problem.folds.count if stored else 0):
        trial = min(stored, key=lambda each: _choice(each, fold)["rank"])
        forecast, choice = (
            problem.fitted(configuration_of(problem, trial)).forecast(),
            _choice(trial, fold),
        )
        rule = problem.rule(choice["policy"], choice["thresholds"], forecast)
        own = np.flatnonzero(problem.folds.of_unit == fold)
        groups.append(Witnesses.of_fold(line, forecast, rule, own))
    return groups


def _choice(trial: FrozenTrial, fold: int) -> Any:
    return trial.user_attrs["without_fold"][fold]
