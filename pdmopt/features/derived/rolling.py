"""Rolling statistics, for wear that makes a sensor scatter or spike without moving its level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.features.derived.contrast import Contrast
from pdmopt.features.filters import fill_forward, scatter, smooth
from pdmopt.fleet.fleet import Fleet, Timeline

Statistic = Literal["spread", "above", "below"]

# As a share of a usual life's readings. The column itself gets a shorter window, since a model
# smooths it again.
_SCREENING_WINDOW = 0.1
_MIN_READINGS = 3
_RARE = 0.01
# A statistic must have at most this share of the best sensor's overlap with healthy rows.
_MAX_SHARE = 0.4


@dataclass(frozen=True)
class Rolling:
    """Over about `span` readings: the mean absolute change, or the share beyond the `limit`."""

    sensor: int
    statistic: Statistic
    limit: float
    span: float

    def name(self, sensors: tuple[str, ...]) -> str:
        if self.statistic == "spread":
            return f"the recent spread of {sensors[self.sensor]}"
        return f"the recent share of {sensors[self.sensor]} {self.statistic} {self.limit:.4g}"

    def values(self, fleet: Fleet) -> FloatArray:
        own = fill_forward(fleet.readings[:, [self.sensor]].astype(np.float64), fleet.timeline)
        return _rolled(own, fleet.timeline, self.statistic, self.limit, self.span)[:, 0]


def window_span(timeline: Timeline, window: float) -> float:
    """In readings, for a window that is this share of a usual life."""
    readings = float(np.median(np.diff(timeline.offsets)[timeline.failed]))
    return max(window * readings, _MIN_READINGS)


def find_rolling(
    fleet: Fleet, contrast: Contrast, best_overlap: float, window: float
) -> list[Rolling]:
    """For each statistic its best sensor, if that shows wear far better than any level does.

    Args:
        best_overlap: The best level's overlap with healthy rows.
        window: The columns' span, as a share of a usual life.
    """
    timeline = fleet.timeline
    values = fill_forward(fleet.readings.astype(np.float64), timeline)
    span = window_span(timeline, _SCREENING_WINDOW)
    healthy = np.ma.masked_invalid(values[contrast.healthy])
    usual = healthy.mean(axis=0).filled(0.0)
    low, high = np.quantile(healthy.filled(usual), (_RARE, 1 - _RARE), axis=0)
    limits: dict[Statistic, FloatArray] = {"spread": usual, "above": high, "below": low}
    found = []
    for statistic, limit in limits.items():
        overlap = contrast.overlap(_rolled(values, timeline, statistic, limit, span), rising=True)
        best = int(overlap.argmin())
        if overlap[best] < _MAX_SHARE * best_overlap:
            found.append(
                Rolling(best, statistic, float(limit[best]), window_span(timeline, window))
            )
    return found


def _rolled(
    values: FloatArray,
    timeline: Timeline,
    statistic: Statistic,
    limit: FloatArray | float,
    span: float,
) -> FloatArray:
    if statistic == "spread":
        return scatter(np.where(np.isnan(values), limit, values), timeline, span)
    beyond = values > limit if statistic == "above" else values < limit
    return smooth(beyond.astype(np.float64), timeline, span)
