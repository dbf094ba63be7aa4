"""What maintenance costs without any sensor."""

import numpy as np

from pdmopt.objectives.ledger import Cycles, Ledger

_MAX_AGES = 500


def age_replacement(ledger: Ledger, age: float) -> Cycles:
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
    steps = steps[steps >= 1]
    if len(steps) > _MAX_AGES:
        steps = steps[np.linspace(0, len(steps) - 1, _MAX_AGES).round().astype(int)]
    ages = np.append(np.inf, steps * interval)
    return float(ages[np.argmin([age_replacement(ledger, age).cost_rate for age in ages])])
