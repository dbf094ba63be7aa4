"""The selection penalty, which is added to a trial's cost rate to limit selection bias.

A few dozen failures cannot rank good models. The lowest training cost tends to go to a model that
replaces late and happened to miss no failure. It gains a little on every life, so a paired test
does not expose it. The penalty is therefore a share of one failure's cost:

    k (c_failure - c_p) sqrt(1 + f) / T  +  (R - R_perfect) / sqrt(F)

Here f is the number of failures under the rule, F that in the records, T the total observed time,
and R the rule's cost rate. The second term applies only if the age rule is in the study. Families
that the user names compete on equal terms, so they get only k's part for sampled hyperparameters.
"""

from __future__ import annotations

from collections.abc import Mapping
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


class SelectionPenalty:
    """The penalty of each configuration in one study. The simplest configuration has none."""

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
        self._one_failure = surcharge / max(observed, 1e-300)

    def added_to(self, fitted: FittedRule, model: str, params: Mapping[str, Any]) -> FittedRule:
        """With the penalty in its value and its rank, and in those without each fold."""
        if model in self._favoured & {AGE_MODEL} or not np.isfinite(fitted.cost_rate):
            return fitted
        failures = min(fitted.failure_share * self._ledger.n_units, self._failures)
        penalty = self._k(model, params) * np.sqrt(1 + failures) * self._one_failure
        if AGE_MODEL in self._favoured:
            excess = max(fitted.cost_rate - self._ledger.perfect.cost_rate, 0.0)
            penalty += excess / np.sqrt(self._failures)
        return replace(
            fitted,
            allowance=float(penalty),
            value=self._ledger.objective(fitted.cost_rate + float(penalty)),
            without_fold=tuple(self.added_to(each, model, params) for each in fitted.without_fold),
        )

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
