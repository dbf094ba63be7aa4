"""Kernel ridge regression on trend features."""

from typing import Any, ClassVar

from pdmopt.archive import State
from pdmopt.arrays import IntArray
from pdmopt.compat import models_v1
from pdmopt.features.health import Health
from pdmopt.features.space import Space, revision_of
from pdmopt.features.targets import LogRulTarget
from pdmopt.features.trends import TREND_DEFAULTS, Trends, suggest_trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.models.base import RowWise
from pdmopt.models.families.ridge import Ridge, regress, widening

_MAX_ROWS = 30_000
_CENTRES = 200


class KernelRidge(RowWise):
    """Regresses the log-RUL target, with a wider forecast for rows unlike the training rows."""

    name = "kernel"
    defaults: ClassVar[dict[str, Any]] = TREND_DEFAULTS | {
        "gamma": 0.1,
        "ridge": 1e-5,
        "whitening": 0.1,
        "wear_weight": 3.0,
        "caution": 0.5,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        max_caution = models_v1.MAX_CAUTION if revision_of(space) < 2 else 3.0
        return suggest_trends(space) | {
            "gamma": space.suggest_float("gamma", 0.015, 0.5, log=True),
            "ridge": space.suggest_float("ridge", 3e-7, 3e-3, log=True),
            "whitening": space.suggest_float("whitening", 0.01, 1.0, log=True),
            "wear_weight": space.suggest_float("wear_weight", 0.5, 10.0, log=True),
            "caution": space.suggest_float("caution", 0.0, max_caution),
        }

    def fit(self, fleet: Fleet) -> None:
        health = Health.for_model(fleet, self.task, self.params)
        log_rul = LogRulTarget.of(self.task, health.life)
        rows, rul = log_rul.regression_rows(fleet, self.task, limit=_MAX_ROWS)
        self._trends, features = Trends.fit(self.params, health, fleet, log_rul, rows, rul)
        target = log_rul.target(rul)
        weights = log_rul.weights(rul)
        ridge = Ridge(features, target, weights, self.params, centres=_CENTRES, seed=self.task.seed)
        self._fitted, values = ridge.solve(self.params["ridge"])
        self._spread = log_rul.spread(values, rul)

    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast:
        predicted, leverage = regress(self._fitted, self._trends.transform(fleet, rows))
        spread = self._spread * widening(leverage, self.params["caution"])
        log_rul = LogRulTarget.of(self.task, self._trends.health.life)
        return log_rul.probabilities(predicted, spread[:, None], self.task)

    def get_state(self) -> State:
        return {"trends": self._trends.get_state(), "fitted": self._fitted, "spread": self._spread}

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self.params, state["trends"])
        self._fitted = state["fitted"]
        self._spread = state["spread"]
