"""A weighted mean of regressions, each on its own set of features."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from pdmopt.archive import State
from pdmopt.arrays import FloatArray, IntArray
from pdmopt.features.augmentation import warped_copies
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS, suggest_derived
from pdmopt.features.filters import first_row_within, sampling_interval
from pdmopt.features.health import Health
from pdmopt.features.sensor_selection import select_sensor_trends
from pdmopt.features.sensor_trends import MAX_LIMITS, MAX_SENSORS, SensorTrends
from pdmopt.features.space import Space
from pdmopt.features.targets import LogRulTarget
from pdmopt.features.trends import TREND_DEFAULTS, Trends
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.models.base import RowWise
from pdmopt.models.calibration import log_odds
from pdmopt.models.families.boosters import restore_booster, train_booster
from pdmopt.models.families.ridge import Ridge, regress, widening

if TYPE_CHECKING:
    from lightgbm import Booster

_MAX_ROWS = 20_000
_CENTRES = 100
_RIDGES = (1e-6, 1e-5, 1e-4, 1e-3)
_GROUPS = 4
_WEAR_RIDGE = 1e-3
# A spare is ordered at a risk of a few per cent, so the target must resolve longer RULs.
_ORDERING_STRETCH = 1.4
_STACKING_RIDGE = 0.1
# With more failures than this, copies and trees gain too little for their time.
_FEW_FAILURES = 40
# A third of the copies' rows, so that the real lives weigh more.
_SOME = slice(None, None, 3)
# As a share of a usual life.
_MAX_LAG = 0.025
_TREES = {
    "trees": 80,
    "leaves": 12,
    "learning_rate": 0.1,
    "min_leaf": 30,
    "feature_share": 0.4,
    "extra_trees": True,
}


class _Examples(NamedTuple):
    """Training rows: their RULs, their groups of machines, and their features in each view."""

    rul: FloatArray
    group: IntArray
    levels: FloatArray
    many: FloatArray
    few: FloatArray
    limit: FloatArray


class Blend(RowWise):
    """Regresses the log-RUL target on four views: trends, many sensors, a few, and one limit.

    A few failures cannot show which view suits a fleet, but the regression errors on left-out
    machines can. They set each view's weight and its ridge penalty.

    On few failures the regressions also learn from time-warped copies of the lives, and their mean
    is averaged with boosted trees. The two err in different ways on a life unlike the others.
    """

    name = "blend"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "smoothing": 1.0,
        "gamma": 0.1,
        "whitening": 0.1,
        "wear_weight": 3.0,
        "caution": 1.5,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_derived(space) | {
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
        """Whether to use a longer target, a fifth view and stacking. Only ordering gains by it."""
        return self.task.ordering and self.task.revision >= 3

    def _log_rul(self, life: float) -> LogRulTarget:
        usual = LogRulTarget.of(self.task, life)
        return replace(usual, near=_ORDERING_STRETCH * usual.near) if self._for_ordering else usual

    def fit(self, fleet: Fleet) -> None:
        health = Health.for_model(fleet, self.task, self.params)
        log_rul = self._log_rul(health.life)
        if len(self.task.horizons) > 1:
            log_rul = log_rul.focused_on(self.task.horizons[-1])
        self._sensor_trends = select_sensor_trends(fleet, health)
        rows, rul = log_rul.regression_rows(fleet, self.task, limit=_MAX_ROWS)
        parts = [self._examples(fleet, health, log_rul, rows, rul)]
        few = self.task.revision >= 5 and fleet.timeline.failed.sum() <= _FEW_FAILURES
        self._lag = 0.0
        # Fast copies are near failure from the start, and would have spares ordered far too early.
        if few and not self.task.ordering:
            gain = self._gain_over_age(parts[0], health.ages(fleet)[rows], log_rul)
            # The copies make a brief excursion look like fast wear. Waiting for it to pass costs
            # little if the sensors warn long ahead.
            self._lag = _MAX_LAG * gain**2 * health.life
            for copies, own in warped_copies(fleet, health, gain):
                found, left = log_rul.rows_of_copies(copies, own, self.task, limit=_MAX_ROWS)
                parts.append(self._examples(copies, own, log_rul, found[_SOME], left[_SOME]))
        examples = _Examples(*map(np.concatenate, zip(*parts, strict=True)))
        self._fit_ridges(examples, len(rows), health, log_rul)
        self._trees = self._fit_trees(parts[0], log_rul) if few else None

    def _examples(
        self, fleet: Fleet, health: Health, log_rul: LogRulTarget, rows: IntArray, rul: FloatArray
    ) -> _Examples:
        timeline = fleet.timeline
        group = timeline.machine_of[timeline.unit_of_row[rows]] % _GROUPS
        levels = Trends(self._trend_params, health, np.empty(0)).levels(fleet, rows)
        return _Examples(rul, group, levels, *self._sensor_views(fleet, health, log_rul, rows))

    def _gain_over_age(self, real: _Examples, ages: FloatArray, log_rul: LogRulTarget) -> float:
        """The share of the age's squared error on left-out machines that the sensors remove."""
        target = log_rul.target(real.rul)
        weights = log_rul.weights(real.rul)

        def error(view: FloatArray) -> float:
            ridge = Ridge(view, target, weights, self.params, centres=30, seed=self.task.seed)
            return float(
                np.min((ridge.cross_validated(_RIDGES, real.group) - target) ** 2 @ weights)
            )

        return max(1 - error(real.few) / max(error(ages[:, None]), 1e-12), 0.0)

    def _fit_trees(self, examples: _Examples, log_rul: LogRulTarget) -> Booster:
        target = log_rul.target(examples.rul)
        weights = log_rul.weights(examples.rul) * len(target)
        options = {"objective": "l2", "max_bin": 31, "num_threads": 1, "seed": self.task.seed}
        return train_booster(examples.many, target, weights, _TREES, **options)

    def _fit_ridges(
        self, examples: _Examples, n_real: int, health: Health, log_rul: LogRulTarget
    ) -> None:
        """Errors are measured on the first `n_real` examples, which are not copies."""
        rul, group, levels, *views = examples
        self._trends = Trends.of_levels(self._trend_params, health, levels, log_rul, rul)
        self._wear = [log_rul.wear_map(view, rul, _WEAR_RIDGE) for view in views]
        trends = self._trends.with_wear(levels)
        target = log_rul.target(rul)
        weights = log_rul.weights(rul)
        real_target = target[:n_real]
        real_weights = log_rul.weights(rul[:n_real])
        self._fitted = []
        out_of_fold = []
        for index, view in enumerate(self._all_views(trends, views)):
            # Different centres make the views' errors less correlated.
            seed = self.task.seed + 1000 * index * (self._for_ordering or n_real < len(rul))
            ridge = Ridge(view, target, weights, self.params, centres=_CENTRES, seed=seed)
            values = ridge.cross_validated(_RIDGES, group)[:, :n_real]
            best = int(np.argmin((values - real_target) ** 2 @ real_weights))
            self._fitted.append(ridge.solve(_RIDGES[best])[0])
            out_of_fold.append(values[best])
        errors = np.array(out_of_fold) - real_target
        covariance = (errors * real_weights) @ errors.T
        shares = _stacked(covariance) if self._for_ordering else (np.diag(covariance) + 1e-9) ** -2
        self._shares = shares / shares.sum()
        self._spread = log_rul.spread(self._shares @ np.array(out_of_fold), rul[:n_real])

    def predict_rows(self, fleet: Fleet, rows: IntArray | slice) -> Forecast:
        """The mean log-odds of each row and of the first row within the lag before it."""
        if not self._lag:
            return self._forecast(fleet, rows)
        now = np.arange(fleet.timeline.n_rows)[rows]
        pairs = np.append(now, first_row_within(fleet.timeline, self._lag)[now])
        needed, position = np.unique(pairs, return_inverse=True)
        odds = log_odds(self._forecast(fleet, needed).values)[position]
        return Probabilities(self.task.horizons, expit((odds[: len(now)] + odds[len(now) :]) / 2))

    def _forecast(self, fleet: Fleet, rows: IntArray | slice) -> Probabilities:
        health = self._trends.health
        log_rul = self._log_rul(health.life)
        sensor_views = self._sensor_views(fleet, health, log_rul, rows)
        trends = self._trends.transform(fleet, rows)
        views = zip(self._fitted, self._all_views(trends, sensor_views), strict=True)
        predicted, leverage = np.tensordot(self._shares, [regress(*each) for each in views], 1)
        # A part that is read less often than usual must last until its next reading.
        step = self._sensor_trends.step
        overdue = np.maximum(sampling_interval(fleet.timeline, step)[rows] - step, 0.0)
        if self._trees is not None:
            # The trees get half the weight, and less for such a part, which they misjudge.
            by_trees = self._trees.predict(sensor_views[0], num_threads=1)
            predicted += (by_trees - predicted) / 2 * step / (step + overdue)
        spread = self._spread * widening(leverage, self.params["caution"])
        spread *= np.sqrt(1 + overdue / log_rul.resolution)
        return log_rul.probabilities(predicted, spread[:, None], self.task, overdue[:, None])

    def _sensor_views(
        self, fleet: Fleet, health: Health, log_rul: LogRulTarget, rows: IntArray | slice
    ) -> list[FloatArray]:
        smoothing = self.params["smoothing"]
        found = self._sensor_trends.features(health, fleet, log_rul, smoothing, rows)
        many = found.of_first(MAX_SENSORS, MAX_LIMITS)
        few = found.of_first(3, 2)
        return [many, few, found.near_limits(1)]

    def _all_views(self, trends: FloatArray, sensor_views: list[FloatArray]) -> list[FloatArray]:
        many, few, limit = (
            np.column_stack((view @ wear, view))
            for view, wear in zip(sensor_views, self._wear, strict=True)
        )
        joint = [np.column_stack((trends, few))] if self._for_ordering else []
        return [trends, many, few, limit, *joint]

    def get_state(self) -> State:
        return {
            "trends": self._trends.get_state(),
            "gauges": self._sensor_trends.get_state(),
            "wear": self._wear,
            "fitted": self._fitted,
            "shares": self._shares,
            "spread": self._spread,
            "lag": self._lag,
            "trees": self._trees and self._trees.model_to_string(),
        }

    def set_state(self, state: State) -> None:
        self._trends = Trends.from_state(self._trend_params, state["trends"])
        self._sensor_trends = SensorTrends.from_state(state["gauges"])
        self._wear = state["wear"]
        self._fitted = state["fitted"]
        self._shares = state["shares"]
        self._spread = state["spread"]
        self._lag = state.get("lag", 0.0)
        self._trees = restore_booster(state["trees"]) if state.get("trees") else None


def _stacked(covariance: FloatArray) -> FloatArray:
    """Stacking: up to a factor, the weights >= 0 that minimize the variance of the mean error."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(covariance + np.diag(_STACKING_RIDGE * np.diag(covariance) + 1e-9))
    return np.asarray(nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0])
