"""The bridge to Optuna: drawing a configuration from a trial, and recording its outcome."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial, FixedTrial, FrozenTrial, TrialState

from pdmopt.objectives.estimand import Metric
from pdmopt.optimizer.optuna_internals import queued_trial, set_param
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.thresholds.fitting import FittedRule
from pdmopt.policies.base import AGE

_CAP = "max_failure_share"


class _FamilySpace:
    """A trial whose parameters are named `model.parameter`, so that families never clash.

    A parameter that is in `defaults` gets that value. The trial samples any other.
    """

    def __init__(
        self, trial: BaseTrial, model: str, defaults: Mapping[str, Any], revision: int
    ) -> None:
        self.revision = revision
        self._trial = trial
        self._prefix = f"{model}."
        self._defaults = defaults

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> float:
        if self._takes_default(name):
            return float(self._default(name, FloatDistribution(low, high, log=log, step=step)))
        return self._trial.suggest_float(self._prefix + name, low, high, step=step, log=log)

    def suggest_int(
        self, name: str, low: int, high: int, *, step: int = 1, log: bool = False
    ) -> int:
        if self._takes_default(name):
            return int(self._default(name, IntDistribution(low, high, log=log, step=step)))
        return self._trial.suggest_int(self._prefix + name, low, high, step=step, log=log)

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        if self._takes_default(name):
            return self._default(name, CategoricalDistribution(choices))
        return self._trial.suggest_categorical(self._prefix + name, choices)

    def _takes_default(self, name: str) -> bool:
        return name in self._defaults and self._prefix + name not in self._trial.params

    def _default(self, name: str, values: BaseDistribution) -> Any:
        if isinstance(self._trial, optuna.Trial):
            set_param(self._trial, self._prefix + name, self._defaults[name], values)
        return self._defaults[name]


def first_trial(model: str) -> FrozenTrial:
    """The trial to queue that tries a family with its defaults."""
    return queued_trial({"model": model}, {"pdmopt:defaults": True})


def tries_defaults(trial: FrozenTrial) -> bool:
    return bool(trial.system_attrs.get("pdmopt:defaults"))


def draw(problem: Problem, trial: BaseTrial, *, defaults: bool = False) -> Configuration:
    """The trial's configuration. Drawing again from the same trial gives the same one."""
    search = problem.search
    name = trial.suggest_categorical("model", search.model_names)
    model = search.models.find(name)
    known = search.models.defaults(name) if defaults else {}
    params = model.suggest(_FamilySpace(trial, name, known, problem.task.revision))
    thresholds = {
        key: trial.suggest_float(key, *search.threshold_range, log=True)
        for key in search.sampled_thresholds
    }
    return Configuration(name, params, thresholds)


def configuration_of(problem: Problem, trial: FrozenTrial) -> Configuration:
    return draw(problem, FixedTrial(trial.params))


def record(problem: Problem, trial: optuna.Trial, fitted: FittedRule) -> None:
    """Store the solved values as real parameters, so that Optuna's tools show them."""
    search = problem.search
    if len(search.policies) > 1 and fitted.rule.policy in search.policies:
        names = [policy.name for policy in search.policies]
        set_param(trial, "policy", fitted.rule.policy.name, CategoricalDistribution(names))
    for name, value in fitted.rule.thresholds.items():
        if name not in search.sampled_thresholds:
            highest = problem.fleet.timeline.end_time.max() if name == AGE else 1.0
            set_param(trial, name, value, FloatDistribution(0.0, max(float(highest), value)))
    trial.set_user_attr("cost_rate", fitted.cost_rate)
    trial.set_user_attr("failures", round(fitted.failure_share * problem.replay.ledger.n_units, 2))
    if fitted.allowance:
        trial.set_user_attr("allowance", fitted.allowance)
    if fitted.without_fold:
        trial.set_user_attr("without_fold", fitted.fold_choices)
    if not fitted.exact:
        trial.set_user_attr("coarsened", True)
    if problem.method.max_failure_share is not None:
        trial.set_constraint(_CAP, fitted.excess)


def reason_of(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:1000]


def excess_of(trial: FrozenTrial) -> float:
    """By how much the trial's failure share exceeds `--max-failure-share`."""
    return trial.constraints.get(_CAP, 0.0)


def split_value(trial: FrozenTrial, metric: Metric) -> tuple[float, float]:
    """A complete trial's value in its two parts: the estimate, and the selection penalty."""
    value = trial.value or 0.0
    penalty = trial.user_attrs.get("allowance", 0.0)
    if metric == "m":  # 1 + M is proportional to the cost rate
        penalty *= (1 + value) / (trial.user_attrs["cost_rate"] + penalty)
    return value - penalty, penalty


def ranked(trials: Iterable[FrozenTrial]) -> list[FrozenTrial]:
    """The complete trials of pdmopt's objective, best first: by excess, then by value."""
    complete = (t for t in trials if t.state == TrialState.COMPLETE and "cost_rate" in t.user_attrs)
    return sorted(
        complete, key=lambda t: (excess_of(t), math.inf if t.value is None else t.value, t.number)
    )
