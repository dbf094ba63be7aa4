"""The samplers, restricted to the model families that are worth another trial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from pdmopt.models.registry import PLAIN_MODELS, SLOW_MODELS
from pdmopt.optimizer.algorithms import Algorithm
from pdmopt.optimizer.optuna_internals import NumberedQmcSampler
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.optimizer.trials import has_free_hyperparameters, ranked, refusals

_MIN_STARTUP_TRIALS = 5
_MAX_SLOW_SHARE = 0.15
# Tuning does not save a built-in family whose objective is this many times the best.
_MAX_RATIO_TO_BEST = 2.5


def seeded_sampler(
    algorithm: Algorithm, families: int, study_seed: int, trial_seed: int | None
) -> BaseSampler:
    if algorithm.name == "tpe":
        startup = max(families, _MIN_STARTUP_TRIALS)
        return TPESampler(seed=trial_seed, multivariate=True, group=True, n_startup_trials=startup)
    if algorithm.name == "random":
        return RandomSampler(trial_seed)
    if algorithm.name in ("qmc", "QMCSampler"):
        # All trials take their points from one sequence.
        arguments = {"scramble": True} if algorithm.arguments is None else algorithm.arguments
        arguments = arguments | {"seed": study_seed}
        return NumberedQmcSampler(**arguments, independent_sampler=RandomSampler(trial_seed))
    sampler: BaseSampler = algorithm.build("sampler", seed=trial_seed)
    return sampler


class FamilySampler(BaseSampler):
    """Hides from a sampler the parameters that a trial solves for, such as the thresholds."""

    def __init__(self, search: SearchConfig, sampler: BaseSampler) -> None:
        self._sampler = sampler
        self._solved = search.solved
        self._restricted = {name.partition(".")[0] for name in search.restrictions}
        self._reserves = search.reserves
        # One trial says little about a family if its thresholds were sampled.
        comparable = () if search.sampled_thresholds else search.model_names
        self._good_defaults = set(filter(search.models.is_built_in, comparable))

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        space = self._sampler.infer_relative_search_space(study, trial)
        return {name: values for name, values in space.items() if name not in self._solved}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        params = self._sampler.sample_relative(study, trial, search_space)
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
        value = self._sampler.sample_independent(study, trial, param_name, param_distribution)
        return self._worth_trying(study, value) if param_name == "model" else value

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        self._sampler.before_trial(study, trial)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        try:
            self._sampler.after_trial(study, trial, state, values)
        except RuntimeError as error:
            # A grid's sampler would stop `study.optimize`. Here the budget ends the search.
            if "Study.stop" not in str(error):
                raise

    def reseed_rng(self) -> None:
        self._sampler.reseed_rng()

    def _worth_trying(self, study: optuna.Study, model: str) -> str:
        """The sampled family, or else the best one that is not excluded."""
        trials = study.get_trials(deepcopy=False)
        names = dict.fromkeys([model, *(each.params["model"] for each in ranked(trials))])
        worthwhile = (name for name in names if not self._is_excluded(name, trials))
        # With none left, the budget is used up on a family whose trials can complete.
        allowed = (name for name in names if name not in refusals(trials))
        return next(worthwhile, None) or next(allowed, model)

    def _is_excluded(self, model: str, trials: list[FrozenTrial]) -> bool:
        own = [trial for trial in trials if trial.params.get("model") == model]
        states = [trial.state for trial in own]
        if refusals(own) or (model in self._reserves and not own):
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
        if model in self._restricted and not has_free_hyperparameters(complete[0]):
            return True
        overall_best = ranked(trials)[0].value or 0.0
        return (complete[0].value or 0.0) > _MAX_RATIO_TO_BEST * abs(overall_best)
