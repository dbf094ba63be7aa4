"""Sensors whose healthy readings have shifted across the fleet.

Readings are correlated over time and between machines, so small differences do not average out.
A fleet mean therefore counts only by its excess over a limit: the range of the training periods,
widened by a tolerance and by the sampling error of the machines. Page's CUSUM adds up that excess.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.compat.drift_v2 import drift_limits_of
from pdmopt.deciding.drift_limits import (
    CLIP,
    SCORES,
    DriftLimits,
    FleetMeans,
    Score,
    table_at,
    z_scores,
)
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.deciding.training import risk_score
from pdmopt.monitoring.service_records import ServiceRecords

# The smallest shift that matters, for each score: 0.4 standard deviations, a spread that changes
# by a quarter, and half of the values missing.
_TOLERANCES = np.array([0.4, 0.2, 0.5])[:, None]
# The probability that the machines' own offsets put some sensor past the sampling error allowed.
_TAIL = 0.05
_MIN_MACHINES = 3
# The CUSUM counts in widths of the limit, and alarms at 1. It moves by at most this in a period,
# so that one odd period is no alarm, and it stops at twice the alarm, so that it clears soon.
_MAX_STEP = 0.6
_MAX_SUM = 2.0


class Shift(NamedTuple):
    """A sensor whose alarm is on.

    Attributes:
        column: Among the sensors that are watched.
        start: The period in which the shift began.
        size: The score's mean since then.
        usual, now: The mean reading at the same ages, in training and since then.
    """

    column: int
    score: Score
    start: int
    size: float
    usual: float
    now: float


@dataclass(frozen=True, eq=False)
class Drift:
    """The test of the sensors.

    Attributes:
        columns: Of each watched sensor in the fleet.
        rows: The healthy rows in service.
        places: Of these rows in the tables of `limits`.
    """

    records: ServiceRecords
    limits: DriftLimits
    columns: IntArray
    rows: IntArray
    places: FloatArray
    fleet_means: FleetMeans

    @classmethod
    def of(cls, records: ServiceRecords) -> Drift | None:
        """None if the bundle has no healthy baseline, or the records no healthy reading."""
        bundle = records.bundle
        if bundle.profile is None:
            return None
        healthy = bundle.profile.healthy
        limits = bundle.profile.drift_limits or drift_limits_of(bundle.profile, bundle.oldest)
        timeline = records.timeline
        age_known = records.history.age_known[timeline.unit_of_row]
        needs_risk = not (age_known.all() and len(limits.ages))
        risk = risk_score(records.replayed[0]) if needs_risk else np.zeros(timeline.n_rows)
        places = limits.places(timeline.time, age_known, risk)
        period = records.period_of(records.calendar.read)
        rows = np.flatnonzero(~np.isnan(places) & (period >= 0))
        if not len(rows):
            return None
        scores = limits.scores(z_scores(records.fleet, healthy)[rows], places[rows])
        machine = timeline.machine_of[timeline.unit_of_row[rows]]
        means = FleetMeans.of(scores, machine, period[rows], records.n_periods)
        return cls(records, limits, healthy.columns, rows, places[rows], means)

    @cached_property
    def sensors(self) -> list[str]:
        return [self.records.fleet.sensors[column] for column in self.columns]

    @cached_property
    def relied_on(self) -> BoolArray:
        return np.isin(self.columns, self._profile.important_columns)

    @property
    def _profile(self) -> TrainingProfile:
        assert self.records.bundle.profile is not None
        return self.records.bundle.profile

    @cached_property
    def is_tested(self) -> BoolArray:
        """Shape (periods, scores, sensors). A counter that the rule does not use may just rise."""
        enough = self.fleet_means.machines >= _MIN_MACHINES
        return np.asarray(enough & (self.relied_on | ~self.limits.is_counter))

    @cached_property
    def widths(self) -> FloatArray:
        """By how much each fleet mean may leave the training range."""
        limits = self.limits
        # The study's own machines stay in service, so what is uncertain is the spread of the parts.
        freedom = max(self._profile.rul.n_lives, limits.n_machines, 2) - 1
        quantile = -stdtrit(freedom, _TAIL / (2 * len(self.columns)))
        variance = 1 / np.maximum(self.fleet_means.machines, 1) + 1 / limits.n_machines
        # With fewer readings in a period than the study had, a machine's mean varies more.
        deviation = np.maximum(limits.deviation, self.fleet_means.deviation)
        return np.asarray(np.hypot(_TOLERANCES, quantile * deviation * np.sqrt(variance)))

    @cached_property
    def _course(self) -> tuple[BoolArray, IntArray]:
        """The alarms, shape (periods, sides, scores, sensors), and where each sum last left 0."""
        means = self.fleet_means.means
        low, high = self.limits.band
        excess = np.stack((low - means, means - high), axis=1) / self.widths[:, None] - 1
        steps = np.clip(excess, -_MAX_STEP, _MAX_STEP) * self.is_tested[:, None]
        total = np.zeros(steps.shape[1:])
        start = np.zeros(steps.shape[1:], dtype=np.int64)
        alarms = np.zeros(steps.shape, dtype=bool)
        for period, step in enumerate(steps):
            start[total == 0] = period
            # Among ages, a later period is no news that a shift has ended.
            least = 0.0 if self.records.on_calendar else total >= 1
            total = np.clip(total + step, least, _MAX_SUM)
            alarms[period] = (total >= 1) | (alarms[period - 1] & (total > 0))
        return alarms, start

    @property
    def alarms(self) -> BoolArray:
        """Shape (periods, sensors)."""
        return np.asarray(self._course[0].any(axis=(1, 2)))

    @cached_property
    def shifts(self) -> list[Shift]:
        """One for each sensor, those that the rule relies on first."""
        alarms, starts = self._course
        found = []
        for column in np.flatnonzero(self.alarms[-1]).tolist():
            score, side = np.argwhere(alarms[-1, :, :, column].T)[0].tolist()
            found.append(self._shift(column, score, int(starts[side, score, column])))
        return sorted(found, key=lambda each: (not self.relied_on[each.column], -abs(each.size)))

    def least_shifts(self) -> dict[str, float]:
        """By sensor, the shift of level that gives an alarm within four periods, in healthy SDs.

        A sensor is left out if no shift would, as with very few machines.
        """
        tested = self.is_tested[:, 0]
        band = np.abs(self.limits.band[:, 0]).max(axis=0)
        sizes = {}
        for column in np.flatnonzero(tested.any(axis=0)):
            width = np.median(self.widths[tested[:, column], 0, column])
            sizes[self.sensors[column]] = float(band[column] + 1.25 * width)
        return {name: size for name, size in sizes.items() if size < CLIP}

    def _shift(self, column: int, score: int, start: int) -> Shift:
        means, machines = (each[start:, score, column] for each in self.fleet_means[:2])
        records = self.records
        values = records.fleet.readings[self.rows, self.columns[column]].astype(np.float64)
        later = records.period_of(records.calendar.read[self.rows]) >= start
        usual = table_at(self.limits.readings[:, column], self.places[later]).mean()
        known = values[later & ~np.isnan(values)]
        now = known.mean() if len(known) else np.nan
        size = np.average(means, weights=machines)
        return Shift(column, SCORES[score], start, float(size), float(usual), float(now))
