"""How a policy acts on machines that have their own costs.

Replacing now pays if p (c_c - c_p) exceeds the worth of one more interval's service, which is about
proportional to c_p. So the best threshold depends on a machine's costs through its criticality k:
(c_c - c_p) / c_p, over the same ratio for the usual costs.

Cost-sensitive classification (Elkan, 2001) divides a threshold's odds by k, which turns the untuned
c_p / c_c into the machine's own. That overshoots here: a critical machine's service is worth more
too, and forecasts are least reliable at the smallest risks. In simulations it could cost more than
one threshold for all. The square root of k was about the best, for replacing and for ordering.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.forecasts.forms import Forecast, Point, Probabilities
from pdmopt.objectives.setting import Setting
from pdmopt.objectives.spares import Signals

# The key of a rule's value that replaces the power of k; the untuned rule has 1.
POWER = "criticality_power"
TUNED_POWER = 0.5


def scaled_odds(probability: FloatArray, factor: FloatArray) -> FloatArray:
    """The probability whose odds are `factor` times as high.

    >>> scaled_odds(np.array([0.2, 0.0]), np.array(4.0)).tolist()
    [0.5, 0.0]
    """
    scaled = probability * factor
    return np.where(factor == 1, probability, scaled / (scaled + (1 - probability)))


def weighted_risk(
    forecast: Forecast, setting: Setting, criticality: FloatArray | None, power: float = TUNED_POWER
) -> Forecast:
    """The forecast to hold against the usual thresholds, which is the same as scaling those.

    A point forecast has no odds, so it stays as it is.
    """
    if criticality is None or isinstance(forecast, Point):
        return forecast
    factor = criticality**power
    risks = [scaled_odds(forecast.probability(each), factor) for each in setting.horizons]
    return Probabilities(setting.horizons, np.column_stack(risks))


def signals_at_own_costs(
    signals_at: Callable[[IntArray, Setting], Signals], setting: Setting, criticality: FloatArray
) -> Signals:
    """For a policy that reads the costs: each row's signals under its own ratio of c_c to c_p.

    c_p stays the usual one, so that any cost rate that the policy has fitted keeps its scale.
    """
    # Rounded to 1 %, since the policy is called once for each level.
    levels = np.log(criticality).round(2)
    replacing, ordering, waiting = np.zeros((3, len(levels)), dtype=bool)
    for level in np.unique(levels):
        rows = np.flatnonzero(levels == level)
        cost = setting.preventive_cost + float(np.exp(level)) * setting.failure_surcharge
        part = signals_at(rows, replace(setting, corrective_cost=cost, machine_costs=None))
        replacing[rows] = part.replace
        ordering[rows] = False if part.order is None else part.order
        waiting[rows] = part.waits_for_spare
    return Signals(
        replacing,
        None if part.order is None else ordering,
        waiting if part.may_stop else part.waits_for_spare,
    )
