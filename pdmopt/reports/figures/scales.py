"""Axes for costs and probabilities, both of which span many orders of magnitude."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from pdmopt.arrays import FloatArray
from pdmopt.objectives.estimand import Metric
from pdmopt.reports.figures.figure import Spec, axis, numbers
from pdmopt.reports.wording import metric_name

_WIDEST_LINEAR_RATIO = 8
_MAX_LOG_ODDS = 16.0

FEW_TICKS = (0.0, 1e-4, 0.01, 0.5, 0.99, 0.9999, 1.0)
USUAL_TICKS = (*FEW_TICKS, 0.1, 0.9)
MANY_TICKS = (*USUAL_TICKS, 1e-6, 1e-5, 1e-3, 0.03, 0.25, 0.75, 0.999)


@dataclass(frozen=True)
class CostScale:
    """Linear near 0 and logarithmic beyond `knee`, so that 0, 4 % and 1000 % share one axis.

    Attributes:
        knee: None for a scale that is linear throughout.
    """

    metric: Metric
    knee: float | None
    top: float

    @classmethod
    def spanning(cls, metric: Metric, points: ArrayLike, ends: ArrayLike = ()) -> Self:
        """A scale that keeps the lowest `points` apart, and reaches the intervals' `ends`."""
        values = np.asarray(points, dtype=np.float64).ravel()
        values = values[np.isfinite(values)]
        top = float(np.append(values, ends).max(initial=0.0))
        low = float(values[values > 0].min(initial=top))
        low = max(low, 0.01) if metric == "m" else low
        if top <= _WIDEST_LINEAR_RATIO * low:
            return cls(metric, None, top)
        return cls(metric, 2 * 10.0 ** math.floor(math.log10(low)), top)

    @property
    def _shown_per_unit(self) -> int:
        return 100 if self.metric == "m" else 1

    def place(self, values: ArrayLike) -> FloatArray:
        array = np.asarray(values, dtype=np.float64)
        return array * self._shown_per_unit if self.knee is None else np.arcsinh(array / self.knee)

    def ticks(self, *, dense: bool = True) -> Spec:
        if self.knee is None:
            return {}
        decades = range(math.ceil(math.log10(self.top / self.knee)) + 2)
        steps = (1, 2.5, 5) if dense else (1.5, 5)
        values = [0.0, *(self.knee * step * 10**power for power in decades for step in steps)]
        texts = [f"{value * self._shown_per_unit:g}" for value in values]
        return {"tickvals": numbers(self.place(values)), "ticktext": texts}

    def axis(self, *, dense: bool = True) -> Spec:
        title = "M, %" if self.metric == "m" else metric_name(self.metric).capitalize()
        title += "" if self.knee is None else " (compressed scale)"
        return axis(title) | self.ticks(dense=dense)


def log_odds(probabilities: ArrayLike) -> FloatArray:
    """Positions on an axis of probabilities; 0 and 1 lie on its ends."""
    return np.asarray(
        np.clip(logit(np.asarray(probabilities, np.float64)), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    )


def probability_axis(title: str, marks: Sequence[float] = USUAL_TICKS) -> Spec:
    texts = [f"{100 * mark:g}" for mark in marks]
    return axis(title) | {"tickvals": numbers(log_odds(marks)), "ticktext": texts, "tickangle": 0}


def chance(probability: float) -> str:
    """A probability in per cent, with the digits that tell it from 0 and from 100."""
    digits = 3 if probability < 0.99 else 6
    return f"{np.format_float_positional(100 * probability, digits, fractional=False, trim='-')} %"
