"""A plant whose records follow from a rule's actions. Nothing here imports pdmopt.

Each machine has its own offsets and autocorrelated noise. The temperature follows the season and
the weather, which all machines share, and the current follows the plant's load.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SENSORS = ("current", "temperature", "vibration")
START = pd.Timestamp("2022-01-03")
CP, CC, WEEK = 100, 1000, 7
MEAN_LIFE = 180
# The study's records: two years in which parts were renewed at this age, if they lasted.
STUDY_DAYS, SCHEDULE = 728, 260
_NEW = np.array([32.0, 60.0, 2.0])
_WEAR = np.array([0.0, 9.0, 2.5])
_NOISE = np.array([0.8, 1.5, 0.25])
_MACHINE = np.array([0.5, 1.0, 0.1])
_LONGEST = 500
_DAYS = 3200
_MAX_PARTS = 400


@dataclass(frozen=True)
class Change:
    """Sensors change after `day`, and so do the parts that go in from then on.

    Attributes:
        steepness: A factor on the exponent of wear. A higher one gives less warning.
        early: The share of a life after which the part reads as at failure.
    """

    day: float = np.inf
    sensor: str = "vibration"
    gain: float = 1.0
    offset: float = 0.0
    steepness: float = 1.0
    early: float = 1.0


def _correlated(rng, shape, correlation):
    noise = rng.normal(size=shape) * np.sqrt(1 - correlation**2)
    return lfilter([1.0], [1.0, -correlation], noise, axis=0)


class Plant:
    """Day 0 is the day before the first reading. The same seed gives the same parts and noise."""

    def __init__(self, seed, machines=40, change=None):
        rng = np.random.default_rng([seed, 21])
        self.change = change or Change()
        self.names = [f"P{number + 1:02}" for number in range(machines)]
        shared = _correlated(rng, (_DAYS, 1, 3), 0.9) * [0.4, 0.7, 0.0]
        shared[:, 0, 1] += 1.5 * np.sin(2 * np.pi * (np.arange(_DAYS) / 365 + rng.random()))
        own = _correlated(rng, (_DAYS, machines, 3), 0.3) * _NOISE
        self._healthy = _NEW + shared + own + rng.normal(size=(machines, 3)) * _MACHINE
        lives = rng.lognormal(np.log(MEAN_LIFE) - 0.045, 0.3, (machines, _MAX_PARTS))
        self._lives = lives.round().clip(10, _LONGEST).astype(int)
        self._exponents = rng.uniform(3.0, 5.5, (machines, _MAX_PARTS))
        # For each machine, the day on which each part went in, and whether the one before failed.
        ages = (rng.random(machines) * np.minimum(self._lives[:, 0], SCHEDULE)).astype(int)
        self.orders = [[(-age, False)] for age in ages]
        self.day = 0

    def part(self, machine, number, born):
        """Its readings at the ages 1, 2, ... up to its failure."""
        change = self.change
        life = self._lives[machine, number]
        days = born + np.arange(1, life + 1)
        exponent = self._exponents[machine, number]
        share = np.arange(1, life + 1) / life
        if born >= change.day:
            exponent *= change.steepness
            share = np.minimum(share / change.early, 1.0)
        damage = np.expm1(exponent * share) / np.expm1(exponent)
        readings = self._healthy[days, machine] + damage[:, None] * _WEAR
        later = days > change.day
        column = SENSORS.index(change.sensor)
        readings[later, column] = readings[later, column] * change.gain + change.offset
        return readings.round(3)

    def run(self, until, rule=None):
        """Go on to this day under a rule that decides each week, or else under the schedule.

        `rule(parts, births)` gives, for each part and age, whether a decision then replaces it.
        That uses no later reading, so each part's end follows from its whole history.
        """
        machines = range(len(self.names))
        while machines:
            births = [self.orders[each][-1][0] for each in machines]
            parts = [self._current(each) for each in machines]
            calls = (
                rule(parts, births) if rule else [np.arange(len(p)) + 1 >= SCHEDULE for p in parts]
            )
            renewed = []
            for machine, born, signal in zip(machines, births, calls, strict=True):
                day, failed = ending(born, signal, self.day)
                if day <= until:
                    self.orders[machine].append((day, failed))
                    renewed.append(machine)
            machines = renewed
        self.day = until
        return self

    def rewound(self, day):
        self.orders = [[each for each in own if each[0] <= day] for own in self.orders]
        self.day = day
        return self

    def replace(self, names):
        for name in names:
            self.orders[self.names.index(name)].append((self.day, False))

    def _current(self, machine):
        return self.part(machine, len(self.orders[machine]) - 1, self.orders[machine][-1][0])

    def records(self):
        """The readings, and the work orders as `failures`."""
        values = []
        for machine, orders in enumerate(self.orders):
            ends = [*(day for day, _ in orders[1:]), self.day]
            spans = enumerate(zip(orders, ends, strict=True))
            parts = [self.part(machine, n, born)[: end - born] for n, ((born, _), end) in spans]
            values.append(np.vstack(parts)[-self.day :])
        readings = pd.DataFrame(np.vstack(values), columns=SENSORS)
        readings["machine"] = np.repeat(self.names, self.day)
        readings["date"] = date_of(np.tile(np.arange(1, self.day + 1), len(self.names)))
        rows = [(n, *each) for n, own in zip(self.names, self.orders, strict=True) for each in own]
        log = pd.DataFrame(rows, columns=["machine", "date", "type"])
        log = log.assign(
            date=date_of(log["date"]), type=np.where(log["type"], "failure", "planned")
        )
        return {"data": readings, "failures": log}

    def endings(self, after):
        """The days of all failures after this day, and those of all planned replacements."""
        orders = np.array([each for own in self.orders for each in own if each[0] > after])
        days, failed = orders.reshape(-1, 2).T
        return np.sort(days[failed == 1]), np.sort(days[failed == 0])

    def true_cost(self, rule, parts_each=8):
        """A rule's cost rate on further parts, which go in at any season two years from now."""
        places = [(m, -1 - n) for m in range(len(self.names)) for n in range(parts_each)]
        births = self.day + 365 + np.arange(len(places)) * 365 // len(places)
        parts = [self.part(*place, born) for place, born in zip(places, births, strict=True)]
        calls = rule(parts, births)
        days, failed = np.transpose([ending(*each, 0) for each in zip(births, calls, strict=True)])
        return np.where(failed, CC, CP).sum() / (days - births).sum()


def ending(born, signal, after):
    """The day of a part's end, and whether it failed. A failure precedes that day's decision."""
    days = born + np.arange(1, len(signal))
    called = days[signal[:-1] & (days > after)]
    return (called[0], False) if len(called) else (born + len(signal), True)


def date_of(day):
    return START + pd.to_timedelta(day, unit="D")
