"""The selection penalty, which is added to a trial's cost rate to limit selection bias.

A few dozen failures cannot rank good models. The lowest training cost tends to go to a model that
replaces late and happened to miss no failure. It gains a little on every life, so a paired test
does not expose it. The penalty is therefore a share of one failure's cost:

    k (c_failure - c_p) sqrt(1 + f) / T  +  (R - R_perfect) / sqrt(F)
        +  4 R_perfect dT (exp(L) - 1) sqrt(F) / T

Here f is the number of failures under the rule, F that in the records, T the total observed time,
and R the rule's cost rate. The second term applies only if the age rule is in the study.

The third lets all rows count, and not only the one or two lives that decide R. L is the log loss
per failure, so dT (exp(L) - 1) is about the time within which the forecast cannot place a failure.

Families that the user names compete on equal terms, so they get only k's part for sampled
hyperparameters.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdmopt.models.registry import AGE_MODEL, LEADING_MODEL, PLAIN_MODELS
from pdmopt.objectives.ledger import Ledger
from pdmopt.optimizer.search_config import SearchConfig
from pdmopt.optimizer.thresholds.fitting import FittedRule

# The two parts of k. Most winners that did worse on new lives were of such other families.
_SAMPLED_HYPERPARAMETERS = 0.15
_OTHER_FAMILY = 0.35
# Weights from 2 to 32 choose about equally well.
_LOG_LOSS = 4.0


class SelectionPenalty:
    """The penalty of each configuration in one study."""

    def __init__(self, ledger: Ledger, search: SearchConfig) -> None:
        self._ledger = ledger
        self._search = search
        built_in = set(filter(search.models.is_built_in, search.model_names))
        self._favoured = set() if search.equal_terms else built_in & {LEADING_MODEL, *PLAIN_MODELS}
        lives = ledger.lives
        self._failures = max(int(lives.failed.sum()), 1)
        setting = ledger.setting
        observed = float(setting.annuity(lives.end_time - np.nan_to_num(lives.entry)).sum())
        relative = float(ledger.costs.relative_surcharge(ledger.end_time).mean())
        surcharge = relative * setting.failure_surcharge + setting.waiting_cost
        self._time = max(observed, 1e-300)
        self._one_failure = surcharge / self._time

    @property
    def uses_log_loss(self) -> bool:
        return bool(self._favoured) and self._search.revision >= 5

    def added_to(
        self,
        fitted: FittedRule,
        model: str,
        params: Mapping[str, Any],
        log_losses: Sequence[float],
    ) -> FittedRule:
        """With the penalty in its value and its rank, and in those without each fold.

        Args:
            log_losses: Of all folds, and then without each. Empty unless `uses_log_loss`.
        """
        rules = (fitted, *fitted.without_fold)
        losses = log_losses or [0.0] * len(rules)
        whole, *parts = (
            self._penalized(rule, model, params, loss)
            for rule, loss in zip(rules, losses, strict=False)
        )
        return replace(whole, without_fold=tuple(parts))

    def _penalized(
        self, fitted: FittedRule, model: str, params: Mapping[str, Any], log_loss: float
    ) -> FittedRule:
        if not np.isfinite(fitted.cost_rate):
            return fitted
        perfect = self._ledger.perfect.cost_rate
        penalty = 0.0
        if log_loss and np.isfinite(perfect):
            uncertain_time = self._ledger.setting.interval * np.expm1(log_loss)
            penalty += _LOG_LOSS * perfect * uncertain_time * np.sqrt(self._failures) / self._time
        if model not in self._favoured & {AGE_MODEL}:
            failures = min(fitted.failure_share * self._ledger.n_units, self._failures)
            penalty += self._k(model, params) * np.sqrt(1 + failures) * self._one_failure
            if AGE_MODEL in self._favoured:
                penalty += max(fitted.cost_rate - perfect, 0.0) / np.sqrt(self._failures)
        value = self._ledger.objective(fitted.cost_rate + float(penalty))
        return replace(fitted, allowance=float(penalty), value=value)

    def _k(self, model: str, params: Mapping[str, Any]) -> float:
        sampled = self._prefers_defaults() and dict(params) != self._search.default_params(model)
        other = LEADING_MODEL in self._favoured and model not in self._favoured
        thresholds = 2 if self._ledger.setting.ordering else 1
        return (_SAMPLED_HYPERPARAMETERS * sampled + _OTHER_FAMILY * other) * thresholds

    def _prefers_defaults(self) -> bool:
        """On equal terms, only if all families have defaults. Otherwise, if any has."""
        search = self._search
        models = search.models
        if not search.equal_terms:
            return any(models.is_built_in(n) or models.defaults(n) for n in search.model_names)
        # The built-in families all have defaults, and some are slow to import.
        own = (name for name in search.model_names if not models.is_built_in(name))
        return all(search.default_params(name) is not None for name in own)
