"""Each part's expected cost against the time of its replacement, relative to replacing it now.

These are the penalty functions of Wildeman, Dekker and Smit (1997), with recourse: a plan is made
again each period, so a part that falls due before its planned time need not be left in.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.risks import Parts

# Under a limit, the chance that a job which falls due early cannot be moved up: with a crew that
# has time to spare, and with one that is nearly always busy. In simulated sites, less let the crew
# fall behind, and more replaced too early.
_UTILIZATION = (0.9, 0.97)
_NO_RECOURSE = (0.05, 0.12)
# The rule lets a part run, so its service is worth at least this share of the cost rate.
_MIN_NET_VALUE = 0.1
# The life that it takes to avoid every outage, in gaps between shutdowns; from simulated sites.
_GAPS_LOST = 4.0
# No job is planned for a time by which the part has failed with this probability.
_TOO_LATE = 0.9


@dataclass(frozen=True)
class Thresholds:
    """Factors that set how early the plan acts. The options of the same names explain them."""

    life_value: float = 1.0
    delay_weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Penalties:
    """Costs without c_p, which every part pays sooner or later.

    Attributes:
        in_slot: Shape (parts, slots), without the `visit`.
        visit: For each slot, the set-up and any outage of one machine.
        later: For each part, the lowest cost after the plan's last period, with its visit.
    """

    in_slot: FloatArray
    visit: FloatArray
    later: FloatArray


def penalties_of(parts: Parts, limits: Limits, thresholds: Thresholds) -> Penalties:
    periods = np.arange(parts.due.shape[1])
    outage = limits.outage_costs(len(periods))
    # The n parts of a machine will share some of their set-ups, but not all.
    n_parts = np.bincount(parts.machine)[parts.machine]
    own_setup = limits.setup_cost / np.sqrt(n_parts)
    rate = thresholds.life_value * _cost_rate(parts, limits, own_setup)[:, None]
    surcharge = (parts.cc - parts.cp)[:, None]
    called = parts.due[:, :1] == 1

    # Until it is due, a part earns the cost rate less its risk. Each period overdue costs as
    # much, so that without limits its best time is the median of when it falls due.
    net_value = np.maximum(rate - surcharge * parts.failed[:, 1:2], _MIN_NET_VALUE * rate)
    service = -net_value * _sum_before(1 - parts.due)
    overdue = net_value * _sum_before(parts.due * (periods < limits.periods))
    calls = np.diff(parts.due, axis=1, prepend=0.0)
    unplanned_visit = parts.planned_share[:, None] * outage + limits.setup_cost
    when_due = service + overdue + _sum_before(calls * unplanned_visit)
    left_in = surcharge * parts.failed - rate * _sum_before(1 - parts.failed)
    left_in = np.where(called, left_in, np.maximum(left_in, service + overdue))
    utilization = (1 / parts.mean_life).sum() / max(limits.capacity.mean(), 1e-9)
    no_recourse = np.interp(utilization, _UTILIZATION, _NO_RECOURSE)
    no_recourse *= thresholds.delay_weight * _may_run_short(parts, limits)

    def planned_for(times: FloatArray, visit: FloatArray) -> FloatArray:
        """Its share of the planned `visit` is not needed if the part is replaced before."""
        kept = _at(left_in, times) + (limits.setup_cost - visit) * _at(parts.failed, times)
        # No saving of a visit is a reason to go beyond the records.
        kept += (limits.outage_cost + limits.setup_cost) * (times > parts.deadline[:, None])
        moved = _at(when_due, times) - visit * _at(_sum_before(calls), times)
        moved += no_recourse * _at(left_in - service, np.minimum(times, limits.periods))
        return np.where(called, kept, np.minimum(moved, kept))

    beyond = periods[limits.periods :].astype(np.float64)
    later_visit = outage[limits.periods :] + own_setup[:, None]
    later = (planned_for(beyond, later_visit) + later_visit).min(axis=1)
    visit = np.where(limits.in_shutdown, 0.0, limits.outage_cost) + limits.setup_cost
    in_slot = planned_for(limits.slots, visit / n_parts[:, None])
    too_late = _at(parts.failed, limits.slots) > _TOO_LATE
    return Penalties(np.where(too_late, np.maximum(in_slot, later[:, None]), in_slot), visit, later)


def _may_run_short(parts: Parts, limits: Limits) -> bool:
    """Unless the crew and the stock would do for all of the plan's jobs at once."""
    jobs = np.bincount(parts.component, parts.due[:, limits.periods])
    short = (
        index < len(jobs) and each.available(1)[0] < jobs[index]
        for index, each in limits.stocks.items()
    )
    return bool(limits.capacity.min() < jobs.sum() or any(short))


def _cost_rate(parts: Parts, limits: Limits, own_setup: FloatArray) -> FloatArray:
    """What a period of each part's service is worth: its position's long-run cost at this site.

    A life also pays for an outage or gives up some time to meet a shutdown, whichever costs less.
    """
    rate = parts.cost_rate + own_setup / parts.mean_life
    per_life = limits.outage_cost / (
        1 + limits.outage_cost / (_GAPS_LOST * limits.shutdown_gap * rate)
    )
    return np.asarray(rate + parts.planned_share * per_life / parts.mean_life)


def _sum_before(values: FloatArray) -> FloatArray:
    return np.cumsum(values, axis=1) - values


def _at(values: FloatArray, times: FloatArray) -> FloatArray:
    """Interpolates between the columns."""
    whole = times.astype(np.int64)
    fraction = times - whole
    if not fraction.any():
        return values[:, whole]
    return values[:, whole] * (1 - fraction) + values[:, whole + 1] * fraction
