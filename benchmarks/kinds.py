"""Simulated fleets that are unlike turbofans, each in its own way. Nothing here imports pdmopt."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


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


def _operating(rng, life, memory=0.9):
    """A standard normal process that changes slowly, as an operating condition does."""
    shocks = rng.normal(0, np.sqrt(1 - memory**2), life)
    shocks[0] = rng.normal()
    return lfilter([1], [1, -memory], shocks)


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


def late_onset(rng):
    """Bearings under varying load: long quiet, then vibration grows to an uncertain level."""
    life = _life(rng, spread=0.6)
    warning = min(rng.lognormal(np.log(25), 0.6), life)
    defect = np.maximum(1 - np.arange(life)[::-1] / warning, 0) ** rng.uniform(0.7, 2)
    speed, load = (1 + 0.3 * np.tanh(_operating(rng, life, 0.5)) for _ in range(2))
    growth = rng.lognormal(np.log(1.6), 0.4) * rng.uniform(0.4, 1, 2)
    rms = np.exp(_noisy(rng, defect[:, None] * growth, 0.08, 0.2)) * (speed * load**0.5)[:, None]
    knocks = (rng.random(life) < 0.02) + defect * rng.random(life)
    kurtosis = 3 + rng.exponential(0.1 + 3 * knocks)
    heat = 20 * speed * load + 4 * defect + 3 * _operating(rng, life, 0.98)
    return np.column_stack((speed, load, rms, kurtosis, rms[:, 0] * kurtosis, heat))


KINDS = {
    each.__name__.replace("_", " "): each
    for each in (mixed_types, attributes, outliers, counters, irregular, many_sensors, late_onset)
}


def _until_damaged(rng, sensors, rate):
    """The sensors and the share of the life used, until the summed rate is about 1."""
    damage = rate.cumsum()
    life = max(int(np.searchsorted(damage, rng.normal(1, 0.03))), 12)
    return np.column_stack((*sensors, rng.normal(5, 1, len(rate)), damage))[:life]


def variable_speed(rng):
    """Vibration grows with the cube of the speed, and only by half with wear."""
    life = _life(rng)
    speed = 1 + 0.45 * np.tanh(_operating(rng, life))
    relative = (1 + 0.5 * _damage(rng, life)) * rng.lognormal(0, 0.02, life)
    return np.column_stack(
        (speed, speed**3 * relative, 20 * speed + rng.normal(0, 1, life), relative)
    )


def load_and_ambient(rng):
    """A temperature follows the season and the square of the load. Wear adds 6 degrees."""
    life = _life(rng)
    ambient = 12 * np.sin(2 * np.pi * (np.arange(life) / 365 + rng.random())) + rng.normal(
        10, 3, life
    )
    load = 0.6 + 0.4 * np.tanh(1.5 * _operating(rng, life, 0.7))
    excess = 6 * _damage(rng, life) + rng.normal(0, 0.3, life)
    return np.column_stack((ambient, load, 25 + ambient + 40 * load**2 + excess, excess))


def resonance(rng):
    """Vibration peaks at a speed in the middle of the range."""
    life = _life(rng)
    speed = rng.uniform(0.5, 1.5, life)
    relative = (1 + 0.7 * _damage(rng, life)) * rng.lognormal(0, 0.04, life)
    normal = 1 / np.hypot(1 - speed**2, 0.3 * speed)
    return np.column_stack((speed, normal * relative, rng.normal(0, 1, life), relative))


def fatigue(rng):
    """No symptom: the fourth power of the load adds up to the failure."""
    load = rng.lognormal(0, 0.15) * np.exp(0.2 * _operating(rng, 3000))
    return _until_damaged(rng, [load], load**4 / 250)


def thermal_ageing(rng):
    """No symptom: insulation ages twice as fast for each 8 degrees."""
    temperature = rng.normal(70, 5) + 7 * _operating(rng, 3000)
    return _until_damaged(rng, [temperature], 2 ** ((temperature - 70) / 8) / 220)


def starts(rng):
    """No symptom: each change between low and full power uses up life, and the power does not."""
    switches = rng.random(3000) < rng.uniform(0.15, 0.6)
    power = 40 + 60 * (switches.cumsum() % 2) + rng.normal(0, 1, 3000)
    return _until_damaged(rng, [power], switches / 60)


def growing_scatter(rng):
    """Wear makes one sensor noisier, and moves no level."""
    life = _life(rng)
    values = rng.normal(0, 1, (life, 4))
    values[:, 2] *= 1 + 4 * _damage(rng, life) ** 2
    expert = pd.Series(np.abs(values[:, 2])).ewm(span=15).mean()
    return np.column_stack((values, expert))


def intermittent_spikes(rng):
    """Wear makes short pressure spikes frequent. The pressure's level wanders by itself."""
    life = _life(rng)
    spikes = rng.random(life) < 0.005 + 0.6 * _damage(rng, life) ** 3
    pressure = _operating(rng, life, 0.97) + spikes * rng.uniform(2, 4, life)
    expert = pd.Series(spikes).ewm(span=20).mean()
    return np.column_stack((pressure, rng.normal(0, 1, (life, 2)), expert))


# In these, the last column is the one that an expert would derive from the others.
EXPERT_KINDS = {
    each.__name__.replace("_", " "): each
    for each in (
        variable_speed,
        load_and_ambient,
        resonance,
        fatigue,
        thermal_ageing,
        starts,
        growing_scatter,
        intermittent_spikes,
    )
}


def fleet_of(kind: str, count: int, seed: int) -> pd.DataFrame:
    """Units that run from new to failure, as a table of unit, time and sensors."""
    rng = np.random.default_rng([seed, count])
    units = [(KINDS | EXPERT_KINDS)[kind](rng) for _ in range(count)]
    frame = pd.DataFrame(np.vstack(units)).add_prefix("s")
    ids = {
        "unit": np.repeat(np.arange(1, count + 1), [len(each) for each in units]),
        "time": np.concatenate([np.arange(1, len(each) + 1) for each in units]),
    }
    return pd.DataFrame(ids).join(frame).dropna().reset_index(drop=True)
