"""The bridge to Optuna: drawing a configuration from a trial, and recording its outcome."""

from __future__ import annotations

import math
import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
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
from pdmopt.optimizer.look_ahead import LookAheadError
from pdmopt.optimizer.optuna_internals import queued_params, queued_trial, set_param
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.optimizer.space import DelegatingSpace, Range
from pdmopt.optimizer.thresholds.fitting import FittedRule
from pdmopt.policies.base import AGE

_CAP = "max_failure_share"
_MAX_FRAMES = 60
_PACKAGE = Path(__file__).parents[1]
_LOOKS_AHEAD = f"{LookAheadError.__name__}: "


def first_trial(params: Mapping[str, Any]) -> FrozenTrial:
    """The trial to queue that tries a family, with its defaults for all that is not in `params`."""
    return queued_trial(params, {"pdmopt:defaults": True})


def tries_defaults(trial: FrozenTrial) -> bool:
    return bool(trial.system_attrs.get("pdmopt:defaults"))


def has_free_hyperparameters(trial: FrozenTrial) -> bool:
    return any("." in name and not each.single() for name, each in trial.distributions.items())


def draw(problem: Problem, trial: BaseTrial, *, defaults: bool = False) -> Configuration:
    """The trial's configuration. Drawing again from the same trial gives the same one.

    In Optuna a hyperparameter is named `model.parameter`, so that families never clash.
    """
    search = problem.search
    name = trial.suggest_categorical("model", search.model_names)

    def choose(parameter: str, usual: Range) -> Any:
        key = f"{name}.{parameter}"
        values = search.range_of(name, parameter, usual)
        if defaults and isinstance(trial, optuna.Trial) and key not in trial.params:
            with suppress(KeyError):  # without a default, it is sampled
                value = _first_value(search, trial, name, parameter, values)
                set_param(trial, key, value, _distribution(values))
                return value
        return _suggest(trial, key, values)

    params = search.models.find(name).suggest(DelegatingSpace(choose, problem.task.revision))
    thresholds = {
        key: trial.suggest_float(key, *search.threshold_range, log=True)
        for key in search.sampled_thresholds
    }
    return Configuration(name, params, thresholds)


def _first_value(
    search: SearchConfig, trial: optuna.Trial, model: str, parameter: str, values: Range
) -> Any:
    """The value that the trial was queued with, within this study's range; or the default."""
    queued = queued_params(trial)
    key = f"{model}.{parameter}"
    if key in queued and queued[key] != search.models.defaults(model).get(parameter):
        return values.nearest(queued[key])
    return search.default_of(model, parameter, values)


def _distribution(values: Range) -> BaseDistribution:
    if values.kind == "categorical":
        return CategoricalDistribution(values.choices)
    if values.kind == "int":
        return IntDistribution(int(values.low), int(values.high), values.log, int(values.step or 1))
    return FloatDistribution(values.low, values.high, values.log, values.step)


def _suggest(trial: BaseTrial, key: str, values: Range) -> Any:
    found = _distribution(values)
    if isinstance(found, IntDistribution):
        return trial.suggest_int(key, found.low, found.high, step=found.step, log=found.log)
    if isinstance(found, FloatDistribution):
        return trial.suggest_float(key, found.low, found.high, step=found.step, log=found.log)
    return trial.suggest_categorical(key, values.choices)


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
    if problem.method.minimizes_rmse:
        trial.set_user_attr("cost_objective", problem.replay.ledger.objective(fitted.cost_rate))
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


def traceback_of(error: Exception) -> str:
    """Without the errors that caused it, since a database's may hold a password."""
    frames = traceback.extract_tb(error.__traceback__)
    # It starts where the user's model does, if the error is from one.
    outside = list(dropwhile(lambda frame: Path(frame.filename).is_relative_to(_PACKAGE), frames))
    return "".join(traceback.format_list((outside or frames)[:_MAX_FRAMES])) + reason_of(error)


def excess_of(trial: FrozenTrial) -> float:
    """By how much the trial's failure share exceeds `--max-failure-share`."""
    return trial.constraints.get(_CAP, 0.0)


def minimized_rmse(trial: FrozenTrial) -> bool:
    return "cost_objective" in trial.user_attrs


def split_value(trial: FrozenTrial, metric: Metric) -> tuple[float, float]:
    """A complete trial's training M or cost rate, and its selection penalty on that scale."""
    if minimized_rmse(trial):
        return trial.user_attrs["cost_objective"], 0.0
    value = trial.value or 0.0
    penalty = trial.user_attrs.get("allowance", 0.0)
    if metric == "m":  # 1 + M is proportional to the cost rate
        penalty *= (1 + value) / (trial.user_attrs["cost_rate"] + penalty)
    return value - penalty, penalty


def refusals(trials: Iterable[FrozenTrial]) -> dict[str, str]:
    """The models that were caught looking ahead in any trial, each with the message."""
    reasons = ((t, t.user_attrs.get("reason", "")) for t in trials if t.state == TrialState.FAIL)
    return {
        trial.params["model"]: reason.removeprefix(_LOOKS_AHEAD)
        for trial, reason in reasons
        if reason.startswith(_LOOKS_AHEAD)
    }


def ranked(trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """The complete trials of pdmopt's objective, best first: by excess, then by value.

    All trials of a refused model are left out, since the search would favour any whose look-ahead
    went unnoticed.
    """
    refused = refusals(trials)
    scored = (t for t in trials if t.state == TrialState.COMPLETE and "cost_rate" in t.user_attrs)
    complete = (trial for trial in scored if trial.params["model"] not in refused)
    return sorted(
        complete, key=lambda t: (excess_of(t), math.inf if t.value is None else t.value, t.number)
    )
