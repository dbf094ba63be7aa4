"""A study's training lives with their forecasts, from which the profile is measured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true
from pdmopt.features.derived.sensors import DerivedSensors, derived_in
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.fleet.windows import first_rows, last_rows
from pdmopt.forecasts.forms import Probabilities
from pdmopt.models.predictor import Predictor
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import Rule

# Keeps the log-odds of 0 and 1 finite, beyond any that calibration gives.
_TINY = 1e-30


def risk_score(forecast: Probabilities) -> FloatArray:
    """One number per row that rises with the risk: the mean log-odds over the horizons."""
    odds = (forecast.values + _TINY) / (1 - forecast.values + 1e-16)
    return np.asarray(np.log(odds).mean(axis=1))


def alarm_level(signals: Signals) -> IntArray:
    """How many of the rule's signals are on."""
    level = signals.replace.astype(np.int64)
    return level if signals.order is None else level + signals.order


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The training lives, and the best trial's model and rule.

    Attributes:
        forecast: Out of fold, for every row of the fleet.
        ended: The lives that were seen to end: by failure, or by a replacement on condition if
            that practice continues.
    """

    fleet: Fleet
    forecast: Probabilities
    predictor: Predictor
    rule: Rule
    setting: Setting
    ended: BoolArray

    @property
    def timeline(self) -> Timeline:
        return self.fleet.timeline

    @cached_property
    def score(self) -> FloatArray:
        return risk_score(self.forecast)

    @cached_property
    def signals(self) -> Signals:
        """As if every machine had the usual costs."""
        return self.rule.signals(self.forecast, self.timeline.time, self.setting)

    def signals_at(self, criticality: float) -> Signals:
        """As if every machine had this criticality."""
        ages = self.timeline.time
        return self.rule.signals(self.forecast, ages, self.setting, np.full(len(ages), criticality))

    @cached_property
    def typical_life(self) -> float:
        """The median length of the lives that ended at a known age; of all lives if none did."""
        timeline = self.timeline
        complete = self.ended & timeline.age_known
        return float(
            np.median(timeline.end_time[complete] if complete.any() else timeline.end_time)
        )

    @cached_property
    def last_working_rows(self) -> IntArray:
        """Each life's last row before its failure, or its only one."""
        last = last_rows(self.timeline)
        return np.maximum(last - self.timeline.at_failure[last], first_rows(self.timeline))

    @cached_property
    def derived(self) -> DerivedSensors:
        """Those of a typical fold model. The folds need not all have found the same."""
        members: list[Any] = self.predictor.members
        found = [derived_in(each.get_state()) for each in members]
        return sorted(found, key=lambda each: len(each.columns))[len(found) // 2]

    def last_decision_rows(self, horizon: float) -> IntArray:
        """For each life, the first row within this horizon of its end, or else its last one."""
        within = first_true(self.timeline.remaining <= horizon, self.timeline.offsets)
        return np.where(
            within < 0, self.last_working_rows, np.minimum(within, self.last_working_rows)
        )

    def alarms(self, histories: Fleet) -> IntArray:
        return self.latest_risk(histories)[1]

    def latest_risk(self, histories: Fleet) -> tuple[FloatArray, IntArray]:
        """The risk score and the alarm level at the end of each history."""
        ends = last_rows(histories.timeline)
        forecast = self.predictor.predict(histories, latest=True)
        signals = self.rule.signals(forecast, histories.timeline.time[ends], self.setting)
        return risk_score(forecast), alarm_level(signals)
