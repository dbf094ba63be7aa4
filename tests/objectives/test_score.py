import numpy as np
import pandas as pd
import pytest

import pdmopt
from pdmopt.objectives.baselines import age_replacement, best_age
from pdmopt.objectives.ledger import Ledger, phase_shifts
from tests import support
from tests.support import COSTS, ORDERING, setting

# FD001 units 81-100, and the paper's replacement times for its policies 1 and 3 (section 4.3).
FAILURES = "240 214 293 267 188 278 178 213 217 154 135 341 155 258 283 336 202 156 185 200"
POLICY_1 = "230 200 290 260 180 260 170 200 210 150 130 330 150 250 280 330 190 150 180 190"
POLICY_3 = "220 200 280 250 170 250 160 200 200 140 130 330 150 240 270 320 190 150 170 180"


def decisions(failure, replace, **more):
    failure, replace = (x.split() if isinstance(x, str) else x for x in (failure, replace))
    columns = {"failure_time": np.array(failure, float), "replace_time": np.array(replace, float)}
    return pd.DataFrame({"unit": range(len(failure)), **columns, **more})


@pytest.mark.parametrize(
    ("times", "m", "se", "m_as_printed"),
    [(POLICY_1, 1.6166, 6.272, 1.1547), (POLICY_3, 4.7619, 6.525, 4.2857)],
)
def test_the_papers_figures(times, m, se, m_as_printed):
    score = pdmopt.score(decisions(FAILURES, times), **COSTS)
    assert 100 * score.m == pytest.approx(m, abs=5e-5)
    assert 100 * score.se == pytest.approx(se, abs=5e-4)
    assert score.ci_paper == pytest.approx([score.m - 1.96 * score.se, score.m + 1.96 * score.se])
    assert (score.n_units, score.n_failures) == (20, 0)
    strict = pdmopt.score(decisions(FAILURES, times), **COSTS, tie="corrective")
    assert 100 * strict.m == pytest.approx(m_as_printed, abs=5e-5)


def test_the_papers_ordering_example():
    costs = setting(lead_time=20, unavailability_cost=10, inventory_cost=1)
    failure = np.array([False])
    cost = costs.cycle_cost(np.array([180.0]), ended=~failure, failure=failure, order_time=170.0)
    assert cost == [100 + 100]
    score = pdmopt.score(decisions([200], [180], order_time=[170]), **COSTS, **ORDERING)
    assert score.cost_rate == pytest.approx((100 + 100) / 180)
    assert score.ci is None


@pytest.mark.parametrize(
    ("order", "replace", "cost", "length"),
    [
        (100, 180, 100 + 60 * 1, 180),
        (np.nan, 180, 100 + 20 * 10, 180),
        (np.nan, np.nan, 1000 + 20 * 10, 205),
        (190, np.nan, 1000 + 5 * 10, 205),
        (400, 300, 1000 + 20 * 10, 205),
    ],
)
def test_ordering_costs_by_hand(order, replace, cost, length):
    score = pdmopt.score(decisions([205], [replace], order_time=[order]), **COSTS, **ORDERING)
    assert score.cost_rate == pytest.approx(cost / length)
    assert score.perfect_cost_rate == pytest.approx(100 / 200)


def test_variance_is_the_papers_equation_when_units_fail():
    cost, length = np.array([100, 1000, 100, 1000.0]), np.array([90, 123, 140, 77.0])
    (var_c, cov), (_, var_t) = np.cov(cost, length)
    c, t = cost.mean(), length.mean()
    variance = (var_c / t**2 + c**2 * var_t / t**4 - 2 * c * cov / t**3) / 4
    score = pdmopt.score(decisions([95, 123, 161, 77], [90, np.nan, 140, 80]), **COSTS)
    assert score.se == pytest.approx(np.sqrt(variance) / (400 / (90 + 120 + 160 + 70)))
    assert score.n_failures == 2


def test_a_failure_before_the_first_decision_is_corrective_for_the_perfect_policy_too():
    score = pdmopt.score(decisions([4, 100], [np.nan, 100]), **COSTS)
    assert score.perfect_cost_rate == pytest.approx(1100 / 104)
    assert score.m == pytest.approx(0)


@pytest.mark.parametrize(("tie", "rate"), [("preventive", 100 / 0.3), ("corrective", 100 / 0.2)])
@pytest.mark.parametrize("failure", [0.3, 0.1 + 0.2])
def test_the_grid_tolerates_rounding(tie, rate, failure):
    ledger = Ledger(support.lives([failure]), setting(interval=0.1, tie=tie))
    assert ledger.perfect.cost_rate == pytest.approx(rate)


def test_decisions_off_the_grid_are_flagged():
    with pytest.warns(pdmopt.PdmoptWarning, match="not at multiples"):
        assert pdmopt.score(decisions([99, 99], [98, 98]), **COSTS).m < 0


def test_phases_are_whole_readings_and_at_most_ten():
    assert phase_shifts(10, 1) == tuple(range(10))
    assert phase_shifts(100, 1) == tuple(range(0, 100, 10))
    assert phase_shifts(10, 5) == (0, 5)
    assert phase_shifts(10, 20) == phase_shifts(10, np.inf) == (0,)


@pytest.mark.parametrize("corrective", [110, 300, 1000])
def test_best_age_equals_trying_every_decision_time(corrective):
    lives = np.random.default_rng(1).weibull(3, 60) * 200
    ledger = Ledger(support.lives(lives), setting(corrective_cost=corrective))
    rates = [
        np.where(lives >= age, 100, corrective).sum() / np.minimum(lives, age).sum()
        for age in range(10, 1000, 10)
    ]
    assert age_replacement(ledger, best_age(ledger)).cost_rate == pytest.approx(min(rates))


def test_age_replacement_orders_its_spare_in_time():
    costs = setting(lead_time=15, unavailability_cost=10, inventory_cost=1)
    ledger = Ledger(support.lives([200]), costs)
    assert age_replacement(ledger, 100).cost == [100 + 5]
    assert age_replacement(ledger, np.inf).cost == [1000 + 150]
