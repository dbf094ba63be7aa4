"""One tuning problem. It holds only the training lives, so no trial can see held-out ones."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.split import failing_machines
from pdmopt.forecasts.epochs import listening_to_epochs
from pdmopt.forecasts.forms import Forecast
from pdmopt.forecasts.task import REVISION, Task
from pdmopt.models.registry import AGE_MODEL
from pdmopt.objectives.baselines import smoothed_best_age
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.crossfit import CrossFit, Folds
from pdmopt.optimizer.fold_model import FoldModelSpec
from pdmopt.optimizer.look_ahead import require_causal
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.rul_error import RulError
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.optimizer.selection_penalty import SelectionPenalty
from pdmopt.optimizer.thresholds.fitting import FittedRule, fit_rule
from pdmopt.parallel.pool import ProcessPool
from pdmopt.parallel.threads import ThreadLimit, shared_limit
from pdmopt.policies.base import AGE, Rule
from pdmopt.policies.by_age import AgePolicy

if TYPE_CHECKING:  # Optuna is imported late, so that the process pool can start before it
    from pdmopt.optimizer.pruner import Reporter

_KEPT_FITS = 5
_MIN_LIVES_AT_AGE = 4


@dataclass(frozen=True)
class Configuration:
    """What a trial tries: a model, its hyperparameters, and any thresholds that were sampled."""

    model: str
    params: Mapping[str, Any]
    thresholds: Mapping[str, float] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str]:
        return self.model, json.dumps(self.params, sort_keys=True, default=repr)


class Problem:
    """Evaluates configurations on the training lives, and keeps the best fits for re-scoring."""

    def __init__(
        self,
        fleet: Fleet,
        setting: Setting,
        *,
        method: Method,
        estimand: Estimand,
        search: SearchConfig,
        threads: ThreadLimit | None = None,
        pool: ProcessPool | None = None,
        revision: int = REVISION,
    ) -> None:
        self.fleet = fleet
        self.setting = setting
        self.method = method
        self.estimand = estimand
        self.search = search
        self.seed = search.seed
        self.threads = threads or ThreadLimit(1)
        self._pool = pool or ProcessPool()
        self.replay = self._replay_of(fleet)
        self.folds = Folds(fleet, method.folds, self.seed)
        self._needs_distribution = any(each.needs_distribution for each in self.search.policies)
        horizons = setting.horizons
        if self._needs_distribution and len(horizons) < 2:
            horizons = (setting.interval, 2 * setting.interval)
        self.task = Task(horizons, self.seed, revision, setting.ordering)
        self._partial_replays: dict[int, Replay] = {}
        self._best_fits: dict[tuple[str, str], tuple[float, CrossFit]] = {}
        self._prefetched: dict[tuple[str, str], CrossFit] = {}

    def uses_pool_for(self, model: str) -> bool:
        return bool(self._pool.count) and self.search.models.can_run_in_pool(model)

    def prefetch(self, configuration: Configuration) -> None:
        """Let the process pool begin on a configuration that is yet to be evaluated."""
        self._prefetched[configuration.key] = self._new_fit(configuration, early=True)

    def cancel_prefetching(self) -> None:
        while self._prefetched:
            self._prefetched.popitem()[1].close()

    def evaluate(
        self, configuration: Configuration, reporter: Reporter | None = None
    ) -> FittedRule:
        """The best rule for this configuration. The `reporter` raises if the trial is pruned."""
        fit = self._prefetched.pop(configuration.key, None) or self._new_fit(configuration)
        is_own = not self.search.models.is_built_in(configuration.model)
        errors = RulError(self.folds, fit, gives_rul=is_own) if self.method.minimizes_rmse else None
        with closing(fit), fit.spec.threads.applied():
            if is_own:
                with listening_to_epochs(reporter.after_epoch if reporter else None):
                    fit.fit_folds(1)
                require_causal(fit.fold_model(0), self.fleet)
            for count in self.search.prune_after:
                if reporter is None or count >= self.method.folds:
                    break
                fit.fit_folds(count)
                value = errors.rmse(count) if errors else self._partial(fit, count, configuration)
                reporter.after_folds(value, count)
            fit.fit_folds(self.method.folds)
            best = self._best_rule(fit.forecast(), self.replay, configuration, self.folds.of_unit)
            best = self._as_age_rule(best, configuration)
            best = errors.ranking(best) if errors else self._penalized(best, configuration, fit)
        self._keep(configuration, best.value, fit)
        return best

    def fitted(self, configuration: Configuration) -> CrossFit:
        """The configuration's models on all folds: kept from its trial, or fitted again."""
        if configuration.key in self._best_fits:
            return self._best_fits[configuration.key][1]
        fit = self._new_fit(configuration)
        with closing(fit):
            fit.fit_folds(self.method.folds)
        self._best_fits[configuration.key] = (math.inf, fit)
        return fit

    def thinned(self, share: float) -> Problem:
        """The same problem, but with models that train on only this share of the machines."""
        other = copy.copy(self)
        other.folds = Folds(self.fleet, self.folds.count, self.seed, share)
        other._best_fits = {}
        other._prefetched = {}
        return other

    def subset(self, units: IntArray) -> Problem:
        """The same problem on some of its lives."""
        fleet = self.fleet.select(units)
        folds = min(self.method.folds, max(int(failing_machines(fleet.timeline).sum()), 2))
        return Problem(
            fleet,
            self.setting,
            method=replace(self.method, folds=folds),
            estimand=self.estimand,
            search=self.search,
            threads=self.threads,
            pool=self._pool,
            revision=self.task.revision,
        )

    def rule(self, policy: str | None, thresholds: Mapping[str, float], forecast: Forecast) -> Rule:
        """A rule from what a trial stored; by default of the study's first policy."""
        if AGE in thresholds:
            return Rule(AgePolicy(), {AGE: thresholds[AGE]})
        found = next(each for each in self.search.policies if policy in (None, each.name))
        chosen = {name: thresholds[name] for name in found.thresholds}
        return Rule(found, found.fit(forecast, self.replay) | chosen)

    def _new_fit(self, configuration: Configuration, *, early: bool = False) -> CrossFit:
        pooled = self.uses_pool_for(configuration.model)
        spec = FoldModelSpec(
            self.search.models.find(configuration.model),
            configuration.params,
            self.task,
            count_samples=self.method.folds == 1 and not self._needs_distribution,
            threads=shared_limit(1) if pooled else self.threads,
        )
        return CrossFit(self.folds, spec, self._pool if pooled else ProcessPool(), early=early)

    def _best_rule(
        self,
        forecast: Forecast,
        replay: Replay,
        configuration: Configuration,
        fold_of_unit: IntArray | None = None,
    ) -> FittedRule:
        given = configuration.thresholds
        rules = [
            fit_rule(each, forecast, replay, self.method, given=given, fold_of_unit=fold_of_unit)
            for each in self.search.policies
        ]
        rank = attrgetter("rank")
        by_fold = zip(*(each.without_fold for each in rules), strict=True)
        without_fold = tuple(min(each, key=rank) for each in by_fold)
        return replace(min(rules, key=rank), without_fold=without_fold)

    def _as_age_rule(self, fitted: FittedRule, configuration: Configuration) -> FittedRule:
        """The age family is scored like any other, but its rule is the best age itself.

        A threshold on its forecast would act only once a reading of that age has come in. That
        threshold is kept only where it is needed to meet a cap on failures, or to give machines
        with their own costs their own ages.
        """
        by_age = configuration.model == AGE_MODEL and self.search.models.is_built_in(AGE_MODEL)
        if not by_age or self.method.max_failure_share is not None or self.setting.calls_differ:
            return fitted
        lives = self.fleet.timeline.as_read()
        folds = self.folds.of_unit

        def at_best_age(each: FittedRule, left_out: int) -> FittedRule:
            others = lives.select(np.flatnonzero(folds != left_out))
            age = smoothed_best_age(Ledger(others, self.setting, self.estimand))
            # An age that hardly any life reached is overfitted. Age 0 means run to failure.
            supported = (others.end_time >= age).sum() >= _MIN_LIVES_AT_AGE
            return replace(each, rule=Rule(AgePolicy(), {AGE: age if supported else 0.0}))

        parts = tuple(at_best_age(each, fold) for fold, each in enumerate(fitted.without_fold))
        return replace(at_best_age(fitted, -1), without_fold=parts)

    def _penalized(
        self, fitted: FittedRule, configuration: Configuration, fit: CrossFit
    ) -> FittedRule:
        if not self.method.allowance:
            return fitted
        penalty = SelectionPenalty(self.replay.ledger, self.search)
        losses = fit.log_losses() if penalty.uses_log_loss else ()
        return penalty.added_to(fitted, configuration.model, configuration.params, losses)

    def _replay_of(self, fleet: Fleet) -> Replay:
        averaged = self.method.phase_averaged
        return Replay(fleet.timeline, self.setting, self.estimand, phase_averaged=averaged)

    def _partial(self, fit: CrossFit, count: int, configuration: Configuration) -> float:
        """The objective on the first `count` folds."""
        if count not in self._partial_replays:
            units = self.folds.units_before(count)
            self._partial_replays[count] = self._replay_of(self.fleet.keep(()).select(units))
        return self._best_rule(fit.forecast(), self._partial_replays[count], configuration).value

    def _keep(self, configuration: Configuration, value: float, fit: CrossFit) -> None:
        """Keep the fits that re-scoring will need: the best few, and each family's best."""
        self._best_fits[configuration.key] = (value, fit)
        ranked = sorted(self._best_fits, key=lambda key: self._best_fits[key][0])
        family_best = {key[0]: key for key in reversed(ranked)}
        wanted = {*ranked[:_KEPT_FITS], *family_best.values()}
        self._best_fits = {key: self._best_fits[key] for key in ranked if key in wanted}
