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

    Each trial has stored its cost without each fold, so only the chosen trials are fitted again.
    """
    timeline = problem.fleet.timeline
    folds = []
    stored = [trial for trial in ranking if trial.user_attrs.get("without_fold")]
    for fold in range(problem.folds.count if stored else 0):
        trial = min(stored, key=lambda each: _choice(each, fold)["rank"])
        forecast = problem.fitted(configuration_of(problem, trial)).forecast()
        choice = _choice(trial, fold)
        rule = problem.rule(choice["policy"], choice["thresholds"], forecast)
        own = np.flatnonzero(problem.folds.of_unit == fold)
        folds.append(OuterFold.of_fold(timeline, forecast, rule, own))
    return folds


def _choice(trial: FrozenTrial, fold: int) -> Any:
    return trial.user_attrs["without_fold"][fold]


def nested_outer_folds(problem: Problem, budget: int | None) -> list[OuterFold]:
    """Each fold's lives under the winner of a new search on the other folds."""
    fleet = problem.fleet
    folds = []
    for fold in range(problem.folds.count):
        own = problem.folds.of_unit == fold
        inner = problem.subset(np.flatnonzero(~own))
        unseen = fleet.select(np.flatnonzero(own))
        ranking = ranked(search(inner, budget))
        if not ranking:
            raise InputError("No trial works without one of the folds. Leave out --nested.")
        fit = inner.fitted(configuration_of(inner, ranking[0]))
        best = ranking[0].params
        rule = inner.rule(best.get("policy"), best, fit.forecast())
        forecast = fit.begin_forecast(unseen)()
        folds.append(OuterFold(unseen.timeline, forecast, rule, inner.fleet.timeline))
    return folds
