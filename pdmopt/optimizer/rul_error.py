"""The accuracy objective: the RMSE of the out-of-fold RUL, over the rows of lives that failed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdmopt.arrays import FloatArray, thin
from pdmopt.optimizer.crossfit import CrossFit, Folds
from pdmopt.optimizer.thresholds.fitting import FittedRule

_MAX_ROWS = 20_000


@dataclass(frozen=True)
class RuleRankedByError(FittedRule):
    """A rule with the thresholds of the lowest cost, whose `value` is its model's RMSE."""

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.value


class RulError:
    """The errors of one configuration.

    A model that forecasts only probabilities gets its RUL from a regression on that probability
    and the age, which is fitted on the other folds. Without the age, its error would come mostly
    from the early rows, where the probability is flat.

    Args:
        gives_rul: The model's forecast may have an expected RUL of its own.
    """

    def __init__(self, folds: Folds, fit: CrossFit, *, gives_rul: bool) -> None:
        self._folds = folds
        self._fit = fit
        self._gives_rul = gives_rul
        self._own_rul: dict[int, FloatArray | None] = {}

    def rmse(self, count: int) -> float:
        """Over the first `count` folds, which are all that are fitted."""
        return _rmse(self._errors(count))

    def ranking(self, fitted: FittedRule) -> FittedRule:
        """The rule with the RMSE as its value, and likewise without each fold."""
        errors = self._errors(self._folds.count)
        parts = tuple(
            _ranked_by(each, _rmse(errors[:fold] + errors[fold + 1 :]))
            for fold, each in enumerate(fitted.without_fold)
        )
        return replace(_ranked_by(fitted, _rmse(errors)), without_fold=parts)

    def _errors(self, count: int) -> list[FloatArray]:
        timeline = self._folds.fleet.timeline
        fold_of_row = self._folds.of_unit[timeline.unit_of_row]
        fitted = fold_of_row < count
        fold_of_row = fold_of_row[fitted]
        known = timeline.failed[timeline.unit_of_row][fitted]
        truth = timeline.remaining[fitted]
        inputs = np.column_stack(
            (np.log(self._fit.forecast().values[:, -1]), timeline.time[fitted])
        )
        errors = []
        for fold in range(count):
            own = fold_of_row == fold
            rul = self._rul_of(fold)
            if rul is None:
                rows = thin(np.flatnonzero(known & ~own), _MAX_ROWS)
                rul = _falling_regression().fit(inputs[rows], truth[rows]).predict(inputs[own])
            errors.append((rul - truth[own])[known[own]])
        return errors

    def _rul_of(self, fold: int) -> FloatArray | None:
        if self._gives_rul and fold not in self._own_rul:
            lives = self._folds.pair(fold)[1]
            self._own_rul[fold] = self._fit.fold_model(fold).model.predict(lives).point()
        return self._own_rul.get(fold)


def _falling_regression() -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        max_iter=15, learning_rate=0.3, max_depth=3, monotonic_cst=[-1, -1], early_stopping=False
    )


def _rmse(errors: list[FloatArray]) -> float:
    return float(np.sqrt(np.mean(np.clip(np.concatenate(errors), -1e100, 1e100) ** 2)))


def _ranked_by(fitted: FittedRule, rmse: float) -> FittedRule:
    return RuleRankedByError(**vars(replace(fitted, value=rmse)))
