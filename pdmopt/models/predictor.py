"""The folds' models and their calibration as one predictor, which is scored and exported."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pdmopt.arrays import FloatArray
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.forms import Forecast, Probabilities, Samples
from pdmopt.models.base import Model, RowWise
from pdmopt.models.calibration import calibrate, log_odds

_ROWS_PER_BATCH = 60_000


def _batches(fleet: Fleet) -> Iterator[Fleet]:
    """Whole lives, few enough at a time that a model's work arrays stay small."""
    batch_of = fleet.timeline.offsets[:-1] // _ROWS_PER_BATCH
    if not batch_of.any():
        yield fleet
        return
    for batch in np.unique(batch_of):
        yield fleet.select(np.flatnonzero(batch_of == batch))


def model_odds(
    model: Model,
    fleet: Fleet,
    horizons: tuple[float, ...],
    *,
    count_samples: bool,
    latest: bool = False,
) -> FloatArray:
    """The log-odds of failure within each horizon, shape (rows, horizons).

    Args:
        count_samples: Read RUL samples by counting, as the paper does for thresholds. Otherwise
            a lognormal is fitted to them, which also resolves probabilities below one sample.
        latest: Only at each life's last row.
    """
    parts = []
    for batch in _batches(fleet):
        rows = batch.timeline.offsets[1:] - 1
        expected = batch.timeline.n_rows
        if latest and isinstance(model, RowWise):
            forecast = model.predict_rows(batch, rows)
            expected = len(rows)
        else:
            forecast = model.predict(batch)
        if not isinstance(forecast, Forecast):
            raise TypeError(f"{model.name}.predict gave {type(forecast).__name__}, not a forecast")
        if isinstance(forecast, Samples) and not count_samples:
            forecast = forecast.lognormal()
        values = np.column_stack([forecast.probability(horizon) for horizon in horizons])
        if len(values) != expected or not np.all(np.abs(values - 0.5) <= 0.5 + 1e-9):
            raise ValueError(f"{model.name}.predict must give each row a probability from 0 to 1")
        parts.append(values[rows] if latest and len(values) > len(rows) else values)
    return log_odds(np.clip(np.concatenate(parts).astype(np.float64), 0, 1))


@dataclass(frozen=True, eq=False)
class Predictor:
    """The mean log-odds of its members, one per fold, calibrated unless `calibration` is None."""

    members: list[Model]
    horizons: tuple[float, ...]
    calibration: FloatArray | None
    count_samples: bool

    def predict(self, fleet: Fleet, *, latest: bool = False) -> Probabilities:
        """With `latest`, only at each life's last row."""
        each = [
            model_odds(one, fleet, self.horizons, count_samples=self.count_samples, latest=latest)
            for one in self.members
        ]
        return self.calibrated(np.mean(each, axis=0))

    def calibrated(self, odds: FloatArray) -> Probabilities:
        values = expit(odds) if self.calibration is None else calibrate(odds, self.calibration)
        return Probabilities(self.horizons, values)
