"""Gradient-boosted trees (LightGBM) on trend features."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import expit

from pdmopt.archive import State
from pdmopt.arrays import FloatArray
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.features.targets import Labels, LogRulTarget
from pdmopt.features.trends import TREND_DEFAULTS, Trends, suggest_trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.models.base import Configured
from pdmopt.models.families.boosters import restore_booster, train_booster

if TYPE_CHECKING:
    import lightgbm

_MAX_ROWS = 60_000


class BoostedTrees(Configured):
    """Regresses the log-RUL target, or classifies failure within each horizon."""

    name = "lightgbm"
    defaults: ClassVar[dict[str, Any]] = TREND_DEFAULTS | {
        "target": "countdown",
        "trees": 150,
        "leaves": 12,
        "learning_rate": 0.08,
        "min_leaf": 30,
        "feature_share": 0.6,
        "extra_trees": True,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_trends(space) | {
            "target": space.suggest_categorical("target", ["countdown", "classes"]),
            "trees": space.suggest_int("trees", 40, 400, log=True),
            "leaves": space.suggest_int("leaves", 4, 32, log=True),
            "learning_rate": space.suggest_float("learning_rate", 0.03, 0.2, log=True),
            "min_leaf": space.suggest_int("min_leaf", 5, 150, log=True),
            "feature_share": space.suggest_float("feature_share", 0.25, 1.0),
            "extra_trees": space.suggest_categorical("extra_trees", [True, False]),
        }

    def fit(self, fleet: Fleet) -> None:
        health = Health.for_model(fleet, self.task, self.params)
        log_rul = LogRulTarget.of(self.task, health.life)
        self._spread = 1.0
        if self.params["target"] == "countdown":
            rows, rul = log_rul.regression_rows(fleet, self.task, limit=_MAX_ROWS)
            self._trends, features = Trends.fit(self.params, health, fleet, log_rul, rows, rul)
            self._boosters = [self._train("l2", features, log_rul.target(rul), None)]
            self._spread = log_rul.spread(self._scores(features)[:, 0], rul)
            return
        labels = Labels(fleet.timeline, self.task)
        rows, weights = log_rul.classification_rows(labels, limit=_MAX_ROWS)
        self._trends, features = Trends.fit(self.params, health, fleet, log_rul, rows)
        outcomes = (labels.fails_within(h)[rows].astype(np.float64) for h in self.task.horizons)
        self._boosters = [self._train("binary", features, y, weights) for y in outcomes]

    def predict(self, fleet: Fleet) -> Forecast:
        scores = self._scores(self._trends.transform(fleet))
        if self.params["target"] == "classes":
            return Probabilities(self.task.horizons, expit(scores))
        log_rul = LogRulTarget.of(self.task, self._trends.health.life)
        return log_rul.probabilities(scores[:, 0], self._spread, self.task)

    def _train(
        self, objective: str, features: FloatArray, labels: FloatArray, weights: FloatArray | None
    ) -> lightgbm.Booster:
        options = {"objective": objective, "seed": self.task.seed}
        return train_booster(features, labels, weights, self.params, **options)

    def _scores(self, features: FloatArray) -> FloatArray:
        scores = [np.asarray(trees.predict(features, raw_score=True)) for trees in self._boosters]
        return np.column_stack(scores)

    def get_state(self) -> State:
        return {
            "trends": self._trends.get_state(),
            "boosters": [booster.model_to_string() for booster in self._boosters],
            "spread": self._spread,
        }

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self.params, state["trends"])
        self._boosters = [restore_booster(text) for text in state["boosters"]]
        self._spread = state["spread"]
