"""Optuna's TPE sampler, restricted to the model families that are worth another trial."""

from __future__ import annotations

from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from pdmopt.models.registry import PLAIN_MODELS, SLOW_MODELS
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.optimizer.trials import ranked
from pdmopt.policies.base import AGE

_MIN_STARTUP_TRIALS = 5
_MAX_SLOW_SHARE = 0.15
# Tuning does not save a built-in family whose objective is this many times the best.
_MAX_RATIO_TO_BEST = 2.5


class FamilySampler(optuna.samplers.TPESampler):
    """It ignores the parameters that a trial solves for, such as the policy and its thresholds."""

    def __init__(self, search: SearchConfig, seed: int | None) -> None:
        startup = max(len(search.model_names), _MIN_STARTUP_TRIALS)
        super().__init__(seed=seed, multivariate=True, group=True, n_startup_trials=startup)
        thresholds = {name for policy in search.policies for name in policy.thresholds}
        self._solved = {"policy", AGE, *thresholds} - set(search.sampled_thresholds)
        self._reserves = search.reserves
        # One trial says little about a family if its thresholds were sampled.
        comparable = () if search.sampled_thresholds else search.model_names
        self._good_defaults = set(filter(search.models.is_built_in, comparable))

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        space = super().infer_relative_search_space(study, trial)
        return {name: values for name, values in space.items() if name not in self._solved}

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
        """The sampled family, or else the best one that is not excluded."""
        trials = study.get_trials(deepcopy=False)
        names = dict.fromkeys([model, *(each.params["model"] for each in ranked(trials))])
        return next((name for name in names if not self._is_excluded(name, trials)), model)

    def _is_excluded(self, model: str, trials: list[FrozenTrial]) -> bool:
        own = [trial for trial in trials if trial.params.get("model") == model]
        states = [trial.state for trial in own]
        if model in self._reserves and not own:
            return True
        # TPE cannot see failed trials, so a family that only fails would always look unexplored.
        if states.count(TrialState.FAIL) >= 2 and TrialState.COMPLETE not in states:
            return True
        # Nor does it know how long a trial takes.
        if model in SLOW_MODELS and len(own) >= _MAX_SLOW_SHARE * len(trials):
            return True
        if model not in self._good_defaults:
            return False
        if model in PLAIN_MODELS:  # these have no hyperparameters
            return True
        complete = ranked(own)
        if not complete:
            return False
        overall_best = ranked(trials)[0].value or 0.0
        return (complete[0].value or 0.0) > _MAX_RATIO_TO_BEST * abs(overall_best)
