"""The replay and both searches against stepping through every decision at every threshold."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdmopt.forecasts.forms import Probabilities
from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.expected_failures import ExpectedFailures
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.optimizer.thresholds.search import ThresholdSearch
from pdmopt.policies.base import Rule
from pdmopt.policies.threshold import OrderPolicy, OrderStopPolicy, OrderWaitPolicy, ThresholdPolicy
from tests.support import setting, timeline, walk

# Few levels make ties common, and a unit that only has 0 never triggers.
LEVELS = [0.0, 0.1, 0.4, 0.7, 1.0]
THRESHOLDS = [0.0, 0.05, 0.1, 0.3, 0.4, 0.7, 0.9, 1.0]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)


@st.composite
def cases(draw, ordering):
    units = []
    for _ in range(draw(st.integers(1, 5))):
        times = sorted(draw(st.sets(st.integers(1, 30), min_size=1, max_size=9)))
        levels = st.lists(st.sampled_from(LEVELS), min_size=len(times), max_size=len(times))
        end = times[-1] + draw(st.sampled_from([0, 0, 1.5, 7]))
        units.append((times, end, np.array(draw(levels)), np.array(draw(levels))))
    costs = setting(
        interval=draw(st.sampled_from([1, 3, 4])),
        corrective_cost=draw(st.sampled_from([120, 1000])),
        tie=draw(st.sampled_from(["preventive", "corrective"])),
        lead_time=draw(st.sampled_from([3, 4, 7])) if ordering else None,
        unavailability_cost=10 * ordering,
        inventory_cost=2 * ordering,
    )
    return units, costs, draw(st.booleans()), draw(st.sampled_from([1.0, 1.0, 0.3, 0.0]))


def check_against_brute_force(policy, case):
    units, costs, averaged, cap = case
    times, ends, p_fail, p_lead = zip(*units, strict=True)
    replay = Replay(timeline(times, ends), costs, phase_averaged=averaged)
    values = np.column_stack((np.concatenate(p_fail), np.concatenate(p_lead)))
    forecast = Probabilities(costs.horizons, values)

    fitted = policy.fit(forecast, replay)

    def brute(*thresholds):
        *order, replace = thresholds
        walks = [
            walk(
                t,
                end,
                costs,
                fail >= replace,
                lead >= order[0] if order else None,
                waits=policy.waits_for_spare,
                stops=fail >= fitted.get("p_stop", 2),
                shift=shift,
            )
            for t, end, fail, lead in units
            for shift in replay.ledger.shifts
        ]
        cost, length, failures = np.sum(walks, axis=0)
        return cost / length, failures / len(walks)

    search, dimensions = ThresholdSearch(policy, forecast, replay), len(policy.thresholds)
    rates, shares = np.array([brute(*p) for p in product(THRESHOLDS, repeat=dimensions)]).T
    totals = search.totals([np.array(THRESHOLDS)] * dimensions)
    np.testing.assert_allclose((totals.cost / totals.length).ravel(), rates)

    choice = search.minimum(cap)
    allowed = shares <= max(cap, shares.min()) + 1e-12
    assert choice.exact
    assert choice.cost_rate == pytest.approx(rates[allowed].min())
    assert brute(*choice.thresholds) == pytest.approx((choice.cost_rate, choice.failure_share))
    rule = Rule(policy, fitted | dict(zip(policy.thresholds, choice.thresholds, strict=True)))
    assert rule.cycles(forecast, replay).cost_rate == pytest.approx(choice.cost_rate)


@pytest.mark.slow
@seeded
@given(cases(ordering=False))
def test_one_threshold(case):
    check_against_brute_force(ThresholdPolicy(), case)


@pytest.mark.parametrize(
    "policy", [OrderPolicy(), OrderWaitPolicy(), OrderStopPolicy()], ids=lambda p: p.name
)
@pytest.mark.slow
@seeded
@given(case=cases(ordering=True))
def test_two_thresholds(policy, case):
    check_against_brute_force(policy, case)


@pytest.mark.parametrize("cap", [1.0, 0.002])
@pytest.mark.parametrize("censored", [False, True])
def test_on_many_units_the_minimum_is_that_of_the_whole_curve(cap, censored):
    fleet, forecast = simulate_forecasts(6000, sigma=0.4, seed=3)
    fleet.failed[::4] = not censored
    search = ThresholdSearch(ThresholdPolicy(), forecast, Replay(fleet, setting()))
    every = search.totals([np.unique(forecast.probability(10))])
    allowed = (every.failures <= cap * every.weight + 1e-9) & (every.weight > 1)
    lowest = (every.cost / every.length)[allowed].min()
    assert search.minimum(cap).cost_rate == pytest.approx(lowest, rel=1e-9)


@pytest.mark.parametrize("policy", [OrderPolicy(), OrderWaitPolicy()], ids=lambda p: p.name)
def test_a_coarsened_search_says_so_and_beats_a_grid(policy):
    fleet, forecast = simulate_forecasts(400, sigma=0.3, seed=0)
    replay = Replay(fleet, setting(lead_time=20, unavailability_cost=10, inventory_cost=1))
    fitted = fit_rule(policy, forecast, replay, Method(smoothed=False))
    assert not fitted.exact
    assert fitted.rule.cycles(forecast, replay).cost_rate == pytest.approx(fitted.cost_rate)
    for p_order, p_rep in product(np.geomspace(1e-4, 0.9, 12), repeat=2):
        rule = Rule(policy, {"p_order": p_order, "p_rep": p_rep})
        assert fitted.cost_rate <= rule.cycles(forecast, replay).cost_rate + 1e-12


@pytest.mark.slow
def test_smoothing_does_better_on_new_units_than_the_raw_minimum():
    new_line, new_forecast = simulate_forecasts(20_000, sigma=0.4, seed=100)
    new, rates = Replay(new_line, setting()), {True: [], False: []}
    for seed, smoothed in product(range(25), rates):
        fleet, forecast = simulate_forecasts(60, sigma=0.4, seed=seed)
        fitted = fit_rule(
            ThresholdPolicy(), forecast, Replay(fleet, setting()), Method(smoothed=smoothed)
        )
        rates[smoothed].append(fitted.rule.cycles(new_forecast, new).cost_rate)
    assert np.mean(rates[True]) < np.mean(rates[False])


def test_expected_failures_match_a_known_hazard():
    rng = np.random.default_rng(0)
    hazard = np.array([0.01, 0.05, 0.2, 0.5, 0.9, 0.99, 0.999])
    steps = (rng.random((40_000, 7)) < np.append(hazard[:-1], 1)).argmax(axis=1) + 1
    fleet = timeline([10.0 * np.arange(1, n + 1) for n in steps], 10.0 * steps + 5)
    replay = Replay(fleet, setting())
    risk = ExpectedFailures(replay, hazard[(fleet.time // 10 - 1).astype(int)][replay.row])
    points = np.where(steps >= 3, replay.offsets[:-1] + 2, -1)
    counted = replay.ledger.account(replay.time_of(points))
    (expected,) = risk.fields(counted, points, np.arange(len(points)))
    assert expected.mean() == pytest.approx(1 - 0.99 * 0.95, rel=0.03)
    assert expected.std() < 0.1 * counted.failures.std()


@pytest.mark.parametrize(
    ("expected", "counted", "priced"), [(0.02, 0, 0.0199), (4, 0, 2), (1000, 100, 103.6)]
)
def test_the_count_outweighs_the_forecast_where_many_failures_are_expected(
    expected, counted, priced
):
    replay = Replay(timeline([[10, 20]], ends=[25]), setting())
    totals = Cycles(*np.array([[900.0 * counted], [1], [counted], [1]]))
    cost = ExpectedFailures(replay, np.array([0.1, 0.9])).priced(totals, np.array([expected])).cost
    assert cost == pytest.approx([900 * priced], rel=1e-3)
