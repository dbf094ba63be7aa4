"""The risk of a study's lives at each decision, which a bundle stores for scheduling a site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import BoolArray, Float32Array, IntArray, offsets_of, ranges, segment_of
from pdmopt.deciding.training import risk_score
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import TOLERANCE, Probabilities
from pdmopt.objectives.decision_points import DecisionGrids
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule

_MAX_DECISIONS = 200_000
# Shifts of the decision times, in intervals. They average 0, so they make no life longer.
_PHASES = np.array([0.0, -0.2, 0.2, -0.4, 0.4])
# If fewer lives were seen from new, the youngest to enter count as such.
_MIN_FROM_NEW = 5
_PER_DECISION = {"score": "f", "p_fail": "f", "called": "b"}
_PER_PATH = {
    **dict.fromkeys(("length", "first_period", "life", "machine"), "i"),
    **dict.fromkeys(("held_out", "failed", "removed"), "b"),
    "last_share": "f",
}


@dataclass(frozen=True, eq=False)
class RiskPaths:
    """A path is one life on one grid of decision times, forecast by a model that never saw it.

    Attributes:
        score, p_fail: At each decision of each path, in order.
        called: Whether the rule's signals call for the replacement.
        length: Each path's number of decisions, at least 1.
        first_period: The age at its first decision, in intervals; 0 if it is followed from new.
        life, machine: Numbers that tell which paths belong together.
        failed, removed: It ends in a failure, or in a replacement on condition that would happen
            under any rule. Otherwise it is censored.
        last_share: The time from its last decision to its end, in intervals.
    """

    score: Float32Array
    p_fail: Float32Array
    called: BoolArray
    length: IntArray
    first_period: IntArray
    life: IntArray
    machine: IntArray
    held_out: BoolArray
    failed: BoolArray
    removed: BoolArray
    last_share: Float32Array

    @property
    def offsets(self) -> IntArray:
        return offsets_of(self.length)

    @property
    def period(self) -> IntArray:
        """The age at each decision, in intervals."""
        return ranges(self.first_period, self.length)

    def select(self, paths: IntArray) -> RiskPaths:
        decisions = ranges(self.offsets[paths], self.length[paths])
        return RiskPaths(
            **{name: getattr(self, name)[decisions] for name in _PER_DECISION},
            **{name: getattr(self, name)[paths] for name in _PER_PATH},
        )

    @classmethod
    def measure(
        cls,
        groups: Sequence[tuple[Timeline, Probabilities]],
        rule: Rule,
        setting: Setting,
        new_forecast: Probabilities,
        *,
        keeps_practice: bool,
    ) -> RiskPaths | None:
        """None if even one life has too many decisions to store.

        Args:
            groups: The training lives with their forecasts, and then any held-out lives.
        """
        periods = sum(float(each.end_time.sum()) for each, _ in groups) / setting.interval
        n_phases = next((count for count in (5, 3) if count * periods <= _MAX_DECISIONS), 1)
        share = min(_MAX_DECISIONS / periods, 1.0)
        parts = []
        for index, (timeline, forecast) in enumerate(groups):
            lives = _sample(timeline, share)
            if not len(lives):
                break
            forecast = forecast.take(timeline.rows_of(lives))
            timeline = timeline.select(lives)
            part = _paths(timeline, forecast, rule, setting, new_forecast, n_phases)
            part["removed"] &= keeps_practice
            part["held_out"] = np.full(len(part["life"]), index > 0)
            for name in ("life", "machine"):
                part[name] = part[name] * len(groups) + index
            parts.append(part)
        if not parts:
            return None
        paths = cls(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return paths.select(np.flatnonzero(paths.length))

    def get_state(self) -> State:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_state(cls, state: State) -> RiskPaths:
        """Raises an error unless the state is complete and its arrays fit together."""
        paths = cls(**state)
        for kinds, size in ((_PER_PATH, len(paths.length)), (_PER_DECISION, paths.length.sum())):
            for name, kind in kinds.items():
                values = np.asarray_chkfinite(state[name])
                if values.dtype.kind != kind or values.shape != (size,):
                    raise ValueError(f"the array {name!r} of its risk paths does not fit")
        in_range = (
            paths.length.min() > 0
            and 0 <= paths.p_fail.min() <= paths.p_fail.max() <= 1
            and 0 <= paths.first_period.min() <= paths.first_period.max() <= 100 * _MAX_DECISIONS
            and (paths.first_period[~paths.held_out] == 0).any()
        )
        if not in_range:
            raise ValueError("a value of its risk paths is out of range")
        return paths


def _sample(timeline: Timeline, share: float) -> IntArray:
    """This share of the lives of known age. If most ages are unknown, of all lives."""
    known = timeline.age_known
    lives = np.flatnonzero(known if known.mean() >= 0.5 else np.ones_like(known))
    return np.sort(np.random.default_rng(0).permutation(lives)[: int(share * len(lives))])


def _paths(
    timeline: Timeline,
    forecast: Probabilities,
    rule: Rule,
    setting: Setting,
    new_forecast: Probabilities,
    n_phases: int,
) -> dict[str, Any]:
    interval = setting.interval
    slack = TOLERANCE * interval
    step = min(timeline.step, interval)
    shifts = np.unique(np.round(_PHASES[:n_phases] * interval / step) * step)
    points = DecisionGrids(timeline, setting, tuple(shifts), slack)
    life = np.tile(np.arange(timeline.n_units), len(shifts))
    shift = np.repeat(shifts, timeline.n_units)

    entry = np.nan_to_num(timeline.entry)
    from_new = (entry <= np.sort(entry)[:_MIN_FROM_NEW].max())[life]
    first_read = np.round((points.first_time(np.ones(timeline.n_rows, bool)) + shift) / interval)
    end = (timeline.end_time[life] + shift) / interval
    tie = TOLERANCE if setting.tie == "preventive" else -TOLERANCE
    last = np.maximum(np.floor(end + tie), 0)
    first = np.where(from_new, 0, np.minimum(first_read, last + 1)).astype(np.int64)
    length = (last + 1 - first).astype(np.int64)

    # Each decision takes its path's latest point. Before the first, it takes a new part's risk.
    run = segment_of(offsets_of(length))
    time = ranges(first, length) * interval - shift[run]
    point = np.searchsorted(points.run + 1j * points.time, run + 1j * (time + slack), "right") - 1
    row = np.append(points.row, -1)[np.where(point >= points.offsets[run], point, -1)]
    extended = Probabilities(forecast.horizons, np.vstack((forecast.values, new_forecast.values)))

    signals = rule.signals(forecast, timeline.time, setting)
    called = np.append(signals.replace, False)[row]
    if signals.order is not None:
        order_time = points.first_time(signals.order)[run]
        arrived = time >= points.spares.in_stock_from(order_time)
        called = called & (arrived | np.append(signals.urgent, False)[row])
    return {
        "score": risk_score(extended)[row].astype(np.float32),
        "p_fail": extended.probability(interval)[row].astype(np.float32),
        "called": called,
        "length": length,
        "first_period": first,
        "life": life,
        "machine": np.unique(timeline.machines, return_inverse=True)[1][life],
        "failed": timeline.failed[life],
        "removed": timeline.replaced[life],
        "last_share": np.clip(end - last, 0, 1).astype(np.float32),
    }
