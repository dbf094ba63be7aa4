"""What maintenance costs without any sensor."""

from dataclasses import replace

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.objectives.ledger import Cycles, Ledger

_MAX_AGES = 500
# The standard deviation of the blur on an age, as a share of it.
_AGE_BLUR = 0.08


def age_replacement(ledger: Ledger, age: float | FloatArray) -> Cycles:
    """Replace every unit at `age`, with the spare ordered to arrive by then.

    An infinite age is running to failure.
    """
    replace_time = age - ledger.shift
    return ledger.account(replace_time, np.maximum(replace_time - ledger.setting.wait, 0.0))


def best_age(ledger: Ledger) -> float:
    """The decision time at which replacing all these units is cheapest; perhaps infinite.

    Between two ends of records a later age only adds service, so the last decision time before
    each end is all that needs trying.
    """
    interval = ledger.setting.interval
    last = np.floor((ledger.end_time + ledger.shift + ledger.slack) / interval)
    steps = np.unique(np.concatenate((last - 1, last)))
    steps = steps[(steps >= 1) & (steps * interval < ledger.latest_age)]
    if len(steps) > _MAX_AGES:
        steps = steps[np.linspace(0, len(steps) - 1, _MAX_AGES).round().astype(int)]
    ages = np.append(np.inf, steps * interval)
    return float(ages[np.argmin([ledger.rate(age_replacement(ledger, age)) for age in ages])])


def smoothed_best_age(ledger: Ledger) -> float:
    """The best age if each is blurred, since the raw best lies just before a lucky gap."""
    interval = ledger.setting.interval
    last = min(float(ledger.end_time.max()), ledger.latest_age)
    steps = np.unique(np.linspace(1, max(last // interval, 1), _MAX_AGES // 4).round())
    sums = np.array([np.sum(age_replacement(ledger, age), axis=1) for age in steps * interval])
    steps, sums = (each[sums[:, -1] >= ledger.least_weight] for each in (steps, sums))
    blur = np.exp(-0.5 * (np.log(steps[:, None] / steps) / _AGE_BLUR) ** 2)
    rates = (blur @ sums[:, 0]) / np.maximum(blur @ sums[:, 1], 1e-300)
    if not len(steps) or age_replacement(ledger, np.inf).cost_rate <= rates.min():
        return np.inf
    return float(steps[rates.argmin()] * interval)


def current_practice(ledger: Ledger) -> Ledger:
    """The same lives with their recorded replacements, whose cost is that of no rule at all."""
    estimand = replace(ledger.estimand, on_condition=True)
    return Ledger(ledger.lives, ledger.setting, estimand, shifts=ledger.shifts)
