"""Fitting a model fold by fold, so that no unit is forecast by a model that has seen it."""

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
        """The units to train on and to forecast, kept so that models can cache by them."""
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


def _fit_fold(folds: Folds, fold: int, recipe: FoldModelSpec) -> tuple[FoldModel, FloatArray]:
    train, test = folds.pair(fold)
    member = recipe.for_fold(fold).fit(train)
    return member, odds_of(test, member)


class CrossFit:
    """One model configuration, fitted on as many folds as have been asked for so far.

    Any helpers begin on all folds at once.

    Args:
        early: It is not needed yet, so a library that this process lacks is left to the helpers.
    """

    def __init__(
        self, folds: Folds, recipe: FoldModelSpec, pool: ProcessPool, *, early: bool = False
    ) -> None:
        self._folds = folds
        self.recipe = recipe
        self._pool = pool
        self._task = recipe.task
        self._calibrated = folds.count > 1
        self._members: list[FoldModel] = []
        timeline = folds.fleet.timeline
        self._labels = Labels(timeline, self._task)
        self._fold_of_row = folds.of_unit[timeline.unit_of_row]
        self._odds: FloatArray = np.zeros((timeline.n_rows, len(self._task.horizons)))
        reserved = early and not is_loaded(recipe.model.name)
        self._jobs = deque(
            pool.submit(_fit_fold, folds, fold, recipe, reserved=reserved)
            for fold in range(folds.count)
        )

    def fit_folds(self, count: int) -> None:
        for fold in range(len(self._members), count):
            member, odds = self._jobs.popleft().result()
            self._odds[self._fold_of_row == fold] = odds
            self._members.append(member)

    def close(self) -> None:
        """Give up the folds that are not fitted yet."""
        for job in self._jobs:
            job.cancel()

    def forecast(self) -> Probabilities:
        """For the units of the fitted folds. Each fold is calibrated on the other ones."""
        fitted = self._fold_of_row < len(self._members)
        values = expit(self._odds)
        for fold in range(len(self._members) if self._calibrated else 0):
            own = self._fold_of_row == fold
            values[own] = calibrate(self._odds[own], self._calibration(fitted & ~own))
        return Probabilities(self._task.horizons, values[fitted])

    def forecast_as_served(self) -> Probabilities:
        """Out of fold too, but all under the predictor's one calibration."""
        if not self._calibrated:
            return self.forecast()
        line = self._calibration(np.ones(len(self._odds), dtype=bool))
        return Probabilities(self._task.horizons, calibrate(self._odds, line))

    def predictor(self) -> Predictor:
        return replace(self._without_members, members=[each.model for each in self._served])

    def begin_forecast(self, fleet: Fleet) -> Callable[[], Probabilities]:
        """Set the helpers to work on the predictor's forecast, and give what waits for it."""
        reserved = not is_loaded(self.recipe.model.name)
        submit = self._pool.submit
        jobs = [submit(odds_of, fleet, each, reserved=reserved) for each in self._served]
        return lambda: self._without_members.calibrated(np.mean([j.result() for j in jobs], axis=0))

    @property
    def is_plain(self) -> bool:
        return issubclass(self.recipe.model, PlainModel)

    @cached_property
    def _served(self) -> list[FoldModel]:
        whole = self.is_plain and len(self._members) > 1
        return [self.recipe.fit(self._folds.fleet)] if whole else self._members

    @cached_property
    def _without_members(self) -> Predictor:
        everywhere = np.ones(len(self._odds), dtype=bool)
        calibration = self._calibration(everywhere) if self._calibrated else None
        return Predictor([], self._task.horizons, calibration, self.recipe.count_samples)

    def _calibration(self, rows: np.ndarray) -> FloatArray:
        return fit_calibration(self._odds, self._labels, rows)
