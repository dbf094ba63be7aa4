"""Cumulative damage (Miner's rule): a rate that depends on a load, summed over the life.

The right rate makes the total at failure the same in all lives. So of all candidates, the one
whose totals have the least coefficient of variation is taken (Kordonsky and Gertsbakh, 1993).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.features.derived.contrast import Contrast
from pdmopt.features.filters import fill_forward
from pdmopt.fleet.fleet import Fleet

EXPONENTS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)
_MAX_LOADS = 4
_MIN_LIVES = 6
# The totals may vary at most this share of what the ages at failure do.
_MAX_VARIATION = 0.8


@dataclass(frozen=True)
class Damage:
    """The summed rate, as the age that a part under the usual load would have with that damage.

    Attributes:
        law: With x the load and a the `parameter`, the rate is x^a (`power`), 2^(x / a)
            (`doubling`), 1 while x > a (`above`), or |change of x|^a per reading (`cycles`).
        low: The load is clipped to the range from `low` to `high`, against outliers.
        usual_rate: The mean rate, which also stands in for the time before a record starts.
    """

    sensor: int
    law: Literal["power", "doubling", "above", "cycles"]
    parameter: float
    low: float
    high: float
    usual_rate: float = 1.0

    def name(self, sensors: tuple[str, ...]) -> str:
        load = sensors[self.sensor]
        rate = {
            "power": f"{load} to the power {self.parameter:g}",
            "doubling": f"a rate that doubles with each {self.parameter:.3g} of {load}",
            "above": f"the time with {load} above {self.parameter:.4g}",
            "cycles": f"the changes of {load} to the power {self.parameter:g}",
        }
        return f"equivalent age by {rate[self.law]}"

    def values(self, fleet: Fleet) -> FloatArray:
        timeline = fleet.timeline
        steps, elapsed = self._steps(fleet)
        steps = np.where(np.isnan(steps), elapsed, steps / self.usual_rate)
        total = np.cumsum(steps)
        before = (total - steps)[timeline.offsets[:-1]]
        return np.asarray(total - before[timeline.unit_of_row])

    def fitted(self, fleet: Fleet) -> Damage:
        steps, elapsed = self._steps(fleet)
        known = ~np.isnan(steps)
        rate = steps[known].sum() / max(elapsed[known].sum(), 1e-300)
        return replace(self, usual_rate=float(rate) or 1.0)

    def _steps(self, fleet: Fleet) -> tuple[FloatArray, FloatArray]:
        """The damage since each previous reading (NaN if unknown), and the time since it."""
        timeline = fleet.timeline
        starts = timeline.offsets[:-1]
        load = fill_forward(fleet.readings[:, [self.sensor]].astype(np.float64), timeline)[:, 0]
        load = np.clip(load, self.low, self.high)
        size = max(abs(self.low), abs(self.high))
        elapsed = np.diff(timeline.time, prepend=0.0)
        elapsed[starts] = timeline.time[starts]
        if self.law == "power":
            steps = (load / size) ** self.parameter * elapsed
        elif self.law == "doubling":
            steps = np.exp2((load - self.high) / self.parameter) * elapsed
        elif self.law == "above":
            steps = np.heaviside(load - self.parameter, 0.0) * elapsed
        else:
            steps = np.abs(np.diff(load, prepend=0.0) / size) ** self.parameter
        steps[starts] = np.nan
        return steps, elapsed


def find_damage(fleet: Fleet, contrast: Contrast, exponent: float | None = None) -> list[Damage]:
    """The best damage law, if it predicts the end of life clearly better than the age does.

    Args:
        exponent: Try only this power of the loads.
    """
    timeline = fleet.timeline
    whole = timeline.failed & (timeline.entry <= timeline.end_time / 2) & (timeline.end_time > 0)
    if whole.sum() < _MIN_LIVES:
        return []
    values = fill_forward(fleet.readings.astype(np.float64), timeline)
    loads = _likely_loads(fleet, values, whole, ~contrast.symptoms(values))
    laws = [law for load in loads for law in _laws(int(load), values[:, load], exponent)]
    candidates = [each.fitted(fleet) for each in laws]
    lasts = timeline.offsets[1:][whole] - 1
    variation = [_variation(each.values(fleet)[lasts]) for each in candidates]
    if not candidates:
        return []
    # A likelihood-ratio test that allows for the number of sensors and laws that were tried.
    tried = len(fleet.sensors) * len(candidates) / len(loads)
    by_chance = np.exp(-(np.log(tried) + 2) / (whole.sum() - 1))
    limit = min(_MAX_VARIATION, by_chance) * _variation(timeline.time[lasts])
    return [candidates[int(np.argmin(variation))]] if min(variation) < limit else []


def _variation(totals: FloatArray) -> float:
    return float(np.log(np.maximum(totals, 1e-12)).std())


def _likely_loads(
    fleet: Fleet, values: FloatArray, whole: BoolArray, allowed: BoolArray
) -> IntArray:
    """The sensors whose mean or spread over a life goes most with a short life."""
    timeline = fleet.timeline
    starts = timeline.offsets[:-1]
    known = ~np.isnan(values)
    counts = np.maximum(np.add.reduceat(known, starts, dtype=np.int64), 1)
    means = np.add.reduceat(np.nan_to_num(values), starts) / counts
    distances = np.nan_to_num(np.abs(values - means[timeline.unit_of_row]))
    spreads = np.add.reduceat(distances, starts) / counts
    life = np.log(timeline.end_time[whole])
    life -= life.mean()
    shortening = np.max(
        [-life @ each[whole] / (each[whole].std(axis=0) + 1e-12) for each in (means, spreads)], 0
    )
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    usable = np.flatnonzero(allowed & varies & (shortening > 0))
    return np.asarray(usable[np.argsort(-shortening[usable], kind="stable")[:_MAX_LOADS]])


def _laws(sensor: int, load: FloatArray, exponent: float | None) -> Iterator[Damage]:
    load = load[~np.isnan(load)]
    low, high = map(float, np.quantile(load, (0.0005, 0.9995)))
    if high <= low:
        return
    # Loads somewhat beyond those in training must still count in full.
    limits = (low, high + (high - low) / 2)
    if low >= 0:
        for power in [exponent] if exponent else EXPONENTS:
            yield Damage(sensor, "power", power, *limits)
    if exponent:
        return
    spread = float(np.clip(load, low, high).std())
    for share in (4.0, 2.8, 2.0, 1.4, 1.0, 0.7, 0.5):
        yield Damage(sensor, "doubling", share * spread, *limits)
    for level in np.unique(np.quantile(load, (0.3, 0.5, 0.65, 0.75, 0.85, 0.9, 0.95))):
        yield Damage(sensor, "above", float(level), *limits)
    for power in (1.0, 2.0, 3.0):
        yield Damage(sensor, "cycles", power, *limits)
