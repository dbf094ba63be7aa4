"""Fitting a model fold by fold, so that no unit is forecast by a model that has seen it."""

from __future__ import annotations

from collections.abc import Mapping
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
from pdmopt.forecasts.task import Task
from pdmopt.models.base import Model
from pdmopt.models.calibration import calibrate, fit_calibration
from pdmopt.models.plain import PlainModel
from pdmopt.models.predictor import Predictor, model_odds


class Folds:
    """A fleet cut into folds of whole machines. A single fold trains and forecasts on all of it.

    Args:
        share: Train on only about this share of the other folds' machines.
    """

    def __init__(self, fleet: Fleet, count: int, seed: int, share: float = 1.0) -> None:
        self.fleet = fleet
        self._usable = random_holdout(fleet.timeline, share, seed)
        self.count = count
        self.of_unit = assign_folds(fleet.timeline, count, seed)

    @cached_property
    def pairs(self) -> list[tuple[Fleet, Fleet]]:
        """The units to train on and to forecast, kept so that models can cache by them."""
        if self.count == 1:
            return [(self.fleet, self.fleet)]
        inside = [self.of_unit == fold for fold in range(self.count)]
        select = self.fleet.select
        return [
            (select(np.flatnonzero(~own & self._usable)), select(np.flatnonzero(own)))
            for own in inside
        ]

    def units_before(self, fold: int) -> IntArray:
        return np.flatnonzero(self.of_unit < fold)


class CrossFit:
    """One model configuration, fitted on as many folds as have been asked for so far."""

    def __init__(
        self,
        folds: Folds,
        model: type[Model],
        params: Mapping[str, Any],
        task: Task,
        *,
        calibrated: bool,
        count_samples: bool,
    ) -> None:
        self._folds, self._model, self._params, self._task = folds, model, params, task
        self._calibrated, self._count_samples = calibrated, count_samples
        self._members: list[Model] = []
        line = folds.fleet.timeline
        self._labels = Labels(line, task)
        self._fold_of_row = folds.of_unit[line.unit_of_row]
        self._odds: FloatArray = np.zeros((line.n_rows, len(task.horizons)))

    def fit_folds(self, count: int) -> None:
        for fold in range(len(self._members), count):
            train, test = self._folds.pairs[fold]
            member = self._fitted(train, fold)
            self._odds[self._fold_of_row == fold] = model_odds(
                member, test, self._task.horizons, count_samples=self._count_samples
            )
            self._members.append(member)

    def _fitted(self, train: Fleet, fold: int) -> Model:
        member = self._model(self._params, replace(self._task, seed=self._task.seed + fold))
        member.fit(train)
        return member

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
        everywhere = np.ones(len(self._odds), dtype=bool)
        calibration = self._calibration(everywhere) if self._calibrated else None
        members = self._members
        if isinstance(members[0], PlainModel) and len(members) > 1:
            members = [self._fitted(self._folds.fleet, 0)]
        return Predictor(members, self._task.horizons, calibration, self._count_samples)

    def _calibration(self, rows: np.ndarray) -> FloatArray:
        return fit_calibration(self._odds, self._labels, rows)
