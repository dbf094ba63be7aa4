"""How much history the model needs, measured by cutting training histories to recent windows.

On a window the model has less evidence, and may stay below the threshold at the last decision
before a failure. The lowest risk score that it gave at such decisions, less a margin, is the risk
limit for windows of that length. A window clears a unit only if its risk is below this limit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.training import TrainingSet, alarm_level
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly, windows, without_ages

_ALARM_ROWS = 48
_HEALTHY_ROWS = 16
_MIN_FAILED = 10
# As shares of a usual history. The long window is slow, and is tried only if no short one will do.
_SHORT_WINDOWS = (0.0, 0.03, 0.12)
_LONG_WINDOW = 0.5
# A window length is useful if it clears this share of the units that are far from failure.
_MIN_CLEARED = 0.7
# The margin, as a share of the distance from the lowest score to the 20 % quantile.
_MARGIN = 0.5
# The as-new detector is not trusted if it causes more than this share of the alarms to be missed.
_MAX_MISSED = 0.25

LooksNew = Callable[[Fleet], tuple[BoolArray, BoolArray]]


@dataclass(frozen=True, eq=False)
class WindowLimits:
    """The risk below which a recent window clears a unit.

    Attributes:
        lengths: The useful numbers of readings, rising. Empty if the whole history is needed.
        risk_limits: Risk scores, shape (lengths, horizons): for the replacement, and the order.
    """

    lengths: FloatArray
    risk_limits: FloatArray

    @property
    def needed(self) -> float:
        return float(self.lengths.min(initial=np.inf))

    def limits_at(self, counts: IntArray) -> FloatArray:
        """For windows of so many readings, shape (windows, horizons)."""
        too_short = np.full((1, self.risk_limits.shape[1]), -np.inf)
        limits = np.vstack((too_short, self.risk_limits))
        return limits[np.searchsorted(self.lengths, counts, "right")]


@dataclass(frozen=True, eq=False)
class HistoryNeeded:
    """With `worn_looks_new`, the as-new detector may take a part near failure for a new one."""

    with_age: WindowLimits
    without_age: WindowLimits
    worn_looks_new: bool

    @classmethod
    def measure(cls, training: TrainingSet, looks_new: LooksNew | None) -> HistoryNeeded:
        alarms = _alarm_rows(training)
        if not any(map(len, alarms)):
            any_window = WindowLimits(np.ones(1), np.full((1, len(alarms)), np.inf))
            # A rule that replaces by age alone gives no alarms to test the detector on.
            return cls(any_window, any_window, training.setting.latest_age is not None)
        test = _WindowTest(training, alarms)
        known = training.timeline.age_known
        mostly_late = bool(2 * (training.timeline.entry > 0).sum() > known.sum())
        without_age = test.limits(without_ages, as_scored=bool(known.mean() < 0.5))
        with_age = without_age
        if known.any():
            with_age = test.limits(lambda same: same, as_scored=mostly_late)
        return cls(with_age, without_age, bool(looks_new and test.misses_alarms(looks_new)))


class _WindowTest:
    """Forecasts windows that end at the last alarm before a failure, or far from failure."""

    def __init__(self, training: TrainingSet, alarms: list[IntArray]) -> None:
        self._training = training
        timeline = training.timeline
        groups = [*alarms, _healthy_rows(training)]
        self._rows = np.concatenate(groups)
        self._horizon = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self._n_horizons = len(alarms)
        self._healthy = self._horizon == len(alarms)
        self._level = alarm_level(training.signals)[self._rows]
        readings = self._rows + 1 - timeline.offsets[timeline.unit_of_row[self._rows]]
        usual = float(np.median(readings[~self._healthy]))
        self._short = [max(round(share * usual), 1) for share in _SHORT_WINDOWS]
        self._long = max(round(_LONG_WINDOW * usual), 1)
        self._whole = training.latest_risk(windows(training.fleet, self._rows))[0]

    def limits(self, given_as: Callable[[Fleet], Fleet], *, as_scored: bool) -> WindowLimits:
        """With `as_scored`, the study itself had such windows, so a long one needs no limit."""
        found: dict[float, FloatArray] = {}
        no_limit = np.full(self._n_horizons, np.inf)
        for length in dict.fromkeys((*self._short, self._long)):
            if found and length not in self._short:
                break
            recent = windows(self._training.fleet, self._rows, length)
            score, level = self._training.latest_risk(given_as(recent))
            if np.allclose(score, self._whole):
                # The model does not use the earlier readings.
                found[length] = no_limit
                break
            limits = [_limit(score[self._horizon == each]) for each in range(self._n_horizons)]
            cleared = ((score < min(limits)) & (level <= self._level))[self._healthy]
            if found or cleared.sum() >= _MIN_CLEARED * len(cleared):
                found[length] = np.array(limits)
        if as_scored:
            found[self._long] = no_limit
        risk_limits = np.reshape([*found.values()], (len(found), self._n_horizons))
        return WindowLimits(np.array([*found], dtype=np.float64), risk_limits)

    def misses_alarms(self, looks_new: LooksNew) -> bool:
        """Whether too many windows near failure pass for new, and then give no alarm."""
        recent = without_ages(windows(self._training.fleet, self._rows, self._short[-1]), entry=0.0)
        missed = looks_new(recent)[1]
        if missed[~self._healthy].mean() > _MAX_MISSED:
            missed &= self._training.alarms(recent) < self._level
        return bool(missed[~self._healthy].mean() > _MAX_MISSED)


def _limit(scores: FloatArray) -> float:
    if not len(scores):
        return np.inf
    lowest, low = np.quantile(scores, [0, 0.2])
    return float(lowest - _MARGIN * (low - lowest))


def _alarm_rows(training: TrainingSet) -> list[IntArray]:
    """For each horizon, last decisions at which the rule signals; of failures, if enough are."""
    found = []
    signals = training.signals
    horizons = training.setting.horizons
    failed = training.timeline.failed
    # If a spare is always fitted on arrival, the stop is the only replacement that can be missed.
    replace = signals.urgent if signals.may_stop and signals.replace.all() else signals.replace
    for horizon, signal in zip(horizons, (replace, signals.order), strict=False):
        rows = training.last_decision_rows(horizon)
        taken = np.zeros(len(rows), dtype=bool) if signal is None or signal.all() else signal[rows]
        if (taken & failed).sum() >= _MIN_FAILED:
            taken &= failed
        found.append(evenly(rows[taken], _ALARM_ROWS // len(horizons)))
    return found


def _healthy_rows(training: TrainingSet) -> IntArray:
    level = alarm_level(training.signals)
    far = training.timeline.remaining > 3 * training.setting.order_horizon
    rows = np.flatnonzero((level == level.min()) & far)
    return np.random.default_rng(0).permutation(rows)[:_HEALTHY_ROWS]
