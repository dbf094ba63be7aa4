"""Repeating a study's choice without each fold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.errors import InputError
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.search import search
from pdmopt.optimizer.trials import configuration_of, ranked
from pdmopt.validation.outer_loop import OuterFold


def outer_folds(problem: Problem, ranking: Sequence[FrozenTrial]) -> list[OuterFold]:
    """Each fold's lives under the trial and the rule that the other folds would have chosen.

    Each trial has stored what it is worth without each fold, so only the chosen are fitted again.
    """
    timeline = problem.fleet.timeline
    groups = []
    stored = [trial for trial in ranking if trial.user_attrs.get("without_fold")]
    for fold in range(problem.folds.count if stored else 0):
        trial = min(stored, key=lambda each: _choice(each, fold)["rank"])
        forecast = problem.fitted(configuration_of(problem, trial)).forecast()
        choice = _choice(trial, fold)
        rule = problem.rule(choice["policy"], choice["thresholds"], forecast)
        own = np.flatnonzero(problem.folds.of_unit == fold)
        groups.append(OuterFold.of_fold(timeline, forecast, rule, own))
    return groups


def _choice(trial: FrozenTrial, fold: int) -> Any:
    return trial.user_attrs["without_fold"][fold]


def nested_outer_folds(problem: Problem, budget: int | None) -> list[OuterFold]:
    """The same with a whole new search on the other folds, which takes as many times as long."""
    fleet = problem.fleet
    groups = []
    for fold in range(problem.folds.count):
        own = problem.folds.of_unit == fold
        inner = problem.on(np.flatnonzero(~own))
        unseen = fleet.select(np.flatnonzero(own))
        if not (ranking := ranked(search(inner, budget))):
            raise InputError("No trial works without one of the folds. Leave out --nested.")
        fit = inner.fitted(configuration_of(inner, ranking[0]))
        best = ranking[0].params
        rule = inner.rule(best.get("policy"), best, fit.forecast())
        forecast = fit.begin_forecast(unseen)()
        groups.append(OuterFold(unseen.timeline, forecast, rule, inner.fleet.timeline))
    return groups
