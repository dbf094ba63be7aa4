"""What healthy parts read in training, and how far the fleet's mean strayed from that.

Each healthy reading becomes a z-score among the training readings of the same age. Three scores of
it are averaged, first over a machine's readings in a period and then over the machines: its level,
its size (which shows a change of spread), and whether it is missing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, first_true
from pdmopt.deciding.reasons.healthy_baseline import HealthyBaseline
from pdmopt.deciding.training import TrainingSet
from pdmopt.diagnostics.sensor_faults import counters
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import evenly

Score = Literal["level", "spread", "missing"]
SCORES: tuple[Score, ...] = get_args(Score)
_MAX_CELLS = 1_000_000
# No outlier counts for more than this many standard deviations.
CLIP = 4.0
# Age groups of equally many rows. The youngest few always count as healthy, and the oldest never.
_AGE_GROUPS = 20
YOUNG_GROUPS = 4
_MAX_HEALTHY_GROUPS = 15
# From this share of rows after a call, the rule removes so many parts that the rest look different.
_MAX_CALLED = 0.1
_PERIODS_IN_A_LIFE = 50
_WEEK = 7.0
_IQR_OF_NORMAL = 1.349


def monitoring_period(interval: float, oldest: float, *, dated: bool) -> float:
    """The decision interval; if that is very short for the lives, several, up to a week."""
    longest = min(oldest / _PERIODS_IN_A_LIFE, _WEEK if dated else math.inf)
    return interval * max(math.floor(longest / interval), 1)


class FleetMeans(NamedTuple):
    """Shape (periods, scores, sensors), except for `deviation`, which has no periods.

    Attributes:
        machines: The number of machines behind each mean.
        deviation: The standard deviation of one machine's mean about the fleet's.
    """

    means: FloatArray
    machines: FloatArray
    deviation: FloatArray

    @classmethod
    def of(cls, scores: FloatArray, machine: IntArray, period: IntArray, count: int) -> FleetMeans:
        """From the scores of rows that are sorted by machine and time. NaN is left out."""
        starts = np.flatnonzero(np.diff(machine * count + period, prepend=-1))
        n_read = np.add.reduceat(~np.isnan(scores), starts, dtype=np.int64)
        own = np.add.reduceat(np.nan_to_num(scores), starts) / np.maximum(n_read, 1)
        sums, machines = np.zeros((2, count, *scores.shape[1:]))
        np.add.at(sums, period[starts], own)
        np.add.at(machines, period[starts], n_read > 0)
        means = sums / np.maximum(machines, 1)
        squares = ((own - means[period[starts]]) ** 2 * (n_read > 0)).sum(axis=0)
        freedom = np.maximum(machines - 1, 0).sum(axis=0)
        deviation = np.where(freedom > 0, np.sqrt(squares / np.maximum(freedom, 1)), 1.0)
        return cls(means, machines, deviation)


@dataclass(frozen=True, eq=False)
class DriftLimits:
    """For the sensors of a `HealthyBaseline`.

    The tables `centre`, `scale`, `usual` and `readings` have a row for each of the `ages`, and a
    last one for parts of unknown age.

    Attributes:
        age_range: The ages at which a part counts as healthy.
        low_risk: A part of unknown age counts as healthy up to this risk score.
        centre, scale: The median and the robust standard deviation of the baseline's z-scores,
            which the few parts that wear out young hardly change.
        usual: The mean of each score; shape (rows, scores, sensors).
        readings: The mean reading.
        band: The lowest and highest fleet mean of a period, less its sampling error; shape
            (2, scores, sensors). It holds the seasons, what else moves all machines at once, and
            the effect of removing the parts that the rule calls for.
        deviation: See `FleetMeans`.
        is_counter: The sensor only ever rises.
        span: The length of time that the training records cover.
    """

    ages: FloatArray
    age_range: FloatArray
    low_risk: float
    centre: FloatArray
    scale: FloatArray
    usual: FloatArray
    readings: FloatArray
    band: FloatArray
    deviation: FloatArray
    is_counter: BoolArray
    n_machines: int
    span: float

    @classmethod
    def measure(
        cls, training: TrainingSet, healthy: HealthyBaseline, times: FloatArray, period: float
    ) -> DriftLimits:
        """`times` says when each row was read, on a scale that all machines share."""
        everything = training.timeline
        most = max(everything.n_units * _MAX_CELLS // training.fleet.readings.size, 2)
        lives = evenly(np.arange(everything.n_units), most)
        rows = everything.rows_of(lives)
        fleet = training.fleet.select(lives)
        timeline = fleet.timeline
        age_known = timeline.age_known[timeline.unit_of_row]
        risk = training.score[rows]
        low_risk = float(np.median(risk))
        called = _after_a_call(training)[rows]
        by_age = _healthy_age_groups(timeline.time, age_known, called)
        groups = [*by_age, np.flatnonzero(risk <= low_risk)]
        z = z_scores(fleet, healthy)
        raw = fleet.readings[:, healthy.columns].astype(np.float64)
        low, centre, high = np.stack([_quartiles(z[group]) for group in groups], axis=1)
        shape = (len(SCORES), z.shape[1])
        limits = cls(
            ages=np.array([timeline.time[group].mean() for group in by_age], dtype=np.float64),
            age_range=timeline.time[[by_age[0][0], by_age[-1][-1]]] if by_age else np.zeros(2),
            low_risk=low_risk,
            centre=centre,
            scale=np.maximum((high - low) / _IQR_OF_NORMAL, 1.0),
            usual=np.zeros((len(groups), *shape)),
            readings=np.array([_mean(raw[group]) for group in groups]),
            band=np.zeros((2, *shape)),
            deviation=np.ones(shape),
            is_counter=counters(fleet.readings[:, healthy.columns], timeline),
            n_machines=timeline.n_machines,
            span=float(np.ptp(times)),
        )
        places = limits.places(timeline.time, np.ones_like(age_known), risk)
        usual = [_mean(limits.scores(z[group], places[group])) for group in by_age]
        unknown_age = np.full(len(groups[-1]), float(len(by_age)))
        usual.append(_mean(limits.scores(z[groups[-1]], unknown_age)))
        limits = replace(limits, usual=np.array(usual))

        places = limits.places(timeline.time, age_known, risk)
        used = np.flatnonzero(~np.isnan(places))
        periods = np.unique(times[rows[used]] // period, return_inverse=True)[1]
        machine = timeline.machine_of[timeline.unit_of_row[used]]
        scores = limits.scores(z[used], places[used])
        means, machines, deviation = FleetMeans.of(scores, machine, periods, periods.max() + 1)
        error = 2 * deviation / np.sqrt(np.maximum(machines, 1))
        band = [(means + error).min(axis=0, initial=0.0), (means - error).max(axis=0, initial=0.0)]
        removal = _mean(scores[~called[used]]) - _mean(scores)
        band = [band[0] + np.minimum(removal, 0.0), band[1] + np.maximum(removal, 0.0)]
        return replace(limits, band=np.array(band), deviation=deviation)

    def places(self, age: FloatArray, age_known: BoolArray, risk: FloatArray) -> FloatArray:
        """Each reading's place between the rows of the tables; NaN unless it counts as healthy."""
        count = len(self.ages)
        by_risk = np.where(risk <= self.low_risk, float(count), np.nan)
        if not count:
            return by_risk
        young = (self.age_range[0] <= age) & (age <= self.age_range[1])
        by_age = np.where(young, np.interp(age, self.ages, np.arange(count)), np.nan)
        return np.where(age_known, by_age, by_risk)

    def scores(self, z: FloatArray, places: FloatArray) -> FloatArray:
        """Shape (rows, scores, sensors), with a mean of 0 in training."""
        level = (z - table_at(self.centre, places)) / table_at(self.scale, places)
        level = np.clip(level, -CLIP, CLIP)
        scores = np.stack((level, np.abs(level), np.isnan(level)), axis=1)
        return np.asarray(scores - table_at(self.usual, places))

    def require_shape(self, n_sensors: int) -> None:
        """Raises ValueError unless the arrays are finite and fit together."""
        by_age = (len(self.ages) + 1, n_sensors)
        by_score = (len(SCORES), n_sensors)
        wanted = [
            *((table, by_age) for table in (self.centre, self.scale, self.readings)),
            (self.usual, (by_age[0], *by_score)),
            (self.band, (2, *by_score)),
            (self.deviation, by_score),
            (self.is_counter, (n_sensors,)),
            (self.ages, (len(self.ages),)),
            (self.age_range, (2,)),
        ]
        if any(np.asarray_chkfinite(array).shape != shape for array, shape in wanted):
            raise ValueError("the limits of drift do not fit the sensors")
        if not (self.scale > 0).all() or self.n_machines < 1:
            raise ValueError("a limit of drift is out of range")


def z_scores(fleet: Fleet, healthy: HealthyBaseline) -> FloatArray:
    """The baseline's z-scores, with NaN where a reading is missing."""
    return np.where(np.isnan(fleet.readings[:, healthy.columns]), np.nan, healthy.deviations(fleet))


def table_at(table: FloatArray, places: FloatArray) -> FloatArray:
    """Linear interpolation between the table's rows."""
    below = places.astype(np.int64)
    share = (places - below).reshape(-1, *[1] * (table.ndim - 1))
    above = np.minimum(below + 1, len(table) - 1)
    return np.asarray((1 - share) * table[below] + share * table[above])


def _after_a_call(training: TrainingSet) -> BoolArray:
    """The rows from each life's first signal on."""
    signals = training.signals
    timeline = training.timeline
    on = signals.urgent if signals.order is None else signals.urgent | signals.order
    first = first_true(on, timeline.offsets)[timeline.unit_of_row]
    return np.asarray((first >= 0) & (np.arange(timeline.n_rows) >= first))


def _healthy_age_groups(age: FloatArray, age_known: BoolArray, called: BoolArray) -> list[IntArray]:
    """The rows of each group, sorted by age; no group if too few rows have a known age."""
    rows = np.flatnonzero(age_known)
    if len(rows) < _AGE_GROUPS:
        return []
    groups = np.array_split(rows[np.argsort(age[rows], kind="stable")], _AGE_GROUPS)
    groups = groups[:_MAX_HEALTHY_GROUPS]
    worn = (index for index, group in enumerate(groups) if called[group].mean() > _MAX_CALLED)
    return groups[: max(next(worn, len(groups)), YOUNG_GROUPS)]


def _quartiles(values: FloatArray) -> FloatArray:
    """Of each column's known values; 0 if there is none."""
    filled = np.where(np.isnan(values).all(axis=0), 0.0, values)
    return np.asarray(np.nanquantile(filled, (0.25, 0.5, 0.75), axis=0))


def _mean(values: FloatArray) -> FloatArray:
    """Of the known values along the first axis; 0 if there is none."""
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))
