"""One-step look-ahead: replace when the next interval's risk outweighs its service."""

from collections.abc import Mapping

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals
from pdmopt.policies.base import Policy

_MAX_ITERATIONS = 50


def _break_even_rate(forecast: Forecast, setting: Setting) -> FloatArray:
    """Pr(RUL <= dT) (c_c - c_p) / E[min(RUL, dT)]."""
    service = np.maximum(forecast.lognormal().limited_mean(setting.interval), 1e-100)
    return forecast.probability(setting.interval) * setting.failure_surcharge / service


class LookaheadPolicy(Policy):
    """Replace when Pr(RUL <= dT) (c_c - c_p) >= R E[min(RUL, dT)], R being its own cost rate."""

    name = "lookahead"
    needs_distribution = True

    def fit(self, forecast: Forecast, replay: Replay) -> dict[str, float]:
        replay = replay.nominal()
        break_even = _break_even_rate(forecast, replay.setting)
        achieved: dict[float, float] = {}
        rate = replay.ledger.perfect.cost_rate
        while rate not in achieved and len(achieved) < _MAX_ITERATIONS:
            achieved[rate] = replay.cycles(Signals(break_even >= rate)).cost_rate
            rate = achieved[rate]
        # On finite data the map is a step function and may circle its fixed point.
        return {"rate": min(achieved, key=lambda tried: abs(achieved[tried] - tried))}

    def signals(
        self, forecast: Forecast, age: FloatArray, setting: Setting, values: Mapping[str, float]
    ) -> Signals:
        return Signals(_break_even_rate(forecast, setting) >= values["rate"])

    def describe(self, setting: Setting, values: Mapping[str, float], unit: str = "") -> str:
        return (
            f"replace a unit when the expected cost of a failure in the next {setting.interval:g}"
            f"{unit} exceeds the worth of that service ({values['rate']:.4g} per unit time)"
        )
