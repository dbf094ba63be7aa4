"""Cross-fitting: one model per fold, so that no life is forecast by a model that has seen it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.features.targets import Labels
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.split import assign_folds, random_holdout
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.calibration import calibrate, fit_calibration
from pdmopt.models.libraries import is_loaded
from pdmopt.models.plain import PlainModel
from pdmopt.models.predictor import Predictor
from pdmopt.optimizer.fold_model import FoldModel, FoldModelSpec, odds_of
from pdmopt.parallel.pool import ProcessPool


class Folds:
    """A fleet cut into folds of whole machines. A single fold trains and forecasts on all of it.

    Args:
        share: Train on only about this share of the other folds' machines.
    """

    def __init__(self, fleet: Fleet, count: int, seed: int, share: float = 1.0) -> None:
        self.fleet = fleet
        self._arguments = (count, seed, share)
        self._usable = random_holdout(fleet.timeline, share, seed)
        self.count = count
        self.of_unit = assign_folds(fleet.timeline, count, seed)
        self._pairs: dict[int, tuple[Fleet, Fleet]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Folds, (self.fleet, *self._arguments)

    def pair(self, fold: int) -> tuple[Fleet, Fleet]:
        """The lives to train on and to forecast, kept so that models can cache by them."""
        if self.count == 1:
            return self.fleet, self.fleet
        if fold not in self._pairs:
            own = self.of_unit == fold
            select = self.fleet.select
            others = np.flatnonzero(~own & self._usable)
            self._pairs[fold] = select(others), select(np.flatnonzero(own))
        return self._pairs[fold]

    def units_before(self, fold: int) -> IntArray:
        return np.flatnonzero(self.of_unit < fold)


def _fit_fold(folds: Folds, fold: int, spec: FoldModelSpec) -> tuple[FoldModel, FloatArray]:
    train, test = folds.pair(fold)
    model = spec.for_fold(fold).fit(train)
    return model, odds_of(test, model)


class CrossFit:
    """One model configuration, fitted on as many folds as have been asked for so far.

    A process pool begins on all folds at once.

    Args:
        early: It is not needed yet, so this process does not import the model's library for it.
    """

    def __init__(
        self, folds: Folds, spec: FoldModelSpec, pool: ProcessPool, *, early: bool = False
    ) -> None:
        self._folds = folds
        self.spec = spec
        self._pool = pool
        self._task = spec.task
        self._calibrated = folds.count > 1
        self._fitted: list[FoldModel] = []
        timeline = folds.fleet.timeline
        self._labels = Labels(timeline, self._task)
        self._fold_of_row = folds.of_unit[timeline.unit_of_row]
        self._odds: FloatArray = np.zeros((timeline.n_rows, len(self._task.horizons)))
        reserved = early and not is_loaded(spec.model.name)
        self._jobs = deque(
            pool.submit(_fit_fold, folds, fold, spec, reserved=reserved)
            for fold in range(folds.count)
        )

    def fit_folds(self, count: int) -> None:
        for fold in range(len(self._fitted), count):
            model, odds = self._jobs.popleft().result()
            self._odds[self._fold_of_row == fold] = odds
            self._fitted.append(model)

    def fold_model(self, fold: int) -> FoldModel:
        return self._fitted[fold]

    def close(self) -> None:
        """Cancel the folds that are not fitted yet."""
        for job in self._jobs:
            job.cancel()

    def forecast(self) -> Probabilities:
        """For the lives of the fitted folds, out of fold.

        They share one calibration, as new lives will. Before revision 5, each fold was calibrated
        on the other ones, which made the folds whose lives fail early look safer.
        """
        fitted = self._fold_of_row < len(self._fitted)
        if self._calibrated and self._task.revision >= 5:
            values = calibrate(self._odds[fitted], self._calibration(fitted))
            return Probabilities(self._task.horizons, values)
        values = expit(self._odds)
        for fold in range(len(self._fitted) if self._calibrated else 0):
            own = self._fold_of_row == fold
            values[own] = calibrate(self._odds[own], self._calibration(fitted & ~own))
        return Probabilities(self._task.horizons, values[fitted])

    def forecast_as_served(self) -> Probabilities:
        """Out of fold too, but all under the predictor's one calibration."""
        calibration = self._without_members.calibration
        if calibration is None:
            return self.forecast()
        return Probabilities(self._task.horizons, calibrate(self._odds, calibration))

    def log_losses(self) -> list[float]:
        """The log loss per failure within the first horizon: of all folds, then without each."""
        p_fail = np.clip(self.forecast().values[:, 0], 1e-12, 1 - 1e-12)
        decisions, failures = self._labels.decisions(self._task.horizons[0])
        losses = -failures * np.log(p_fail) - (decisions - failures) * np.log1p(-p_fail)
        count = self._folds.count
        sums = np.array(
            [np.bincount(self._fold_of_row, each, count) for each in (losses, failures)]
        )
        whole = sums.sum(axis=1, keepdims=True)
        loss, failed = np.hstack((whole, whole - sums))
        return list(map(float, loss / np.maximum(failed, 1.0)))

    def predictor(self) -> Predictor:
        return replace(self._without_members, members=[each.model for each in self._served])

    def begin_forecast(self, fleet: Fleet) -> Callable[[], Probabilities]:
        """Start the predictor's forecast in the pool. The function returned waits for it."""
        reserved = not is_loaded(self.spec.model.name)
        submit = self._pool.submit
        jobs = [submit(odds_of, fleet, each, reserved=reserved) for each in self._served]
        return lambda: self._without_members.calibrated(np.mean([j.result() for j in jobs], axis=0))

    @property
    def is_plain(self) -> bool:
        return issubclass(self.spec.model, PlainModel)

    @cached_property
    def _served(self) -> list[FoldModel]:
        """The fold models; but a plain model is refitted on all lives, to give one limit."""
        whole = self.is_plain and len(self._fitted) > 1
        return [self.spec.fit(self._folds.fleet)] if whole else self._fitted

    @cached_property
    def _without_members(self) -> Predictor:
        everywhere = np.ones(len(self._odds), dtype=bool)
        calibration = self._calibration(everywhere) if self._calibrated else None
        return Predictor([], self._task.horizons, calibration, self.spec.count_samples)

    def _calibration(self, rows: np.ndarray) -> FloatArray:
        return fit_calibration(self._odds, self._labels, rows)
