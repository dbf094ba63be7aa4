"""The usual accuracy metrics of prognostics, to show beside M."""

import numpy as np

from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import TOLERANCE, Forecast, Point
from pdmopt.results import Result

_ALPHA = 0.2
_LAMBDA = 0.5


class Accuracy(Result):
    """Accuracy over the rows of lives that failed; None where the forecast's form gives none.

    Attributes:
        rmse: Root mean squared error of the expected RUL.
        phm08: Mean per row of exp(-d / 13) - 1 for an early and exp(d / 10) - 1 for a late error d.
        alpha_lambda: Share of lives whose RUL is within 20 % of the truth at half their life.
        brier: Mean squared error of Pr(RUL <= dT).
    """

    rmse: float | None = None
    phm08: float | None = None
    alpha_lambda: float | None = None
    brier: float | None = None


def accuracy(timeline: Timeline, forecast: Forecast, interval: float) -> Accuracy:
    known = timeline.failed[timeline.unit_of_row]
    if not known.any():
        return Accuracy()
    truth = timeline.remaining
    brier = None
    if not isinstance(forecast, Point):
        outcome = truth <= interval * (1 + TOLERANCE)
        brier = float(np.mean((forecast.probability(interval) - outcome)[known] ** 2))
    predicted = forecast.point()
    if predicted is None:
        return Accuracy(brier=brier)
    error = np.clip(predicted - truth, -1e100, 1e100)
    penalty = np.expm1(np.minimum(np.where(error < 0, -error / 13, error / 10), 600))
    past = timeline.time <= _LAMBDA * timeline.end_time[timeline.unit_of_row]
    readings = np.add.reduceat(past.astype(np.int64), timeline.offsets[:-1])
    halfway = (timeline.offsets[:-1] + readings - 1)[timeline.failed & (readings > 0)]
    within = np.abs(error[halfway]) <= _ALPHA * truth[halfway]
    return Accuracy(
        rmse=float(np.sqrt(np.mean(error[known] ** 2))),
        phm08=float(np.mean(penalty[known])),
        alpha_lambda=float(within.mean()) if len(within) else None,
        brier=brier,
    )
