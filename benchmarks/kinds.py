"""Simulated fleets that are unlike turbofans, each in its own way. Nothing here imports pdmopt."""

import numpy as np
import pandas as pd


def _damage(rng, life):
    """Rises from 0 to 1 at the failure: slowly at first, and not quite smoothly."""
    share, bend = np.arange(1, life + 1) / life, rng.uniform(2.0, 5.0)
    steps = np.exp(bend * share) * rng.gamma(4.0, size=life)
    return steps.cumsum() / steps.sum()


def _life(rng, usual=150, spread=0.25):
    return max(round(rng.lognormal(np.log(usual), spread)), 25)


def _noisy(rng, signal, noise, offset=0.05):
    return signal + rng.normal(0, offset, signal.shape[1]) + rng.normal(0, noise, signal.shape)


def _wandering(rng, life, count):
    """Slow drifts that have nothing to do with wear."""
    return rng.normal(0, 0.03, (life, count)).cumsum(axis=0) + rng.normal(0, 0.3, count)


def mixed_types(rng):
    """Three types, one of them rare, that differ in life, in normal readings and in what wears."""
    kind = rng.choice(3, p=[0.5, 0.35, 0.15])
    life = _life(rng, (350, 140, 55)[kind])
    effect = np.array([[1, 0.6, 0, 0], [0.7, 0, 1, 0], [0.5, 0, 0, -1]])[kind]
    normal = np.array([[0, 0, 0, 0], [0.4, 1, -1, 0], [-0.3, -1, 0.5, 2]])[kind]
    worn = _noisy(rng, normal + _damage(rng, life)[:, None] * effect, 0.06, 0.03)
    return np.hstack((worn, _wandering(rng, life, 2)))


def attributes(rng):
    """A constant rating sets the level at which a unit fails, and a constant load its pace."""
    rating, load = rng.uniform(0.6, 1.6), rng.uniform(0.5, 1.5)
    life = _life(rng, 150 / load, 0.15)
    worn = _noisy(rng, rating * _damage(rng, life)[:, None] * [1, -0.5], 0.05, 0.02)
    return np.hstack((worn, np.tile([rating, load], (life, 1)), _wandering(rng, life, 1)))


def outliers(rng):
    """Spikes in single sensors, and readings at which all drop to the same value."""
    life = _life(rng)
    values = _noisy(rng, _damage(rng, life)[:, None] * [1, -0.7, 0.4, 0], 0.05, 0.03)
    values += (rng.random(values.shape) < 0.03) * rng.standard_cauchy(values.shape)
    values[rng.random(life) < 0.01] = -9.0
    return values


def counters(rng):
    """Only counts: error codes that grow frequent near the end, and totals that never fall."""
    life = _life(rng)
    damage = _damage(rng, life)[:, None]
    codes = rng.poisson(0.01 + damage ** [6, 3, 0] * [1.5, 0.5, 0.03])
    totals = rng.poisson(0.02 + damage ** [4, 0] * [4.0, rng.uniform(5, 50)]).cumsum(axis=0)
    return np.hstack((codes, totals + rng.poisson([2, 1000])))


def irregular(rng):
    """A unit is read at a pace of its own, from every step to every sixth, at random times."""
    life = _life(rng)
    values = _noisy(rng, _damage(rng, life)[:, None] * [1, -0.7, 0], 0.04, 0.03)
    values[:-1][rng.random(life - 1) > 1 / rng.uniform(1, 6)] = np.nan
    return values


def many_sensors(rng):
    """Four of 200 sensors show the wear."""
    life = _life(rng)
    worn = _noisy(rng, _damage(rng, life)[:, None] * [1, -0.8, 0.6, 0.5], 0.08)
    return np.hstack((worn, _noisy(rng, _wandering(rng, life, 196), 0.1)))


KINDS = {
    each.__name__.replace("_", " "): each
    for each in (mixed_types, attributes, outliers, counters, irregular, many_sensors)
}


def fleet_of(kind: str, count: int, seed: int) -> pd.DataFrame:
    """Units that run from new to failure, as a table of unit, time and sensors."""
    rng = np.random.default_rng([seed, count])
    units = [KINDS[kind](rng) for _ in range(count)]
    frame = pd.DataFrame(np.vstack(units)).add_prefix("s")
    ids = {
        "unit": np.repeat(np.arange(1, count + 1), [len(each) for each in units]),
        "time": np.concatenate([np.arange(1, len(each) + 1) for each in units]),
    }
    return pd.DataFrame(ids).join(frame).dropna().reset_index(drop=True)
