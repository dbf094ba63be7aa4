"""How much history the model needs, measured by cutting the training units' histories short.

On a window the model is less sure, and may stay below the threshold at a unit's last chance. The
lowest risk that it gave at such chances is a floor. A unit below that floor is safe even on a
window, and one between the floor and the threshold is not known to be.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.training import TrainingSet, alarm_level
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, windows, without_ages

_ALARMS = 48
_QUIET = 16
_MIN_FAILED = 10
# As shares of a usual history. The last costs most, and is tried only if no other will do.
_WINDOWS = (0.0, 0.03, 0.12, 0.5)
# A window is of use if it clears this share of the units that are far from failure.
_CLEARS = 0.7
# The next unit may lie below all those tried: by this share of the span of their lowest fifth.
_BEYOND = 0.5
# If this share of alarms is lost in windows that pass for new, the looks prove nothing.
_DECEIVING = 0.25

LooksNew = Callable[[Fleet], tuple[BoolArray, BoolArray]]


@dataclass(frozen=True, eq=False)
class Windows:
    """What the model can do with recent windows.

    Attributes:
        lengths: Rising numbers of readings. The first is the fewest that are of use; there is
            none if only a whole history is.
        floors: Risk scores, shape (lengths, horizons): for the replacement, and for the order.
    """

    lengths: FloatArray
    floors: FloatArray

    @property
    def needed(self) -> float:
        return float(self.lengths.min(initial=np.inf))

    def floors_at(self, counts: IntArray) -> FloatArray:
        """For windows of so many readings, shape (windows, horizons)."""
        too_short = np.full((1, self.floors.shape[1]), -np.inf)
        return np.vstack((too_short, self.floors))[np.searchsorted(self.lengths, counts, "right")]


@dataclass(frozen=True, eq=False)
class HistoryNeeded:
    """With `looks_deceive`, a unit near its end may look new, and is then taken for safe."""

    with_age: Windows
    without_age: Windows
    looks_deceive: bool

    @classmethod
    def measure(cls, training: TrainingSet, looks_new: LooksNew | None) -> HistoryNeeded:
        alarms = _alarms(training)
        if not any(map(len, alarms)):
            any_will_do = Windows(np.ones(1), np.full((1, len(alarms)), np.inf))
            # If only age ends a cycle, nothing has shown that a unit which looks new is so.
            return cls(any_will_do, any_will_do, training.setting.latest_age is not None)
        trial = _Trial(training, alarms)
        known = training.line.age_known
        late = bool(2 * (training.line.entry > 0).sum() > known.sum())
        without_age = trial.windows(without_ages, as_scored=bool(known.mean() < 0.5))
        with_age = trial.windows(lambda same: same, as_scored=late) if known.any() else without_age
        return cls(with_age, without_age, bool(looks_new and trial.deceives(looks_new)))


class _Trial:
    """Decisions of the training units: last chances to act, and quiet times far from failure."""

    def __init__(self, training: TrainingSet, alarms: list[IntArray]) -> None:
        self._training = training
        timeline = training.line
        groups = [*alarms, _quiet(training)]
        self._rows = np.concatenate(groups)
        self._horizon = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self._n_horizons = len(alarms)
        self._quiet = self._horizon == len(alarms)
        self._level = alarm_level(training.signals)[self._rows]
        readings = self._rows + 1 - timeline.offsets[timeline.unit_of_row[self._rows]]
        self._usual = float(np.median(readings[~self._quiet]))
        self._whole = training.verdicts(self._cut(int(readings.max())))[0]

    def windows(self, given_as: Callable[[Fleet], Fleet], *, as_scored: bool) -> Windows:
        """With `as_scored`, the study itself had such windows, so one as long needs no margin."""
        found: dict[float, FloatArray] = {}
        for length in dict.fromkeys(map(self._length, _WINDOWS)):
            if found and length > self._length(_WINDOWS[-2]):
                break
            score, level = self._training.verdicts(given_as(self._cut(length)))
            if np.allclose(score, self._whole):
                # The model has no use for what the window lacks.
                found[length] = np.full(self._n_horizons, np.inf)
                break
            floors = [_floor(score[self._horizon == each]) for each in range(self._n_horizons)]
            cleared = ((score < min(floors)) & (level <= self._level))[self._quiet]
            if found or cleared.sum() >= _CLEARS * len(cleared):
                found[length] = np.array(floors)
        if as_scored:
            found[max(self._length(_WINDOWS[-1]), *found, 0)] = np.full(self._n_horizons, np.inf)
        floors_found = np.reshape([*found.values()], (len(found), self._n_horizons))
        return Windows(np.array([*found], dtype=np.float64), floors_found)

    def deceives(self, looks_new: LooksNew) -> bool:
        recent = without_ages(self._cut(self._length(_WINDOWS[-2])), entry=0.0)
        passes = looks_new(recent)[1]
        if passes[~self._quiet].mean() <= _DECEIVING:
            return False
        missed = self._training.alarms(recent) < self._level
        return bool((passes & missed)[~self._quiet].mean() > _DECEIVING)

    def _length(self, share: float) -> int:
        return max(round(share * self._usual), 1)

    def _cut(self, length: int) -> Fleet:
        return windows(self._training.fleet, self._rows, length)


def _floor(scores: FloatArray) -> float:
    if not len(scores):
        return np.inf
    lowest, low = np.quantile(scores, [0, 0.2])
    return float(lowest - _BEYOND * (low - lowest))


def _alarms(training: TrainingSet) -> list[IntArray]:
    """For each horizon, last chances that the rule takes: before failures, if there are enough."""
    found = []
    signals = training.signals
    horizons = training.setting.horizons
    # A spare that is used on arrival leaves the stop as the one signal that can be missed.
    replace = signals.urgent if signals.may_stop and signals.replace.all() else signals.replace
    for horizon, signal in zip(horizons, (replace, signals.order), strict=False):
        rows = training.last_chances(horizon)
        taken = np.zeros(len(rows), dtype=bool) if signal is None or signal.all() else signal[rows]
        if (taken & training.line.failed).sum() >= _MIN_FAILED:
            taken &= training.line.failed
        found.append(evenly(rows[taken], _ALARMS // len(horizons)))
    return found


def _quiet(training: TrainingSet) -> IntArray:
    level = alarm_level(training.signals)
    far = training.line.remaining > 3 * training.setting.order_horizon
    rows = np.flatnonzero((level == level.min()) & far)
    return np.random.default_rng(0).permutation(rows)[:_QUIET]
