"""The baselines: what maintenance costs without any sensor."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pdmopt.arrays import FloatArray, evenly_spaced
from pdmopt.fleet.lives import Lives
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.objectives.machine_costs import criticality_classes

BaselineName = Literal["run_to_failure", "age_replacement", "current_practice"]

_MAX_AGES = 500
# The standard deviation of the Gaussian kernel over log(age).
_AGE_BANDWIDTH = 0.08


class BaselinePolicy(NamedTuple):
    """A baseline's cycles, and the ledger whose censoring weights they carry.

    With `hindsight`, its age was chosen on these same lives.
    """

    name: BaselineName
    ledger: Ledger
    cycles: Cycles
    hindsight: bool = False


def baseline_policy(
    name: BaselineName, ledger: Ledger, age: float | FloatArray = np.inf
) -> BaselinePolicy:
    """A baseline on the ledger's lives. Only "age_replacement" takes an age."""
    if name == "current_practice":
        # Each recorded replacement ends its cycle, at c_p.
        estimand = replace(ledger.estimand, on_condition=True)
        ledger = Ledger(ledger.lives, ledger.setting, estimand, shifts=ledger.shifts)
    return BaselinePolicy(name, ledger, age_replacement(ledger, age))


def age_replacement(ledger: Ledger, age: float | FloatArray) -> Cycles:
    """Replace every part at `age`, with the spare ordered to arrive by then.

    An infinite age is running to failure. An array gives an age for each life.
    """
    replace_time = (np.tile(age, len(ledger.shifts)) if np.ndim(age) else age) - ledger.shift
    return ledger.account(replace_time, ledger.spares.order_for(replace_time))


def own_ages(choose: Callable[[Ledger], float], ledger: Ledger, lives: Lives) -> FloatArray:
    """The age for each of `lives` that suits its machine's costs, chosen on the `ledger`'s lives.

    Each class of costs chooses on all of those, since costs do not change how long parts last.
    """
    setting = ledger.setting
    if setting.machine_costs is None:
        return np.full(lives.n_units, choose(ledger))
    cp, cc = setting.costs_of(lives.machines)
    ages = np.empty(lives.n_units)
    for members in criticality_classes(setting.criticality(cp, cc)):
        alike = replace(
            setting,
            preventive_cost=float(np.median(cp[members])),
            corrective_cost=float(np.median(cc[members] / cp[members]) * np.median(cp[members])),
            machine_costs=None,
        )
        ages[members] = choose(Ledger(ledger.lives, alike, ledger.estimand, shifts=ledger.shifts))
    return ages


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
