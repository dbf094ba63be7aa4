"""The effect on the risk of derived sensors that no single reading shows: damage and statistics.

They cannot be set to normal as a sensor can. So the part of the log-odds that the sensors' own
levels leave unexplained is regressed on them, by non-negative least squares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from pdmopt.deciding.reasons.healthy_baseline import LEVELS, HealthyBaseline, healthy_rows
from pdmopt.deciding.reasons.importance import (
    MIN_EFFECT,
    SensorImportance,
    recent_excursions,
    risky_endings,
)
from pdmopt.deciding.training import TrainingSet
from pdmopt.features.derived.damage import Damage
from pdmopt.features.derived.rolling import Rolling
from pdmopt.fleet.windows import evenly

_HEALTHY_ROWS = 200


@dataclass(frozen=True)
class DerivedEffect:
    """A derived sensor that raises the risk.

    Attributes:
        quantiles: Of its healthy values, at 5 %, 50 % and 95 %.
        at_failure: Its median at the last decision before a failure.
        effect: The log-odds that it adds there.
        share: That as a share of what all sensors add.
    """

    column: Damage | Rolling
    quantiles: tuple[float, float, float]
    at_failure: float
    effect: float
    share: float


def derived_effects(
    training: TrainingSet, healthy: HealthyBaseline, importance: SensorImportance
) -> list[DerivedEffect]:
    columns = [each for each in training.derived.columns if isinstance(each, Damage | Rolling)]
    if not columns:
        return []
    everywhere = np.arange(training.timeline.n_rows)
    young = evenly(np.flatnonzero(healthy_rows(training, everywhere)), _HEALTHY_ROWS)
    rows = np.append(young, risky_endings(training))
    values = np.column_stack([each.values(training.fleet)[rows] for each in columns])
    quantiles = np.quantile(values[: len(young)], LEVELS, axis=0)
    at_failure = np.median(values[len(young) :], axis=0)
    by_levels = importance.contributions(recent_excursions(training.fleet, rows, healthy)).sum(1)
    unexplained = training.score[rows] - by_levels
    slopes = nnls(values - values.mean(axis=0), unexplained - unexplained.mean())[0]
    effects = np.maximum(slopes * (at_failure - quantiles[1]), 0.0)
    total = effects.sum() + by_levels[len(young) :].mean()
    return [
        DerivedEffect(column, tuple(usual), end, effect, effect / total)
        for column, usual, end, effect in zip(
            columns, quantiles.T.tolist(), at_failure.tolist(), effects.tolist(), strict=True
        )
        if effect >= MIN_EFFECT
    ]
