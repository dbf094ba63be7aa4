"""Whether a history of unknown age starts like a new unit's, or is a window on an older one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.training import TrainingSet
from pdmopt.features.filters import position_in_unit, smooth
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, first_rows, stitched, windows, without_ages

_MIN_LIVES = 3
_MAX_LIVES = 200
_MAX_READINGS = 64
_SMOOTHING = 8.0
_MAX_DIRECTIONS = 3
_MOST_NOISE = 0.95
_RIDGE = 0.1
# A direction counts if the endings vary along it by this share of the clearest one's variance.
_CLEAR = 0.1
# A new unit may exceed the training units' mean by this many of their standard deviations, and
# their highest by this factor. Taking it for an old one would change forecasts that were scored.
_DEVIATIONS = 4.5
_HEADROOM = 1.15
# In healthy spreads. A rare step of a coarse sensor would otherwise outweigh all others.
_OUTLIER = 8.0
# In youths, and as a share of the limit.
_SHORT = 1.5
_SOUND = 0.6

# How many of the rule's signals are on at the end of each history.
Alarms = Callable[[Fleet], IntArray]


@dataclass(frozen=True, eq=False)
class AsNewDetector:
    """No new unit looked more worn than `limit` before the age `youth`.

    Attributes:
        directions: Those in which worn units differ most from new ones, shape (sensors, few).
            Young units vary by 1 along each.
        noise: The share of that variance which averages out over a unit's readings.
    """

    directions: FloatArray
    noise: FloatArray
    youth: float
    limit: float

    @classmethod
    def measure(cls, training: TrainingSet, normals: HealthyBaseline) -> AsNewDetector | None:
        """None if the training units show too few from new."""
        timeline = training.line
        new = evenly(np.flatnonzero(timeline.entry == 0), _MAX_LIVES)
        if len(new) < _MIN_LIVES or not training.ended.any():
            return None
        telling = training.ended & timeline.age_known
        shortest = np.quantile(timeline.end_time[telling], 0.05) if telling.any() else 0.0
        youth = float(max(shortest / 2, training.life / 10))
        young = _youth_of(training.fleet.select(new), youth)
        endings = windows(
            training.fleet, evenly(training.last_useful[training.ended], _MAX_LIVES), 1
        )
        deviations = _deviations(young, normals)
        directions = _wear_directions(deviations, _deviations(endings, normals))
        projected = deviations @ directions
        steps = np.diff(projected, axis=0)[np.diff(young.timeline.unit_of_row) == 0]
        noise = np.minimum(np.square(steps).sum(axis=0) / (2 * max(len(steps), 1)), _MOST_NOISE)
        wear = np.maximum.reduceat(_wear(projected, noise, young), first_rows(young.timeline))
        # The fewer the lives, the more their own spread flatters them.
        reach = _DEVIATIONS * (1 + 3 / len(new)) * wear.std()
        limit = max(wear.mean() + reach, _HEADROOM * np.quantile(wear, 0.995))
        return cls(directions, noise, youth, float(limit))

    def looks_new(
        self, fleet: Fleet, normals: HealthyBaseline, alarms: Alarms
    ) -> tuple[BoolArray, BoolArray]:
        """For histories that count from their first reading: whether they do, and beyond doubt.

        Where units differ much when new, a worn one can look like one of them. So a short history
        is also put to the model, which weighs the sensors in its own way: there is doubt if the
        rule signals at its end only when the age is left open.
        """
        timeline = fleet.timeline
        young = _youth_of(fleet, self.youth)
        wear = _wear(_deviations(young, normals) @ self.directions, self.noise, young)
        starts = first_rows(young.timeline)
        early = position_in_unit(young.timeline) < _SMOOTHING
        most, at_first = (np.maximum.reduceat(each, starts) for each in (wear, wear * early))
        # A unit may also start sound and wear faster than any before it.
        new = (most <= self.limit) | (at_first <= _SOUND * self.limit)
        sure = new.copy()
        short = timeline.running & (timeline.end_time <= _SHORT * self.youth)
        if len(asked := np.flatnonzero(new & short)):
            doubted = fleet.select(asked)
            sure[asked] = alarms(without_ages(doubted)) <= alarms(without_ages(doubted, entry=0.0))
        return np.asarray(new), sure


def _youth_of(fleet: Fleet, youth: float) -> Fleet:
    """Each history's first readings; thinned alike for all if a youth has very many."""
    timeline = fleet.timeline
    start = first_rows(timeline)[timeline.unit_of_row]
    slot = (timeline.time - timeline.time[start]) * _MAX_READINGS // max(youth, 1e-300)
    opens = np.diff(slot, prepend=-1) != 0
    opens[first_rows(timeline)] = True
    rows = np.flatnonzero(opens & (slot <= _MAX_READINGS))
    return stitched(fleet, rows, np.bincount(timeline.unit_of_row[rows]))


def _deviations(fleet: Fleet, normals: HealthyBaseline) -> FloatArray:
    return np.clip(normals.deviations(fleet), -_OUTLIER, _OUTLIER)


def _wear_directions(young: FloatArray, worn: FloatArray) -> FloatArray:
    """Fisher's discriminants, from second moments so that opposite failure modes do not cancel."""
    scatter = young.T @ young / len(young)
    # A sensor that happened never to move in these young units may do so in the next.
    scatter += np.diag(np.maximum(1 - scatter.diagonal(), _RIDGE))
    whitening = np.linalg.inv(np.linalg.cholesky(scatter)).T
    worn = worn @ whitening
    variances, axes = np.linalg.eigh(worn.T @ worn / len(worn))
    clear = np.flatnonzero(variances >= _CLEAR * variances.max(initial=0.0))
    return np.asarray(whitening @ axes[:, clear[-_MAX_DIRECTIONS:]])


def _wear(projected: FloatArray, noise: FloatArray, young: Fleet) -> FloatArray:
    """The smoothed distance from new, against its spread after so many readings."""
    timeline = young.timeline
    decay = 1 - 1 / _SMOOTHING
    faded = decay ** (position_in_unit(timeline) + 1.0)
    noise_left = (1 - decay) / (1 + decay) * (1 + faded) / (1 - faded)
    spread = np.sqrt(1 - noise + noise * noise_left[:, None])
    return np.asarray(np.linalg.norm(smooth(projected, timeline, _SMOOTHING) / spread, axis=1))
