"""Normal-behaviour models: a sensor against what a healthy part reads under the same conditions.

The normal value is an additive linear spline of up to three operating conditions, such as speed,
load and ambient temperature. It is fitted on healthy rows, to the sensor or to its logarithm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.features.derived.contrast import Contrast
from pdmopt.features.filters import fill_forward
from pdmopt.fleet.fleet import Fleet

_KNOTS = 14
_ROWS_PER_KNOT = 15
_MAX_CONDITIONS = 3
_MAX_CANDIDATES = 8
# A condition must explain this share of the variance that is left.
_MIN_EXPLAINED = 0.15
# The result must show wear with at least this effect size, and this many times the sensor's own.
_MIN_EFFECT = 1.0
_MIN_GAIN = 1.3


@dataclass(frozen=True, eq=False)
class NormalBehaviour:
    """A sensor divided by its normal value, or else minus it.

    Attributes:
        knots: For each condition, the rising values at which its spline has the `heights`.
        ratio: The splines add up to the logarithm of the normal value.
    """

    sensor: int
    conditions: list[int]
    knots: list[FloatArray]
    heights: list[FloatArray]
    ratio: bool

    def name(self, sensors: tuple[str, ...]) -> str:
        relation = "divided by" if self.ratio else "minus"
        return f"{sensors[self.sensor]} {relation} its normal value {self.context(sensors)}"

    def context(self, sensors: tuple[str, ...]) -> str:
        return "at this " + " and ".join(sensors[each] for each in self.conditions)

    def normal(self, fleet: Fleet) -> FloatArray:
        conditions = fill_forward(fleet.readings[:, self.conditions], fleet.timeline)
        splines = zip(conditions.T, self.knots, self.heights, strict=True)
        total = np.sum([np.interp(*each) for each in splines], axis=0)
        return np.asarray(np.exp(total) if self.ratio else total)

    def values(self, fleet: Fleet) -> FloatArray:
        own = fleet.readings[:, self.sensor]
        return own / self.normal(fleet) if self.ratio else own - self.normal(fleet)

    def as_read(self, values: FloatArray, normal: FloatArray) -> FloatArray:
        """From ratios or residuals back to the sensor's unit of measure."""
        return values * normal if self.ratio else values + normal


def find_normal_behaviour(
    fleet: Fleet, contrast: Contrast, scaled: FloatArray
) -> list[NormalBehaviour]:
    """The models that show wear clearly better than their sensor does, `scaled` by regime."""
    values = fill_forward(fleet.readings.astype(np.float64), fleet.timeline)
    effect = contrast.effect_size(values)
    healthy = values[contrast.healthy]
    # Wear does not move a condition: less than it moves the sensor, or no more than chance would.
    chance = 2 / np.sqrt(contrast.failures)
    may_explain = ~contrast.symptoms(values) & (effect < np.maximum(effect[:, None], chance))
    related = _relatedness(healthy) * may_explain
    np.fill_diagonal(related, 0.0)
    sensors = _strongest(related.max(axis=1))
    in_regime = contrast.effect_size(scaled)

    found: list[NormalBehaviour] = []
    for sensor in sensors[np.argsort(-effect[sensors], kind="stable")]:
        if any(sensor in each.conditions for each in found):
            continue
        related[sensor, [each.sensor for each in found]] = 0.0
        candidates = _strongest(related[sensor])
        fits = [_fit(healthy, int(sensor), candidates, ratio=each) for each in (True, False)]
        models = [each for each in fits if each is not None]
        if not models:
            continue
        gained = contrast.effect_size(np.column_stack([each.values(fleet) for each in models]))
        if gained.max() >= max(_MIN_EFFECT, _MIN_GAIN * in_regime[sensor]):
            found.append(models[int(gained.argmax())])
    return found


def _relatedness(healthy: FloatArray) -> FloatArray:
    """The R² of each column (row of the result) on a parabola in each other column."""
    known = ~np.isnan(healthy)
    middle = np.where(known, healthy, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    filled = np.where(known, healthy, middle)
    linear = _standardized(np.clip(filled, *np.quantile(filled, (0.01, 0.99), axis=0)))
    square = _standardized(linear**2 - linear * (linear**3).mean(axis=0))
    return np.asarray(((linear.T @ linear) ** 2 + (linear.T @ square) ** 2) / len(linear) ** 2)


def _standardized(values: FloatArray) -> FloatArray:
    spread = values.std(axis=0)
    varies = spread > 1e-9 * np.abs(values).max(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(varies, spread, np.inf))


def _strongest(related: FloatArray) -> IntArray:
    order = np.argsort(-related, kind="stable")[:_MAX_CANDIDATES]
    # A second condition may explain little of the whole, but much of what the first leaves.
    return np.asarray(order[related[order] >= _MIN_EXPLAINED / 10])


def _fit(
    healthy: FloatArray, sensor: int, candidates: IntArray, *, ratio: bool
) -> NormalBehaviour | None:
    """Forward selection of the conditions, then least squares without the outliers."""
    healthy = healthy[~np.isnan(healthy[:, [sensor, *candidates]]).any(axis=1)]
    count = min(_KNOTS, len(healthy) // (_ROWS_PER_KNOT * _MAX_CONDITIONS))
    if count < 2 or (ratio and np.mean(healthy[:, sensor] > 0) < 0.99):
        return None
    if ratio:
        healthy = healthy[healthy[:, sensor] > 0]
    target = np.log(healthy[:, sensor]) if ratio else healthy[:, sensor]
    levels = np.linspace(0.001, 0.999, count)
    knots = {int(each): np.unique(np.quantile(healthy[:, each], levels)) for each in candidates}
    bases = {each: _hat_functions(healthy[:, each], own) for each, own in knots.items()}

    chosen: list[int] = []
    clipped = np.clip(target, *np.quantile(target, (0.01, 0.99)))
    unexplained = float(clipped.var())
    while len(chosen) < min(_MAX_CONDITIONS, len(bases)):
        left = {
            new: float(_regress([bases[each] for each in (*chosen, new)], clipped)[1].var())
            for new in bases.keys() - chosen
        }
        best = min(sorted(left), key=left.__getitem__)
        if left[best] >= (1 - _MIN_EXPLAINED) * unexplained:
            break
        chosen.append(best)
        unexplained = left[best]
    if not chosen:
        return None
    error = np.abs(_regress([bases[each] for each in chosen], clipped)[1] + target - clipped)
    usual = error <= 3 * np.quantile(error, 0.95)
    weights = _regress([bases[each][usual] for each in chosen], target[usual])[0]
    heights = np.split(weights, np.cumsum([len(knots[each]) for each in chosen])[:-1])
    return NormalBehaviour(sensor, chosen, [knots[each] for each in chosen], heights, ratio)


def _hat_functions(values: FloatArray, knots: FloatArray) -> FloatArray:
    """The basis of linear splines: column i is 1 at knot i and 0 at the others."""
    return np.column_stack([np.interp(values, knots, each) for each in np.eye(len(knots))])


def _regress(bases: list[FloatArray], target: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights and the residuals of a ridge regression. Each basis can express a constant."""
    design = np.hstack(bases)
    mean = target.mean()
    gram = design.T @ design + 0.01 * np.eye(design.shape[1])
    weights = np.linalg.solve(gram, design.T @ (target - mean)) + mean / len(bases)
    return weights, target - design @ weights
