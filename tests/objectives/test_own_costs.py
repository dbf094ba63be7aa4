"""Scores under machines' own costs and under discounting, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import weibull_min

import pdmopt
from pdmopt.errors import InputError, PdmoptWarning
from pdmopt.fleet.lives import Lives
from pdmopt.objectives.baselines import age_replacement, best_age, own_ages
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.machine_costs import MachineCosts
from pdmopt.objectives.setting import Setting

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.errors.PdmoptWarning")
USUAL = {"cp": 100, "cc": 1000, "interval": 10}
DECISIONS = pd.DataFrame(
    {
        "unit": ["A", "B", "C", "D"],
        "failure_time": 105.0,
        "replace_time": [50, 70, 100, None],
        "cp": [200, 200, 100, 100],
        "cc": [8000, 8000, 300, 300],
    }
)
# The example of ReLife's documentation: the lives of power transformers.
WEIBULL = weibull_min(3.46597396, scale=1 / 0.0122785)


def whole_lives(ends):
    units = tuple(map(str, range(len(ends))))
    return Lives(units=units, end_time=ends, failed=np.ones(len(ends), dtype=bool))


def quantile_lives(count):
    return WEIBULL.ppf((np.arange(count) + 0.5) / count)


def test_the_fleet_costs_the_mean_of_its_classes_rates():
    score = pdmopt.score(DECISIONS, interval=10, costs=DECISIONS)
    rate = (400 / 120 + 400 / 205) / 2
    assert score.cost_rate == pytest.approx(rate)
    assert score.perfect_cost_rate == pytest.approx(1.5)
    assert score.m == pytest.approx(rate / 1.5 - 1)
    assert score.n_failures == 1


def test_columns_of_costs_are_not_ignored_silently(recwarn):
    pdmopt.score(DECISIONS, interval=10, costs=DECISIONS)
    assert not recwarn
    with pytest.warns(PdmoptWarning, match="'cp', 'cc' .* not used as costs"):
        pdmopt.score(DECISIONS, **USUAL)


def test_equal_costs_change_nothing():
    plain = pdmopt.score(DECISIONS, **USUAL)
    assert pdmopt.score(DECISIONS, interval=10, costs=DECISIONS.assign(cp=100, cc=1000)) == plain
    other = pdmopt.score(
        DECISIONS, cp=1, cc=2, interval=10, costs=DECISIONS.assign(cp=100, cc=1000)
    )
    assert [other.m, *other.ci] == pytest.approx([plain.m, *plain.ci])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"costs": DECISIONS[:2]}, "2 machine.* --cp and --cc"),
        ({"costs": DECISIONS[["unit", "cc"]]}, "Add --cp"),
        ({"costs": DECISIONS.assign(unit=list("WXYZ")), "cp": 1, "cc": 2}, "No machine"),
        ({"discount_rate": -0.1, "cp": 1, "cc": 2}, "0 or more"),
        ({"discount_rate": 4, "cp": 1, "cc": 2}, "per unit of the time column"),
    ],
)
def test_unusable_costs_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        pdmopt.score(DECISIONS, interval=10, **given)


def test_an_interval_allows_for_an_unseen_failure_of_a_critical_machine():
    decisions = pd.DataFrame({"unit": range(40), "failure_time": 105, "replace_time": 100})
    costs = pd.DataFrame({"unit": [0, 1], "cp": 100, "cc": 100_000})
    score = pdmopt.score(decisions, costs=costs, **USUAL)
    assert score.m == pytest.approx(0)
    assert score.ci[1] > 99_900 / (40 * 100)


@pytest.mark.parametrize("policy", ["threshold", "renewal", "opportunity", "lookahead"])
def test_a_critical_machine_is_called_earlier_than_a_spare_one(policy):
    time = np.arange(10, 200, 10)
    one = pd.DataFrame({"time": time, "failure_time": 199, "log_mu": np.log(199 - time)})
    frame = pd.concat([one.assign(unit=n, log_sigma=0.6) for n in range(2)])

    def age(cc):
        costs = pd.DataFrame({"unit": range(2), "cp": 100, "cc": cc})
        found = pdmopt.evaluate(frame, costs=costs, policy=policy, **USUAL)
        return 199 if found.n_failures else 100 / found.cost_rate

    assert age(100_000) < age(1000) < age(150)
    if policy in ("threshold", "renewal"):
        alone = pdmopt.evaluate(frame, cp=100, cc=100_000, interval=10, policy=policy)
        assert age(100_000) == pytest.approx(100 / alone.cost_rate)


def test_each_class_of_costs_has_its_own_best_age():
    lives = whole_lives(np.repeat(quantile_lives(1000), 2))
    own = MachineCosts("costs.csv", lives.units[::2], (3.0,) * 1000, (90.0,) * 1000)
    setting = Setting(preventive_cost=3, corrective_cost=6, interval=0.5, machine_costs=own)
    ledger = Ledger(lives, setting)
    ages = own_ages(best_age, ledger, lives)

    def optimum(cc):
        def rate(age):
            return (3 + (cc - 3) * WEIBULL.cdf(age)) / quad(WEIBULL.sf, 0, age)[0]

        return minimize_scalar(rate, bounds=(5, 150))

    critical, spare = optimum(90), optimum(6)
    assert ages[:2] == pytest.approx([critical.x, spare.x], rel=0.04)
    rate = age_replacement(ledger, ages).cost_rate
    assert rate == pytest.approx((critical.fun + spare.fun) / 2, rel=0.01)


@pytest.mark.slow
def test_discounting_gives_the_reference_values_of_relife():
    setting = Setting(preventive_cost=3, corrective_cost=11, interval=1, discount_rate=0.04)
    ledger = Ledger(whole_lives(quantile_lives(50_000)), setting)
    ages = np.linspace(58.2, 60.2, 41)
    rates = [age_replacement(ledger, age).cost_rate for age in ages]
    # The sample's cost is a step function of the age, so its minimum is read from a cubic.
    curve = np.polynomial.Polynomial.fit(ages, rates, 3)
    best = minimize_scalar(curve, bounds=(58.2, 60.2))
    assert best.x == pytest.approx(59.1975, abs=0.01)
    assert best.fun == pytest.approx(0.035023, abs=1e-6)
    assert best_age(ledger) == 59


def test_stock_and_waiting_are_discounted_as_they_accrue():
    decisions = pd.DataFrame(
        {"unit": [1, 2], "failure_time": 105, "replace_time": 100, "order_time": [40, 90]}
    )
    ordering = {"lead_time": 30, "c_unav": 7, "c_inv": 2}
    score = pdmopt.score(decisions, discount_rate=0.01, **ordering, **USUAL)

    def flow(start, end):
        return quad(lambda time: np.exp(-0.01 * time), start, end)[0]

    cost = 200 * np.exp(-1) + 2 * flow(70, 100) + 7 * flow(100, 120)
    assert score.cost_rate == pytest.approx(cost / (2 * flow(0, 100)))
    assert score.perfect_cost_rate == pytest.approx(100 * np.exp(-1) / flow(0, 100))
