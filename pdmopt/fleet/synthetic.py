"""Synthetic degrading fleets, for the demo, tests and benchmarks. None of it is real data."""

import numpy as np
import pandas as pd

from pdmopt.arrays import offsets_of, ranges, segment_of

_SENSORS = ("vibration", "temperature", "pressure", "current", "flow", "noise")


def synthetic_fleet(
    n_units: int = 100, *, seed: int = 0, failure_modes: int = 1, regimes: int = 1
) -> pd.DataFrame:
    """A synthetic run-to-failure table with the columns unit, time, load and six sensors.

    Lives are about 200 cycles. Hidden damage grows exponentially and the unit fails when it
    reaches 1. Each failure mode shows in the sensors in its own way, under noise, a fixed offset
    per unit and the effect of the operating regime, which changes at every cycle.

    >>> synthetic_fleet(3).unit.nunique()
    3
    """
    rng = np.random.default_rng(seed)
    lives = np.maximum(rng.lognormal(np.log(200), 0.22, n_units).round(), 40).astype(np.int64)
    unit = segment_of(offsets_of(lives))
    time = ranges(np.ones(n_units, dtype=np.int64), lives)
    curvature = rng.uniform(3.0, 5.5, n_units)[unit]
    damage = np.expm1(curvature * time / lives[unit]) / np.expm1(curvature)

    signatures = rng.uniform(0.5, 1.2, (failure_modes, len(_SENSORS)))
    signatures *= rng.choice([-1, 1], signatures.shape)
    signatures[:, -1] = 0
    mode = rng.integers(failure_modes, size=n_units)
    regime = rng.integers(regimes, size=len(unit))

    readings = damage[:, None] * signatures[mode[unit]]
    readings += rng.normal(0, 0.05, (n_units, len(_SENSORS)))[unit]
    readings += rng.normal(0, 3, (regimes, len(_SENSORS)))[regime]
    readings += rng.normal(10, 0.13, readings.shape)
    columns = dict(zip(_SENSORS, readings.round(4).T, strict=True))
    return pd.DataFrame({"unit": unit + 1, "time": time, "load": 60.0 + 10 * regime, **columns})
