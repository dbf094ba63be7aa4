"""Parts whose future is certain, so that the best plan can be worked out by hand.

Each costs 100, and lasts for 20 periods in the long run: a period of its life is worth 5.
"""

import numpy as np
import pytest

from pdmopt.scheduling.assignment import LATER, Problem, assign
from pdmopt.scheduling.limits import Limits, Stock
from pdmopt.scheduling.orders import orders_of
from pdmopt.scheduling.penalties import Thresholds, penalties_of
from pdmopt.scheduling.risks import Parts

AHEAD = np.arange(41)


def parts_due(*due, machine=None, hazard=0.5, cc=1000.0, deadline=np.inf):
    """From its due period on, each fails with this probability per period."""
    overdue = AHEAD - np.array(due)[:, None]
    ones = np.ones(len(due))
    return Parts(
        machine=np.arange(len(due)) if machine is None else np.array(machine),
        component=np.zeros(len(due), int),
        cp=100 * ones,
        cc=cc * ones,
        cost_rate=5 * ones,
        mean_life=20 * ones,
        planned_share=ones,
        due=1.0 * (overdue >= 0),
        failed=1 - (1 - hazard * ones)[:, None] ** overdue.clip(0),
        follow_up=np.inf * ones,
        deadline=deadline * ones,
    )


def planned(parts, **site):
    limits = Limits(12, **site)
    penalties = penalties_of(parts, limits, Thresholds())
    slots = assign(Problem(penalties, limits, parts.machine, parts.component), 10).slot
    return [None if each == LATER else limits.slots[each] for each in slots]


def test_life_given_up_and_risk_taken():
    curve = penalties_of(parts_due(3, 0), Limits(12), Thresholds()).in_slot
    assert curve[0, :4] == pytest.approx([0, -5, -10, -15])
    assert curve[1, :3] == pytest.approx([0, 900 * 0.5 - 5, 900 * 0.75 - 7.5])


def test_without_limits_each_job_is_when_it_is_due():
    assert planned(parts_due(0, 0, 4, 11, 15)) == [0, 0, 4, 11, None]


def test_a_peak_is_spread_over_the_periods_before_it():
    assert sorted(planned(parts_due(3, 3, 3, 3), crew=1)) == [0, 1, 2, 3]


def test_the_crew_goes_to_the_dearest_risk():
    assert planned(parts_due(0, 0, hazard=np.array([0.1, 0.2])), crew=1) == [1, 0]
    parts = parts_due(0, 0, hazard=np.array([0.1, 0.2]), cc=np.array([5000, 1000]))
    assert planned(parts, crew=1) == [0, 1]


def test_a_job_is_brought_forward_to_a_shutdown_only_if_its_life_is_worth_less_than_an_outage():
    # An outage of 40 in each life raises a period's worth to 7, so it pays for up to 5 periods.
    site = {"shutdowns": np.array([2.0]), "outage_cost": 40}
    assert planned(parts_due(1, 7, 8), **site) == [1, 2, 8]


def test_a_small_risk_waits_for_a_shutdown_but_not_beyond_the_records():
    site = {"shutdowns": np.array([1.5]), "outage_cost": 200}
    assert planned(parts_due(0, 0, hazard=np.array([0.02, 0.3])), **site) == [1.5, 0]
    assert planned(parts_due(0, hazard=0.02, deadline=0), **site) == [0]


def test_only_the_parts_of_one_machine_share_a_setup():
    assert planned(parts_due(2, 5, 5, machine=[0, 0, 1]), setup_cost=150) == [2, 2, 5]
    assert planned(parts_due(2, 5, 5, machine=[0, 0, 1]), setup_cost=5) == [2, 5, 5]


def test_jobs_wait_for_spares():
    parts = parts_due(0, 0, 0, hazard=np.array([0.3, 0.1, 0.2]))
    assert planned(parts, stocks={0: Stock([0, 1], lead_time=3)}) == [0, 3, 1]


def test_orders_arrive_for_the_jobs_and_keep_a_safety_stock():
    parts = parts_due(2, 2, 4, hazard=0.0)
    jobs = np.array([0, 0, 2, 0, 1, 0.0])
    assert orders_of(parts, jobs, Stock([0], lead_time=2)).tolist() == [1, 0, 1, 0]
    assert orders_of(parts, jobs, Stock([0], 2, safety_stock=2)).tolist() == [3, 0, 1, 0]


def test_uncertain_demand_is_covered_to_95_percent():
    parts = parts_due(*[30] * 100, hazard=0.0)
    parts.due[:, 1:] = 0.5
    # Binomial(100, 0.5): the 95 % quantile is 58.
    assert orders_of(parts, np.zeros(2), Stock([], lead_time=1)).tolist() == [58]
