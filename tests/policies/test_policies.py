from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from pdmopt.forecasts.forms import Lognormal, Probabilities
from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import find_policy
from tests.support import setting, timeline


def random_forecasts(count):
    rng = np.random.default_rng(0)
    sigma = np.exp(rng.uniform(np.log(0.08), np.log(2.0), count))
    return Lognormal(rng.uniform(0, 5.5, count), sigma), rng.uniform(10, 300, count)


def papers_objectives(mu, sigma, age, costs, rate, waits):
    """The paper's two objectives at each wait, with their integrals by quadrature."""
    rul = stats.lognorm(sigma, scale=np.exp(mu))

    def weighted_density(log_time):
        return np.exp(log_time - 0.5 * ((log_time - mu) / sigma) ** 2) / sigma / np.sqrt(2 * np.pi)

    edges = np.log(np.append(waits[0] * 1e-9, waits))
    pieces = [integrate.quad(weighted_density, a, b)[0] for a, b in pairwise(edges)]
    before, survives = np.cumsum(pieces), rul.sf(waits)
    cost = survives * costs.preventive_cost + (1 - survives) * costs.corrective_cost
    length = survives * (age + waits) + age * (1 - survives) + before
    lost = rul.mean() - before - waits * survives
    return {"renewal": cost / length, "opportunity": cost + rate * lost}


@pytest.mark.slow
@pytest.mark.parametrize("corrective", [115, 200, 1000])
def test_policies_2_and_3_agree_with_quadrature_and_a_dense_search(corrective):
    costs, rate, (forecasts, ages) = setting(corrective_cost=corrective), 0.8, random_forecasts(120)
    waits = np.unique([*np.geomspace(1e-4, 1e9, 400), *np.linspace(9, 11, 41), 10.0001])
    objectives = [
        papers_objectives(mu, sigma, age, costs, rate, waits)
        for mu, sigma, age in zip(forecasts.log_mu, forecasts.log_sigma, ages, strict=True)
    ]
    for name in ("renewal", "opportunity"):
        expected = [waits[each[name].argmin()] <= 10 for each in objectives]
        signals = find_policy(name, costs).signals(forecasts, ages, costs, {"rate": rate})
        assert 10 < sum(expected) < 110
        assert signals.replace.tolist() == expected


def test_limited_mean_is_the_integral_of_the_survival_function():
    forecasts, _ = random_forecasts(20)
    for mu, sigma, found in zip(
        forecasts.log_mu, forecasts.log_sigma, forecasts.limited_mean(10), strict=True
    ):
        survival = stats.lognorm(sigma, scale=np.exp(mu)).sf
        assert found == pytest.approx(integrate.quad(survival, 0, 10)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("option", "rate"), [("upper", 1.0), ("lower", 100 / 150), ("mean", (1 + 100 / 150) / 2)]
)
def test_rate_options(option, rate):
    # The best age is 100: it costs 100 per 100 cycles, and no unit fails.
    replay = Replay(timeline([[100], [150], [200]]), setting())
    assert find_policy("opportunity", setting(), option).fit(None, replay) == {
        "rate": pytest.approx(rate)
    }


def test_a_unit_is_stopped_where_waiting_for_its_spare_is_too_risky():
    costs = setting(lead_time=20, unavailability_cost=10, inventory_cost=1)
    replay = Replay(timeline([np.arange(10, 101, 10)] * 2, [105, 105]), costs)
    p_fail = np.array([[0] * 9 + [0.17], [0] * 9 + [0.19]]).ravel()
    forecast = Probabilities(costs.horizons, np.column_stack((p_fail, p_fail)))
    policy = find_policy("order-stop", costs)
    # Ten cycles more save 100 of downtime and give 10 of service; a failure costs 900 more.
    fitted = policy.fit(forecast, replay)
    assert fitted == {"p_stop": pytest.approx(1.5 * 110 / 900)}
    cycles = Rule(policy, fitted | {"p_order": 0.1, "p_rep": 0.1}).cycles(forecast, replay)
    # Both order at 100. One fails at 105 and waits 15; the other stops and waits 20.
    assert (cycles.cost.tolist(), cycles.length.tolist()) == ([1150, 300], [105, 100])


def test_lookahead_uses_its_own_cost_rate():
    simulated, forecast = simulate_forecasts(3000, sigma=0.4, seed=0)
    fitted = fit_rule(
        find_policy("lookahead", setting()),
        forecast,
        Replay(simulated, setting()),
        Method(smoothed=False),
    )
    assert fitted.rule.values["rate"] == pytest.approx(fitted.cost_rate, rel=2e-3)

    # E[min(RUL, 10)] is just under 10, so at R = 0.9 the rule breaks even near 0.9 * 10 / 900.
    forecasts = Lognormal(np.log(10) - 0.3 * stats.norm.ppf([0.0095, 0.0105]), np.full(2, 0.3))
    rule = Rule(fitted.rule.policy, {"rate": 0.9})
    assert rule.signals(forecasts, np.ones(2), setting()).replace.tolist() == [False, True]


@pytest.mark.parametrize("name", ["renewal", "opportunity", "lookahead"])
def test_degenerate_probabilities_give_sensible_decisions(name):
    cases = {(0, 0): False, (1, 1): True, (0, 1): False, (0.6, 0.6): True, (0.6, 0.2): True}
    cases |= {(1e-6, 1e-6): False, (1e-6, 0): False, (1, 0): True}
    forecast = Probabilities((10, 20), np.array(list(cases), dtype=float))
    assert forecast.lognormal().probability(10) == pytest.approx(forecast.values[:, 0], abs=1e-9)
    policy = find_policy(name, setting())
    signals = policy.signals(forecast, np.full(len(cases), 200.0), setting(), {"rate": 0.5})
    assert signals.replace.tolist() == list(cases.values())


# M in % and its standard error on 12,000 units, from an independent implementation.
# The columns are policy 1, policy 1 optimized, policy 2 and policy 3.
TABLE = {
    (0.4, 1000): ((18.9, 1.1), (10.3, 0.5), (15.9, 0.3), (14.8, 0.3)),
    (0.4, 200): ((12.6, 0.4), (5.6, 0.2), (9.8, 0.2), (9.3, 0.2)),
    (0.15, 1000): ((7.8, 0.7), (2.5, 0.2), (3.4, 0.2), (3.2, 0.2)),
    (0.15, 200): ((5.5, 0.3), (1.8, 0.2), (2.6, 0.2), (2.5, 0.2)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "corrective"), TABLE)
def test_the_simulator_table(sigma, corrective):
    # Ten times the table's units, so that nearly all the sampling error is the table's.
    simulated, forecast = simulate_forecasts(120_000, sigma=sigma, seed=0)
    costs = setting(corrective_cost=corrective)
    replay, untuned = Replay(simulated, costs), {"p_thres": costs.cost_ratio}
    rules = (("threshold", untuned), ("threshold", None), ("renewal", None), ("opportunity", None))
    found = [
        fit_rule(
            find_policy(name, costs), forecast, replay, Method(smoothed=False), given=given
        ).value
        for name, given in rules
    ]
    for value, (m, se) in zip(found, TABLE[sigma, corrective], strict=True):
        assert 100 * value == pytest.approx(m, abs=2 * np.sqrt(1.1) * se)
    first, optimized, second, third = found
    assert optimized < third < second < first
