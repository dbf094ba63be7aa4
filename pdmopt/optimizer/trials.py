"""The bridge to Optuna: drawing a configuration from a trial, and recording its outcome."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial, FixedTrial, FrozenTrial, TrialState

from pdmopt.models.registry import PLAIN_MODELS, SLOW_MODELS
from pdmopt.optimizer.optuna_internals import queued_trial, set_param
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.thresholds.fitting import FittedRule
from pdmopt.policies.base import AGE

_SAMPLED_RANGE = (1e-4, 1.0)
_SLOW_SHARE = 0.15
_OUTCLASSED = 2.5
_CAP = "max_failure_share"


class _FamilySpace:
    """A trial whose parameters are named `model.parameter`, so that families never clash.

    It answers with the `defaults`, and leaves any other parameter to the trial.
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


class _Sampler(optuna.samplers.TPESampler):
    """TPE over the sampled parameters only, and over the families that are worth a trial.

    Attributes:
        solved: The parameters that are results, not choices.
        built_in: The families whose defaults are known to be fair.
        fixed: Those with nothing to sample.
        reserves: Those that wait for a trial with their defaults.
    """

    solved: frozenset[str] = frozenset()
    built_in: frozenset[str] = frozenset()
    fixed: frozenset[str] = frozenset()
    reserves: frozenset[str] = frozenset()

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        space = super().infer_relative_search_space(study, trial)
        return {name: values for name, values in space.items() if name not in self.solved}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        params = super().sample_relative(study, trial, search_space)
        if "model" in params:
            params["model"] = self._worth_trying(study, params["model"])
        return params

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        value = super().sample_independent(study, trial, param_name, param_distribution)
        return self._worth_trying(study, value) if param_name == "model" else value

    def _worth_trying(self, study: optuna.Study, model: str) -> str:
        """The family, or else the best one that is not barred."""
        trials = study.get_trials(deepcopy=False)
        names = dict.fromkeys([model, *(each.params["model"] for each in ranked(trials))])
        return next((name for name in names if not self._barred(name, trials)), model)

    def _barred(self, model: str, trials: list[FrozenTrial]) -> bool:
        own = [trial for trial in trials if trial.params.get("model") == model]
        states = [trial.state for trial in own]
        if model in self.fixed or (model in self.reserves and not own):
            return True
        # TPE cannot see failed trials, so a family that only fails would always look unexplored.
        if states.count(TrialState.FAIL) >= 2 and TrialState.COMPLETE not in states:
            return True
        # Nor does it know what a trial costs.
        slow = model in SLOW_MODELS and len(states) >= _SLOW_SHARE * len(trials)
        return slow or (model in self.built_in and _is_outclassed(ranked(own), ranked(trials)))


def _is_outclassed(own: list[FrozenTrial], every: list[FrozenTrial]) -> bool:
    """Whether a family is too far behind for tuning to help."""
    return bool(own) and (own[0].value or 0.0) > _OUTCLASSED * abs(every[0].value or 0.0)


def make_sampler(problem: Problem, trial_number: int | None) -> optuna.samplers.BaseSampler:
    """A sampler seeded by the trial's number: repeatable, and different for every worker."""
    seed = None
    if trial_number is not None:
        seed = int(np.random.SeedSequence([problem.seed, trial_number]).generate_state(1)[0])
    sampler = _Sampler(
        seed=seed, multivariate=True, group=True, n_startup_trials=max(len(problem.model_names), 5)
    )
    thresholds = {name for policy in problem.policies for name in policy.thresholds}
    sampler.solved = frozenset({"policy", AGE, *thresholds} - set(problem.sampled_thresholds))
    if not problem.sampled_thresholds:
        sampler.built_in = frozenset(filter(problem.models.is_built_in, problem.model_names))
        sampler.fixed = sampler.built_in & set(PLAIN_MODELS)
    sampler.reserves = frozenset(problem.reserves)
    return sampler


def make_pruner() -> optuna.pruners.BasePruner:
    return optuna.pruners.MedianPruner(n_startup_trials=3)


def first_trial(model: str) -> FrozenTrial:
    """The trial to queue that tries a family with its defaults."""
    return queued_trial({"model": model}, {"pdmopt:defaults": True})


def tries_defaults(trial: FrozenTrial) -> bool:
    return bool(trial.system_attrs.get("pdmopt:defaults"))


def draw(problem: Problem, trial: BaseTrial, *, defaults: bool = False) -> Configuration:
    """The trial's configuration. Drawing again from the same trial gives the same one."""
    name = trial.suggest_categorical("model", problem.model_names)
    model = problem.models.find(name)
    known = problem.models.defaults(name) if defaults else {}
    params = model.suggest(_FamilySpace(trial, name, known, problem.task.revision))
    thresholds = {
        key: trial.suggest_float(key, *_SAMPLED_RANGE, log=True)
        for key in problem.sampled_thresholds
    }
    return Configuration(name, params, thresholds)


def configuration_of(problem: Problem, trial: FrozenTrial) -> Configuration:
    return draw(problem, FixedTrial(trial.params))


def record(problem: Problem, trial: optuna.Trial, fitted: FittedRule) -> None:
    """Store the solved values as real parameters, so that Optuna's tools show them."""
    if len(problem.policies) > 1 and fitted.rule.policy in problem.policies:
        names = [policy.name for policy in problem.policies]
        set_param(trial, "policy", fitted.rule.policy.name, CategoricalDistribution(names))
    for name, value in fitted.rule.thresholds.items():
        if name not in problem.sampled_thresholds:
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
    return trial.constraints.get(_CAP, 0.0)


def ranked(trials: Iterable[FrozenTrial]) -> list[FrozenTrial]:
    """The complete trials of pdmopt's objective, best first; those within the cap lead."""
    complete = (t for t in trials if t.state == TrialState.COMPLETE and "cost_rate" in t.user_attrs)
    return sorted(
        complete, key=lambda t: (excess_of(t), math.inf if t.value is None else t.value, t.number)
    )
