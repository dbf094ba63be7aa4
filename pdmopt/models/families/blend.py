"""Several kernel regressions, each on its own view of the sensors, weighed by how well they do."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import FloatArray, IntArray
from pdmopt.features.filters import pace
from pdmopt.features.health import Health
from pdmopt.features.sensor_selection import select_sensor_trends
from pdmopt.features.sensor_trends import MOST_GAUGES, MOST_LIMITS, SensorTrends
from pdmopt.features.space import Space
from pdmopt.features.targets import LogRulTarget
from pdmopt.features.trends import TREND_DEFAULTS, Trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast
from pdmopt.models.base import RowWise
from pdmopt.models.families.ridge import Ridge, regress, widening

_MAX_ROWS = 20_000
_CENTRES = 100
_RIDGES = (1e-6, 1e-5, 1e-4, 1e-3)
_GROUPS = 4
_WEAR_RIDGE = 1e-3
# A spare is ordered at a risk of a few per cent, long before the horizon is near.
_ORDERING_REACH = 1.4
_STACKING_RIDGE = 0.1


class Blend(RowWise):
    """Regresses the countdown on trends, on many gauges, on a few, and on the clearest limit.

    Which view suits a fleet cannot be told from a few failures, but can from the errors of the
    countdown on machines that were left out. Each view's ridge is chosen by them too.
    """

    name = "blend"
    defaults: ClassVar[dict[str, Any]] = {
        "smoothing": 1.0,
        "gamma": 0.1,
        "whitening": 0.1,
        "wear_weight": 3.0,
        "caution": 1.5,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return {
            "smoothing": space.suggest_float("smoothing", 0.4, 2.5, log=True),
            "gamma": space.suggest_float("gamma", 0.02, 0.4, log=True),
            "whitening": space.suggest_float("whitening", 0.02, 1.0, log=True),
            "wear_weight": space.suggest_float("wear_weight", 1.0, 8.0, log=True),
            "caution": space.suggest_float("caution", 0.5, 3.0, log=True),
        }

    @property
    def _trend_params(self) -> dict[str, Any]:
        return TREND_DEFAULTS | {"smoothing": self.params["smoothing"]}

    @property
    def _for_ordering(self) -> bool:
        """What this switches on gains nothing where units are only replaced."""
        return self.task.ordering and self.task.revision >= 3

    def _countdown(self, life: float) -> LogRulTarget:
        usual = LogRulTarget.of(self.task, life)
        return replace(usual, near=_ORDERING_REACH * usual.near) if self._for_ordering else usual

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        countdown = self._countdown(Health.of(fleet).life)
        if len(self.task.horizons) > 1:
            countdown = countdown.focused_on(self.task.horizons[-1])
        rows, rul = countdown.examples(fleet, self.task, limit=_MAX_ROWS)
        self._gauges = select_sensor_trends(fleet)
        self._trends, trends = Trends.fit(self._trend_params, fleet, countdown, rows, rul)
        views = self._gauge_views(fleet, countdown, rows)
        self._wear = [countdown.wear_map(view, rul, _WEAR_RIDGE) for view in views]

        target = countdown.target(rul)
        weights = countdown.weights(rul)
        group = timeline.machine_of[timeline.unit_of_row[rows]] % _GROUPS
        self._fitted = []
        unseen = []
        for index, view in enumerate(self._all_views(trends, views)):
            # Views with other centres err in other places.
            seed = self.task.seed + 1000 * index * self._for_ordering
            ridge = Ridge(view, target, weights, self.params, centres=_CENTRES, seed=seed)
            values = ridge.cross_validated(_RIDGES, group)
            best = int(np.argmin((values - target) ** 2 @ weights))
            self._fitted.append(ridge.solve(_RIDGES[best])[0])
            unseen.append(values[best])
        errors = np.array(unseen) - target
        covariance = (errors * weights) @ errors.T
        trust = _stacked(covariance) if self._for_ordering else (np.diag(covariance) + 1e-9) ** -2
        self._shares = trust / trust.sum()
        self._spread = countdown.spread(self._shares @ np.array(unseen), rul)

    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast:
        countdown = self._countdown(self._trends.health.life)
        gauges = self._gauge_views(fleet, countdown, rows)
        trends = self._trends.transform(fleet, rows)
        views = zip(self._fitted, self._all_views(trends, gauges), strict=True)
        predicted, novelty = np.tensordot(self._shares, [regress(*each) for each in views], 1)
        # A unit that is read less often than usual must last until its next reading.
        step = self._gauges.step
        overdue = np.maximum(pace(fleet.timeline, step)[rows] - step, 0.0)
        spread = self._spread * widening(novelty, self.params["caution"])
        spread *= np.sqrt(1 + overdue / countdown.stage)
        return countdown.probabilities(predicted, spread[:, None], self.task, overdue[:, None])

    def _gauge_views(
        self, fleet: Fleet, countdown: LogRulTarget, rows: IntArray | slice
    ) -> list[FloatArray]:
        health = self._trends.health
        smoothing = self.params["smoothing"]
        found = self._gauges.features(health, fleet, countdown, smoothing, rows)
        many = found.of_first(MOST_GAUGES, MOST_LIMITS)
        few = found.of_first(3, 2)
        return [many, few, found.near_limits(1)]

    def _all_views(self, trends: FloatArray, gauges: list[FloatArray]) -> list[FloatArray]:
        many, few, limit = (
            np.column_stack((view @ wear, view))
            for view, wear in zip(gauges, self._wear, strict=True)
        )
        joint = [np.column_stack((trends, few))] if self._for_ordering else []
        return [trends, many, few, limit, *joint]

    def get_state(self) -> State:
        return {
            "trends": self._trends.get_state(),
            "gauges": self._gauges.get_state(),
            "wear": self._wear,
            "fitted": self._fitted,
            "shares": self._shares,
            "spread": self._spread,
        }

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self._trend_params, state["trends"])
        self._gauges = SensorTrends(**state["gauges"])
        self._wear = state["wear"]
        self._fitted = state["fitted"]
        self._shares = state["shares"]
        self._spread = state["spread"]


def _stacked(covariance: FloatArray) -> FloatArray:
    """Up to a factor, the shares of at least 0 under which errors of this covariance are least."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(covariance + np.diag(_STACKING_RIDGE * np.diag(covariance) + 1e-9))
    return np.asarray(nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0])
