"""Kernel ridge regression on trend features: smooth where trees are stepped, and one solve."""

from typing import Any, ClassVar

from pdmopt.archive import State
from pdmopt.arrays import IntArray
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
    """Regresses the countdown to failure, and is less sure of units unlike the training ones."""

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
        return suggest_trends(space) | {
            "gamma": space.suggest_float("gamma", 0.015, 0.5, log=True),
            "ridge": space.suggest_float("ridge", 3e-7, 3e-3, log=True),
            "whitening": space.suggest_float("whitening", 0.01, 1.0, log=True),
            "wear_weight": space.suggest_float("wear_weight", 0.5, 10.0, log=True),
            "caution": space.suggest_float("caution", 0.0, 1.5 if revision_of(space) < 2 else 3.0),
        }

    def fit(self, fleet: Fleet) -> None:
        countdown = LogRulTarget.of(self.task, Health.of(fleet).life)
        rows, rul = countdown.examples(fleet, self.task, limit=_MAX_ROWS)
        self._trends, features = Trends.fit(self.params, fleet, countdown, rows, rul)
        target = countdown.target(rul)
        weights = countdown.weights(rul)
        ridge = Ridge(features, target, weights, self.params, centres=_CENTRES, seed=self.task.seed)
        self._fitted, values = ridge.solve(self.params["ridge"])
        self._spread = countdown.spread(values, rul)

    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast:
        predicted, novelty = regress(self._fitted, self._trends.transform(fleet, rows))
        spread = self._spread * widening(novelty, self.params["caution"])
        countdown = LogRulTarget.of(self.task, self._trends.health.life)
        return countdown.probabilities(predicted, spread[:, None], self.task)

    def get_state(self) -> State:
        return {"trends": self._trends.get_state(), "fitted": self._fitted, "spread": self._spread}

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self.params, state["trends"])
        self._fitted = state["fitted"]
        self._spread = state["spread"]
