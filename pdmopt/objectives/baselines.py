"""The baselines: what maintenance costs without any sensor."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pdmopt.arrays import FloatArray, evenly_spaced
from pdmopt.objectives.ledger import Cycles, Ledger

BaselineName = Literal["run_to_failure", "age_replacement", "current_practice"]

_MAX_AGES = 500
# The standard deviation of the Gaussian kernel over log(age).
_AGE_BANDWIDTH = 0.08


class BaselineCycles(NamedTuple):
    """A baseline's cycles, and the ledger whose censoring weights they carry."""

    ledger: Ledger
    cycles: Cycles


def baseline_cycles(
    ledger: Ledger, age: float | FloatArray, *, practice: bool = False
) -> dict[BaselineName, BaselineCycles]:
    """The cycles of each baseline on the ledger's lives, in the order of `BaselineName`.

    Args:
        age: The age of "age_replacement", one for all or one for each run. Choose it on other
            lives, with `best_age` or `smoothed_best_age`.
        practice: Add "current_practice", the replacements as they were recorded.
    """
    baselines: dict[BaselineName, BaselineCycles] = {
        "run_to_failure": BaselineCycles(ledger, age_replacement(ledger, np.inf)),
        "age_replacement": BaselineCycles(ledger, age_replacement(ledger, age)),
    }
    if practice:
        recorded = current_practice(ledger)
        baselines["current_practice"] = BaselineCycles(recorded, age_replacement(recorded, np.inf))
    return baselines


def age_replacement(ledger: Ledger, age: float | FloatArray) -> Cycles:
    """Replace every part at `age`, with the spare ordered to arrive by then.

    An infinite age is running to failure.
    """
    replace_time = age - ledger.shift
    return ledger.account(replace_time, ledger.spares.order_for(replace_time))


def best_age(ledger: Ledger) -> float:
    """The decision time at which age replacement is cheapest on these lives; perhaps infinite.

    Between the ends of two lives a later age only adds service, so it is enough to try the last
    decision time before each end.
    """
    interval = ledger.setting.interval
    last = np.floor((ledger.end_time + ledger.shift + ledger.slack) / interval)
    steps = np.unique(np.concatenate((last - 1, last)))
    steps = steps[(steps >= 1) & (steps * interval < ledger.latest_age)]
    ages = np.append(np.inf, evenly_spaced(steps, _MAX_AGES) * interval)
    return float(ages[np.argmin([ledger.rate(age_replacement(ledger, age)) for age in ages])])


def smoothed_best_age(ledger: Ledger) -> float:
    """The best age on a kernel-smoothed cost curve.

    The raw minimum overfits: it lies just before an observed failure.
    """
    interval = ledger.setting.interval
    last = min(float(ledger.end_time.max()), ledger.latest_age)
    steps = np.unique(np.linspace(1, max(last // interval, 1), _MAX_AGES // 4).round())
    sums = np.array([np.sum(age_replacement(ledger, age), axis=1) for age in steps * interval])
    totals = Cycles(*sums.T)
    enough = totals.weight >= ledger.least_weight
    steps = steps[enough]
    kernel = np.exp(-0.5 * (np.log(steps[:, None] / steps) / _AGE_BANDWIDTH) ** 2)
    rates = (kernel @ totals.cost[enough]) / np.maximum(kernel @ totals.length[enough], 1e-300)
    if not len(steps) or age_replacement(ledger, np.inf).cost_rate <= rates.min():
        return np.inf
    return float(steps[rates.argmin()] * interval)


def current_practice(ledger: Ledger) -> Ledger:
    """The same lives, with each recorded replacement ending its cycle at c_p."""
    estimand = replace(ledger.estimand, on_condition=True)
    return Ledger(ledger.lives, ledger.setting, estimand, shifts=ledger.shifts)
