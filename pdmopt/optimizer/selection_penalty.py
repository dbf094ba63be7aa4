"""The allowance for luck, which a trial must earn back before it wins.

A few dozen failures cannot rank good models: among many, some look better by chance, mostly those
that cut it finest and happened to miss no training unit. Each such model gains a little on every
unit, so a paired test does not expose it. The allowance is therefore a part of one failure's cost,
and shrinks as the records grow.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdmopt.models.registry import AGE_MODEL, LEADING_MODEL, PLAIN_MODELS, Models
from pdmopt.objectives.ledger import Ledger
from pdmopt.optimizer.thresholds.fitting import FittedRule

# In standard deviations of the count of failures: for sampled hyperparameters, and for a family
# other than the leading one and the plain ones. Lucky winners were mostly of such other families.
_SEARCHED = 0.15
_OTHER_FAMILY = 0.35
# Against the age rule, any use of sensors owes this share of its M over the root of the failures.
_FOR_SENSORS = 1.0


class SelectionPenalty:
    """What each configuration of one study owes. The simplest of them owes nothing."""

    def __init__(self, ledger: Ledger, models: Models, families: Sequence[str]) -> None:
        self._ledger = ledger
        self._models = models
        self._families = families
        self._built_in = set(filter(models.is_built_in, families))
        lives = ledger.lives
        self._failures = max(int(lives.failed.sum()), 1)
        watched = float((lives.end_time - np.nan_to_num(lives.entry)).sum())
        surcharge = ledger.setting.worst_cost - ledger.setting.preventive_cost
        self._one_failure = surcharge / max(watched, 1e-300)

    def charged(self, fitted: FittedRule, model: str, params: Mapping[str, Any]) -> FittedRule:
        """With the allowance in its value and its rank, and in those without each fold."""
        if model in self._built_in & {AGE_MODEL} or not np.isfinite(fitted.cost_rate):
            return fitted
        failures = min(fitted.failure_share * self._ledger.n_units, self._failures)
        owed = self._deviations(model, params) * np.sqrt(1 + failures) * self._one_failure
        if AGE_MODEL in self._built_in:
            excess = max(fitted.cost_rate - self._ledger.perfect.cost_rate, 0.0)
            owed += _FOR_SENSORS * excess / np.sqrt(self._failures)
        return replace(
            fitted,
            allowance=float(owed),
            value=self._ledger.objective(fitted.cost_rate + float(owed)),
            without_fold=tuple(self.charged(each, model, params) for each in fitted.without_fold),
        )

    def _deviations(self, model: str, params: Mapping[str, Any]) -> float:
        # Where no family has defaults, there is nothing to beat.
        has_defaults = self._built_in or any(map(self._models.defaults, self._families))
        searched = bool(has_defaults) and dict(params) != dict(self._models.defaults(model))
        favoured = self._built_in & {LEADING_MODEL, *PLAIN_MODELS}
        other = LEADING_MODEL in favoured and model not in favoured
        # Ordering has two thresholds to be lucky with.
        return (_SEARCHED * searched + _OTHER_FAMILY * other) * (1 + self._ledger.setting.ordering)
