"""Whether a history of unknown age starts with a new part, or is a window on an older one.

The test is a multivariate EWMA control chart. Readings become z-scores among healthy readings,
and are projected on Fisher's discriminants between early and last readings. The statistic is the
norm of their exponentially weighted moving average (EWMA), in units of its standard deviation. A
history counts as new if that stays below the control limit during the early life.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.training import TrainingSet
from pdmopt.features.filters import position_in_unit, smooth
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import evenly, first_rows, stitched, windows, without_ages

_MIN_LIVES = 3
_MAX_LIVES = 200
_MAX_READINGS = 64
_EWMA_SPAN = 8.0
# Winsorizing: a rare step of a coarse sensor would otherwise outweigh all other sensors.
_MAX_Z_SCORE = 8.0
_RIDGE = 0.1
# A discriminant is kept if its eigenvalue is at least this share of the largest.
_MIN_EIGENVALUE = 0.1
# The limit is wide, since taking a new part for an old one changes forecasts that were scored.
_LIMIT_SIGMAS = 4.5
# A part that starts below this share of the limit is new, even if it then wears unusually fast.
_CLEARLY_NEW = 0.6
# The model must confirm the chart for a history that is shorter than this many early lives.
_SHORT_HISTORY = 1.5


@dataclass(frozen=True, eq=False)
class AsNewDetector:
    """The control chart's parameters.

    Attributes:
        directions: The discriminants, shape (sensors, few). New parts vary by about 1 along each.
        noise: The share of that variance which is white noise; the rest is between parts.
        early_life: The age up to which a part should look new.
        limit: The control limit: the mean of the training lives' maxima, plus so many sigmas.
    """

    directions: FloatArray
    noise: FloatArray
    early_life: float
    limit: float

    @classmethod
    def measure(cls, training: TrainingSet, healthy: HealthyBaseline) -> AsNewDetector | None:
        """None if too few training lives were recorded from new."""
        timeline = training.timeline
        new = evenly(np.flatnonzero(timeline.entry == 0), _MAX_LIVES)
        if len(new) < _MIN_LIVES or not training.ended.any():
            return None
        complete = training.ended & timeline.age_known
        b5_life = np.quantile(timeline.end_time[complete], 0.05) if complete.any() else 0.0
        early_life = float(max(b5_life / 2, training.typical_life / 10))
        early = _early_readings(training.fleet.select(new), early_life)
        ends = evenly(training.last_working_rows[training.ended], _MAX_LIVES)
        z_scores = _z_scores(early, healthy)
        directions = _discriminants(z_scores, _z_scores(windows(training.fleet, ends, 1), healthy))
        scores = z_scores @ directions
        # Von Neumann's estimate of the noise: half the mean square successive difference.
        steps = np.diff(scores, axis=0)[np.diff(early.timeline.unit_of_row) == 0]
        noise = np.minimum(np.square(steps).sum(axis=0) / (2 * max(len(steps), 1)), 1.0)
        maxima = _maxima(_ewma_statistic(scores, noise, early.timeline), early.timeline)
        # The discriminants were fitted on these lives, so a few lives understate the spread.
        sigma = (1 + 3 / len(new)) * maxima.std()
        return cls(directions, noise, early_life, float(maxima.mean() + _LIMIT_SIGMAS * sigma))

    def looks_new(
        self, healthy: HealthyBaseline, alarms: Callable[[Fleet], IntArray], fleet: Fleet
    ) -> tuple[BoolArray, BoolArray]:
        """Which histories pass the chart, and which of those the model confirms.

        Where new parts differ much, a worn one can pass. So a short history is not confirmed if
        it gives more `alarms` when its age is unknown than when it counts as new.
        """
        early = _early_readings(fleet, self.early_life)
        scores = _z_scores(early, healthy) @ self.directions
        statistic = _ewma_statistic(scores, self.noise, early.timeline)
        at_start = statistic * (position_in_unit(early.timeline) < _EWMA_SPAN)
        new = _maxima(statistic, early.timeline) <= self.limit
        new |= _maxima(at_start, early.timeline) <= _CLEARLY_NEW * self.limit
        confirmed = new.copy()
        short = fleet.timeline.end_time <= _SHORT_HISTORY * self.early_life
        lives = np.flatnonzero(new & short & fleet.timeline.running)
        if len(lives):
            tested = fleet.select(lives)
            as_new = without_ages(tested, entry=0.0)
            confirmed[lives] = alarms(without_ages(tested)) <= alarms(as_new)
        return new, confirmed


def _early_readings(fleet: Fleet, early_life: float) -> Fleet:
    """Each history's first readings, thinned to the first in each of `_MAX_READINGS` time slots."""
    timeline = fleet.timeline
    start = first_rows(timeline)[timeline.unit_of_row]
    slot = (timeline.time - timeline.time[start]) * _MAX_READINGS // max(early_life, 1e-300)
    first_in_slot = np.diff(slot, prepend=-1) != 0
    first_in_slot[first_rows(timeline)] = True
    rows = np.flatnonzero(first_in_slot & (slot <= _MAX_READINGS))
    return stitched(fleet, rows, np.bincount(timeline.unit_of_row[rows]))


def _z_scores(fleet: Fleet, healthy: HealthyBaseline) -> FloatArray:
    return np.clip(healthy.deviations(fleet), -_MAX_Z_SCORE, _MAX_Z_SCORE)


def _discriminants(early: FloatArray, worn: FloatArray) -> FloatArray:
    """Fisher's discriminants, from second moments so that opposite failure modes do not cancel."""
    scatter = early.T @ early / len(early)
    # A sensor that was constant in these early readings may vary in the next part's.
    scatter += np.diag(np.maximum(1 - scatter.diagonal(), _RIDGE))
    whitening = np.linalg.inv(np.linalg.cholesky(scatter)).T
    worn = worn @ whitening
    values, axes = np.linalg.eigh(worn.T @ worn / len(worn))
    return np.asarray(whitening @ axes[:, values >= _MIN_EIGENVALUE * values.max(initial=0.0)])


def _ewma_statistic(scores: FloatArray, noise: FloatArray, timeline: Timeline) -> FloatArray:
    """|EWMA / sd|, where sd^2 = 1 - noise + noise * (the sum of the squared weights)."""
    decay = 1 - 1 / _EWMA_SPAN
    faded = decay ** (position_in_unit(timeline) + 1.0)
    squared_weights = (1 - decay) / (1 + decay) * (1 + faded) / (1 - faded)
    sd = np.sqrt(1 - noise + noise * squared_weights[:, None])
    return np.asarray(np.linalg.norm(smooth(scores, timeline, _EWMA_SPAN) / sd, axis=1))


def _maxima(values: FloatArray, timeline: Timeline) -> FloatArray:
    return np.maximum.reduceat(values, first_rows(timeline))
