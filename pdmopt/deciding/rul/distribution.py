"""The empirical distribution of the remaining useful life (RUL), given the risk and the age.

Models give only the probability of failure within an interval or two. So the training rows are
binned into cells by their out-of-fold risk and their age, and each cell keeps the Kaplan-Meier
quantiles of the time that remained. This works for any model, with late entry and censoring.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.deciding.training import TrainingSet
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.objectives.decision_points import DecisionGrids, DecisionPoints
from pdmopt.objectives.ledger import phase_shifts
from pdmopt.objectives.machine_costs import criticality_classes
from pdmopt.objectives.setting import Setting
from pdmopt.survival.kaplan_meier import quantiles_by_group

# Even steps of the normal quantile, which resolve the rare outcomes that add up over a fleet.
NORMAL_SCORES = np.linspace(-3.5, 3.5, 141)
LEVELS = ndtr(NORMAL_SCORES)

_MAX_ROWS = 40_000
_MIN_ROWS = 40
# From the highest risk down, each band has this many times the rows of the last, up to a share.
_GROWTH = 1.2
_WIDEST = 0.12
AGE_GROUPS = 4
# An age group of fewer lives would give ranges that are too narrow.
_MIN_LIVES = 20


@dataclass(frozen=True, eq=False)
class Cells:
    """Bands of risk. Each is a cell, and may also be split into `AGE_GROUPS` further cells.

    Attributes:
        age_cuts: Shape (bands, AGE_GROUPS - 1); NaN for a band that is not split.
    """

    edges: FloatArray
    age_cuts: FloatArray

    @classmethod
    def fit(cls, score: FloatArray, age: FloatArray, life: IntArray) -> Cells:
        edges = _band_edges(score, len(np.unique(life)))
        band = np.searchsorted(edges, score, side="right")
        cuts = np.full((len(edges) + 1, AGE_GROUPS - 1), np.nan)
        for index in range(len(cuts)):
            rows = np.flatnonzero((band == index) & ~np.isnan(age))
            rows = rows[np.argsort(age[rows])]
            groups = np.array_split(rows, AGE_GROUPS)
            if all(len(set(life[group].tolist())) >= _MIN_LIVES for group in groups):
                cuts[index] = [age[group[0]] for group in groups[1:]]
        return cls(edges, cuts)

    @property
    def count(self) -> int:
        return len(self.age_cuts) * (AGE_GROUPS + 1)

    def of(self, score: FloatArray, age: FloatArray) -> IntArray:
        """An age of NaN gives the whole band's cell."""
        band = np.searchsorted(self.edges, score, side="right")
        cuts = self.age_cuts[band]
        group = 1 + (age[:, None] >= cuts).sum(axis=1)
        return band * (AGE_GROUPS + 1) + np.where(np.isnan(age + cuts[:, 0]), 0, group)


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The distribution of a waiting time in each cell.

    Attributes:
        values: Shape (cells, levels); infinite where the records end before that level.
        follow_up: The longest time that any of a cell's rows was followed.
    """

    values: FloatArray
    follow_up: FloatArray

    @classmethod
    def fit(cls, cell: IntArray, time: FloatArray, ended: BoolArray, count: int) -> Quantiles:
        """A row also counts in its band's cell. An empty cell is as its band, or else all 1."""
        cells = np.arange(count)
        bands = cells - cells % (AGE_GROUPS + 1)
        split = np.flatnonzero(cell != bands[cell])
        rows = np.concatenate((np.arange(len(cell)), split))
        groups = np.concatenate((bands[cell], cell[split]))
        values, follow_up = quantiles_by_group(groups, time[rows], ended[rows], count, LEVELS)
        source = np.where(np.isnan(follow_up), bands, cells)
        values[np.isnan(values)] = 1.0
        return cls(values[source], np.nan_to_num(follow_up[source], nan=1.0))

    @classmethod
    def stacked(cls, tables: list[Quantiles]) -> Quantiles:
        values = np.vstack([each.values for each in tables])
        return cls(values, np.concatenate([each.follow_up for each in tables]))


@dataclass(frozen=True, eq=False)
class RulDistribution:
    """Waiting times by cell.

    Attributes:
        life: The time from a reading to the end of the life.
        replace, order: Given no such signal now, the intervals until one, or until the life ends.
            They hold all cells once for each `criticality`; see `signal_cell`.
        n_lives: How many lives were seen to end, which sets the sampling error.
        criticality: That of each class of machines, beginning with 1 for the usual costs.
    """

    cells: Cells
    life: Quantiles
    replace: Quantiles
    order: Quantiles | None
    n_lives: int
    criticality: FloatArray = field(default_factory=lambda: np.ones(1))

    @classmethod
    def measure(cls, training: TrainingSet) -> RulDistribution:
        timeline = training.timeline
        setting = training.setting
        criticality = _class_criticalities(setting)
        signals = [training.signals, *map(training.signals_at, criticality[1:])]
        age = np.where(timeline.age_known[timeline.unit_of_row], timeline.time, np.nan)
        rows = _sample(~timeline.at_failure)
        lives = timeline.unit_of_row[rows]
        cells = Cells.fit(training.score[rows], age[rows], lives)
        cell = cells.of(training.score, age)
        life = Quantiles.fit(
            cell[rows], timeline.remaining[rows], training.ended[lives], cells.count
        )

        shifts = phase_shifts(setting.interval, timeline.step)
        points = DecisionGrids(timeline, setting, shifts, TOLERANCE * setting.interval)

        def until(signal: BoolArray) -> Quantiles:
            used = _sample(~signal[points.row])
            periods, seen = _periods_until(signal, points, training)
            return Quantiles.fit(cell[points.row[used]], periods[used], seen[used], cells.count)

        replace = Quantiles.stacked([until(each.replace) for each in signals])
        orders = [until(each.order) for each in signals if each.order is not None]
        order = Quantiles.stacked(orders) if orders else None
        return cls(cells, life, replace, order, int(training.ended.sum()), criticality)

    def signal_cell(self, cell: IntArray, criticality: FloatArray | None) -> IntArray:
        """The row of `replace` and `order` for each machine: its cell in the nearest class."""
        if criticality is None:
            return cell
        distance = np.abs(np.log(criticality[:, None] / self.criticality))
        return np.asarray(cell + distance.argmin(axis=1) * self.cells.count)

    def remaining_life(self, cell: IntArray, since_reading: FloatArray, share: float) -> FloatArray:
        """A quantile, given survival for the time since the reading; perhaps infinite."""
        values = self.life.values[cell]
        outlived = np.append(0.0, LEVELS)[(values < since_reading[:, None]).sum(axis=1)]
        level = outlived + share * (1 - outlived)
        index = np.searchsorted((LEVELS[1:] + LEVELS[:-1]) / 2, level)
        return np.asarray(np.maximum(values[np.arange(len(cell)), index] - since_reading, 0.0))


def _class_criticalities(setting: Setting) -> FloatArray:
    own = setting.machine_costs
    found = setting.criticality_of(own.machines) if own else None
    if found is None:
        return np.ones(1)
    medians = [np.median(found[members]) for members in criticality_classes(found)]
    return np.array([1.0, *(each for each in medians if each != 1)])


def _sample(flags: BoolArray) -> IntArray:
    rows = np.flatnonzero(flags)
    return rows if len(rows) <= _MAX_ROWS else np.random.default_rng(0).choice(rows, _MAX_ROWS)


def _band_edges(score: FloatArray, n_lives: int) -> FloatArray:
    """Narrow bands where the risk is high, and none that is empty."""
    falling = np.sort(score)[::-1]
    edges = []
    size = float(np.clip(n_lives, _MIN_ROWS, max(len(score) / 100, _MIN_ROWS)))
    taken = size
    while taken + size <= len(score):
        edges.append(falling[int(taken) - 1])
        size = max(min(size * _GROWTH, _WIDEST * len(score)), _MIN_ROWS)
        taken += size
    found = np.unique(edges)
    return np.asarray(found[found > score.min(initial=np.inf)], dtype=np.float64)


def _periods_until(
    signal: BoolArray, points: DecisionPoints, training: TrainingSet
) -> tuple[FloatArray, BoolArray]:
    """From each point: the period of the next signal or of the ending, and whether one was seen."""
    life = training.timeline.unit_of_row[points.row]
    interval = points.setting.interval
    hits = np.append(np.flatnonzero(signal[points.row]), len(life))
    following = hits[np.searchsorted(hits, np.arange(len(life)))]
    signalled = following < points.offsets[points.run + 1]
    to_signal = np.round((np.append(points.time, 0.0)[following] - points.time) / interval)
    left = training.timeline.end_time[life] - points.time
    to_end = period_of(left, points)
    return np.where(signalled, to_signal, to_end), signalled | training.ended[life]


def period_of(delay: FloatArray, points: DecisionPoints) -> FloatArray:
    """The period in which an event so far ahead falls, counted from 0."""
    return np.maximum(points.spares.periods_until(delay) - 1, 0.0)
