"""Simulated fleets whose truth is known, and the ways in which plants record them.

Nothing here imports pdmopt: the truth must share no code with what it checks. Time runs in whole
steps, with a reading at each. A unit that fails at age L is replaced in time by a decision at L or
before, which can use the readings before L.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

CP, CC, INTERVAL = 100.0, 1000.0, 3
SENSORS = ["s0", "s1", "s2"]
START = pd.Timestamp("2024-01-01")
_LIFE, _OLDEST = 50, 130
_SCHEDULE, _WINDOW, _DAYS = 45, 18, 250
_ALARM_LEVEL = {"exponential": 0.7, "gamma": 0.85}


@dataclass(frozen=True)
class Wear:
    """How units wear. `sudden` is about the share that fail without warning.

    `useless` sensors show no wear. Otherwise the first rises by `signal` over a life.
    """

    process: str = "exponential"
    sudden: float = 0.0
    useless: bool = False
    signal: float = 1.0

    def draw(self, count, rng, *, sudden=True):
        """Each life, and its readings at the ages 1, 2, ..., shape (units, ages, sensors)."""
        age = np.arange(1, _OLDEST + 1)
        if self.process == "exponential":
            worn_out = rng.lognormal(np.log(_LIFE), 0.22, (count, 1))
            curvature = rng.uniform(3.0, 5.5, (count, 1))
            damage = np.expm1(curvature * age / worn_out) / np.expm1(curvature)
        else:
            speed = rng.lognormal(0, 0.2, (count, 1))
            damage = (speed * rng.gamma(1.5, 1 / (1.5 * _LIFE), (count, _OLDEST))).cumsum(axis=1)
        life = np.minimum((damage < 1).sum(axis=1) + 1, _OLDEST)
        if self.sudden and sudden:
            life = np.minimum(life, rng.geometric(self._hazard, count))
        signal = np.minimum(damage, 2)[..., None] * [1.0, -0.7, 0.0] * (not self.useless)
        signal *= self.signal
        noise = rng.normal(0, 0.04, (count, 1, 3)) + rng.normal(0, 0.07, signal.shape)
        return life, signal + noise

    @property
    def _hazard(self):
        return -np.log1p(-self.sudden) / _LIFE

    def cost_rate(self, worn_out, replace_age):
        """From lives drawn without sudden failures, whose part is worked out and not sampled."""
        end = np.minimum(worn_out, replace_age)
        planned = (replace_age <= worn_out) * (1 - self._hazard) ** (end - 1)
        length = (1 - (1 - self._hazard) ** end) / self._hazard if self.sudden else end
        return (CC - (CC - CP) * planned).sum() / length.sum()

    def alarm_age(self, readings):
        """Today's practice: at each decision, replace if the reading before it is above a limit."""
        decisions = np.arange(INTERVAL, _OLDEST, INTERVAL)
        above = readings[:, decisions - 2, 0] > _ALARM_LEVEL[self.process]
        return np.where(above.any(axis=1), decisions[above.argmax(axis=1)], np.inf)


def table(readings, first, last):
    """One row per unit and age from `first` to `last`."""
    age = np.arange(1, _OLDEST + 1)
    unit, row = np.nonzero((age >= np.reshape(first, (-1, 1))) & (age <= np.reshape(last, (-1, 1))))
    frame = pd.DataFrame(readings[unit, row], columns=SENSORS)
    return frame.assign(unit=unit + 1, time=age[row])


@dataclass(frozen=True)
class Recording:
    """What a plant does with its units, and what it writes down.

    Attributes:
        count: Lives, or with `repeated` machines.
        window: Each unit is watched briefly, from a random age.
        young: The records end at random ages, before most units fail.
        repeated: Dated readings of machines that were already running, and logs of their work.
        unmarked: Planned replacements are only recorded as "not failed".
        stopped: The reading at the failure shows a stopped machine.
    """

    count: int
    window: bool = False
    young: bool = False
    schedule: bool = False
    alarm: bool = False
    repeated: bool = False
    unmarked: bool = False
    stopped: bool = False

    def planned_age(self, wear, readings):
        planned = np.full(len(readings), _SCHEDULE if self.schedule else np.inf)
        return np.minimum(planned, wear.alarm_age(readings)) if self.alarm else planned

    def record(self, wear, rng):
        """The keywords that give these records to `pdmopt.tune`."""
        count = self.count * (30 if self.repeated else 1)
        life, readings = wear.draw(count, rng)
        planned = self.planned_age(wear, readings)
        end, failed = np.minimum(life, planned).astype(int), life < planned
        if self.stopped:
            readings[failed, life[failed] - 1] = -5.0
        if self.repeated:
            return self._machines(readings, end, failed, rng)
        first, last = np.ones(count, int), end
        if self.window:
            first = rng.integers(-_WINDOW // 2, 70, count)
            first, last = np.maximum(first, 1), np.minimum(end, first + _WINDOW)
        if self.young:
            last = np.minimum(end, rng.integers(15, 62, count))
        frame = table(readings, first, last)
        unit = frame.unit - 1
        words = np.where(failed, "failed", "" if self.unmarked else "replaced")
        return {"data": frame.assign(event=np.where(frame.time == end[unit], words[unit], ""))}

    def _machines(self, readings, end, failed, rng):
        """Each machine runs one life after another, and is watched from a random day."""
        frame = table(readings, 1, end)
        life = frame.pop("unit").to_numpy() - 1
        machine = life % self.count
        day = frame.groupby(machine).cumcount() - rng.integers(60, 160, self.count)[machine]
        ends = (frame.pop("time") == end[life]).to_numpy()
        frame = frame.assign(machine=machine, date=START + pd.to_timedelta(day, unit="D"))
        seen = ((day >= 0) & (day < _DAYS)).to_numpy()
        log = frame[["machine", "date"]]
        planned = log[seen & ends & ~failed[life]]
        return {"data": frame[seen], "failures": log[seen & ends & failed[life]]} | (
            {"replacements": planned} if len(planned) else {}
        )


@cache
def perfect_rate(wear):
    life = wear.draw(40_000, np.random.default_rng(0))[0]
    last = life // INTERVAL * INTERVAL
    return np.where(last > 0, CP, CC).sum() / np.where(last > 0, last, life).sum()


def first_signal(rows, count):
    """From a table of unit, time and replace: the first decision age at which each says so."""
    signalling = rows[(rows["replace"] == 1) & (rows["age"] % INTERVAL == 0)]
    ages = signalling.groupby(signalling["unit"].astype(int))["age"].min().astype(float)
    return ages.reindex(np.arange(1, count + 1), fill_value=np.inf).to_numpy()


@cache
def cheapest_without_a_rule(wear, recording, beside_practice):
    """The true cost rate of the best of today's practice, replacing by age, and doing nothing."""
    life, readings = wear.draw(20_000, np.random.default_rng(0), sudden=False)
    planned = recording.planned_age(wear, readings)
    floor = planned if beside_practice else np.inf
    ages = [*range(INTERVAL, _OLDEST, INTERVAL), np.inf]
    rates = [wear.cost_rate(life, np.minimum(age, floor)) for age in ages]
    return min(wear.cost_rate(life, planned), *rates)
