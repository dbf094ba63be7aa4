"""A study's training units with their forecasts: what a bundle measures itself on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.predictor import Predictor
from pdmopt.objectives.decision_points import Signals
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule

# Keeps the log-odds of 0 and 1 finite, beyond any that calibration gives.
_TINY = 1e-30


def risk_score(forecast: Probabilities) -> FloatArray:
    """One number per row that rises with the risk: the mean log-odds over the horizons."""
    chance = forecast.values
    return np.asarray(np.log((chance + _TINY) / (1 - chance + 1e-16)).mean(axis=1))


def alarm_level(signals: Signals) -> IntArray:
    """How many of the rule's signals are on."""
    level = signals.replace.astype(np.int64)
    return level if signals.order is None else level + signals.order


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The units, and the winner that they chose.

    Attributes:
        forecast: Out of fold, for every row of the fleet.
        ended: The lives that were seen to end: by failure, or by a practice that is to go on.
    """

    fleet: Fleet
    forecast: Probabilities
    predictor: Predictor
    rule: Rule
    setting: Setting
    ended: BoolArray

    @property
    def line(self) -> Timeline:
        return self.fleet.timeline

    @cached_property
    def score(self) -> FloatArray:
        return risk_score(self.forecast)

    @cached_property
    def signals(self) -> Signals:
        return self.rule.signals(self.forecast, self.line.time, self.setting)

    @cached_property
    def life(self) -> float:
        """A usual life, as far as the records show one."""
        timeline = self.line
        telling = self.ended & timeline.age_known
        return float(np.median(timeline.end_time[telling] if telling.any() else timeline.end_time))

    @cached_property
    def last_useful(self) -> IntArray:
        """Each life's last row before its failure, or its only one."""
        last = last_rows(self.line)
        return np.maximum(last - self.line.at_failure[last], first_rows(self.line))

    def last_chances(self, horizon: float) -> IntArray:
        """For each life, the earliest row that the last decision with this horizon may use."""
        within = first_true(self.line.remaining <= horizon, self.line.offsets)
        return np.where(within < 0, self.last_useful, np.minimum(within, self.last_useful))

    def alarms(self, histories: Fleet) -> IntArray:
        return self.verdicts(histories)[1]

    def verdicts(self, histories: Fleet) -> tuple[FloatArray, IntArray]:
        """The risk score and the alarm level at the end of each history."""
        ends = last_rows(histories.timeline)
        forecast = self.predictor.predict(histories, latest=True)
        signals = self.rule.signals(forecast, histories.timeline.time[ends], self.setting)
        return risk_score(forecast), alarm_level(signals)
