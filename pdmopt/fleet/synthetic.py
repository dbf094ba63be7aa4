"""Synthetic degrading fleets, for the demo, tests and benchmarks. None of it is real data."""

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges, segment_of
from pdmopt.errors import InputError

_SENSORS = ("vibration", "temperature", "pressure", "current", "flow", "noise")
# In days. The schedule is late: about three parts in four fail before it.
_PLANT_LIFE = 180
_PLANT_SCHEDULE = 220


def synthetic_fleet(
    n_units: int = 100, *, seed: int = 0, failure_modes: int = 1, regimes: int = 1
) -> pd.DataFrame:
    """A synthetic run-to-failure table with the columns unit, time, load and six sensors.

    Lives are about 200 cycles. Hidden damage grows exponentially and the part fails when it
    reaches 1. Each failure mode shows in the sensors in its own way, under noise, a fixed offset
    per life and the effect of the operating regime, which changes at every cycle.

    Args:
        n_units: The number of lives, each from new to failure.
        seed: The same seed gives the same table.
        failure_modes: The number of ways to fail. Each life has one, at random.
        regimes: The number of operating regimes, which the column `load` shows.

    Example:
        >>> synthetic_fleet(3).unit.nunique()
        3
    """
    rng = np.random.default_rng(seed)
    lives = np.maximum(rng.lognormal(np.log(200), 0.22, n_units).round(), 40).astype(np.int64)
    unit = segment_of(offsets_of(lives))
    time = ranges(np.ones(n_units, dtype=np.int64), lives)
    curvature = rng.uniform(3.0, 5.5, n_units)[unit]
    damage = _damage(time, lives[unit], curvature)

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


def synthetic_plant(
    n_machines: int = 40, *, days: int = 730, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A synthetic plant's records: a daily sensor export, and a log of work orders.

    Each pump has a part that lasts about 180 days. It is renewed when it fails, or as planned
    after 220 days. The parts are already old when the export begins; the log reaches back to
    the work order that put each of them in.

    Args:
        n_machines: The number of pumps.
        days: The length of the sensor export.
        seed: The same seed gives the same tables.

    Returns:
        The readings (machine, date, vibration, temperature, current), and the work orders
        (machine, date, type), whose type is "failure" or "planned".

    Example:
        >>> readings, work_orders = synthetic_plant(3, days=400)
        >>> len(readings), list(work_orders.columns)
        (1200, ['machine', 'date', 'type'])
    """
    if n_machines < 1 or days < 1:
        raise InputError("A plant needs n_machines and days of at least 1.")
    rng = np.random.default_rng(seed)
    day = np.arange(days)
    readings = []
    orders = []
    for number in range(1, n_machines + 1):
        machine = f"P{number:0{len(str(n_machines))}}"
        lives, changes, failed = _parts(rng, days)
        # A reading on the day of a work order is the old part's last.
        part = np.searchsorted(changes, day) - 1
        damage = _damage(day - changes[part], lives[part], rng.uniform(3.0, 5.5, len(lives))[part])
        sensors = {
            "vibration": 2.0 + 2.5 * damage + rng.normal(0, 0.1) + rng.normal(0, 0.25, days),
            "temperature": 60.0 + 9.0 * damage + rng.normal(0, 1.0) + rng.normal(0, 1.5, days),
            "current": 32.0 + rng.normal(0, 0.8, days),
        }
        readings.append(pd.DataFrame({"machine": machine, "date": day, **sensors}).round(2))
        logged = slice(part[0], np.searchsorted(changes, days))
        kinds = np.where(failed[logged], "failure", "planned")
        orders.append(pd.DataFrame({"machine": machine, "date": changes[logged], "type": kinds}))
    return _dated(pd.concat(readings)), _dated(pd.concat(orders))


def _damage(age: IntArray, life: IntArray, curvature: FloatArray) -> FloatArray:
    """0 when new and 1 at the failure."""
    return np.asarray(np.expm1(curvature * age / life) / np.expm1(curvature))


def _parts(rng: np.random.Generator, days: int) -> tuple[IntArray, IntArray, BoolArray]:
    """For one machine: each part's life, the day it went in, and whether the one before failed."""
    lives = []
    # The plant starts five lives before its readings do, so that its parts are of all ages.
    changes = [-5 * _PLANT_LIFE - int(rng.integers(_PLANT_LIFE))]
    failed = [False]
    while changes[-1] < days:
        lives.append(max(round(rng.lognormal(np.log(_PLANT_LIFE), 0.3)), 2))
        changes.append(changes[-1] + min(lives[-1], _PLANT_SCHEDULE))
        failed.append(lives[-1] <= _PLANT_SCHEDULE)
    return np.array(lives), np.array(changes), np.array(failed)


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    """In the order of an export: by date."""
    table["date"] = pd.Timestamp("2023-01-01") + pd.to_timedelta(table["date"], unit="D")
    return table.sort_values(["date", "machine"], ignore_index=True)
