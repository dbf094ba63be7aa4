"""The sequential test, against a slow sum and against simulated counts."""

import numpy as np
import pytest
from scipy import integrate, stats

from pdmopt.monitoring.outcomes import failure_test
from pdmopt.monitoring.sequential import HORIZON, RateTest
from pdmopt.objectives.setting import Setting

TEST = RateTest(shape=2.0, rises=(3.0, 10.0), alpha=0.2)


def test_the_statistic_is_the_sum_of_bayes_factors_over_all_starts():
    events = np.array([0.0, 1, 0, 2, 1])
    expected = np.array([0.1, 0.2, 0.1, 0.3, 0.1])

    def likelihood(rise, start):
        def density(theta):
            rates = (theta + rise * (np.arange(5) >= start)) * expected
            return stats.gamma.pdf(theta, 2, scale=0.5) * stats.poisson.pmf(events, rates).prod()

        return integrate.quad(density, 0, 40)[0]

    starts = zip(range(5), [26, 1, 1, 1, 1], strict=True)
    total = sum(w * likelihood(rise, start) / 2 for start, w in starts for rise in TEST.rises)
    found = np.exp(TEST.log_statistic(events, expected)[-1])
    assert found == pytest.approx(total / likelihood(0.0, 0), rel=1e-3)


def test_false_alarms_stay_below_alpha_although_the_promise_is_an_estimate():
    rng = np.random.default_rng(0)
    expected = np.full(HORIZON, 0.05)
    draws = [rng.poisson(rng.gamma(2, 0.5) * expected).astype(float) for _ in range(150)]
    assert np.mean([TEST.run(each, [expected]).alarm.any() for each in draws]) <= TEST.alpha


@pytest.mark.slow
@pytest.mark.parametrize(("lives", "share"), [(60, 0.02), (150, 0.04), (300, 0.25)])
def test_the_test_of_failures_has_under_4_percent_of_false_alarms(lives, share):
    rng = np.random.default_rng(0)
    setting = Setting(preventive_cost=100, corrective_cost=1000, interval=7)
    endings = np.full(HORIZON, 2.0)
    alarms = []
    for seen in rng.binomial(lives, share, 300) + 1:
        test = failure_test(seen / lives, seen, setting)
        chart = test.run(rng.poisson(share * endings).astype(float), [seen / lives * endings])
        alarms.append(chart.alarm.any())
    assert np.mean(alarms) < 0.04


def test_an_alarm_dates_the_change_and_clears_after_it():
    expected = np.full(90, 0.05)
    events = np.zeros(90)
    events[30:40] = 1
    assert TEST.run(events[:42], [expected[:42]]).start == 30
    chart = TEST.run(events, [expected])
    assert chart.alarm[35:50].all() and not chart.alarm[:32].any() and chart.start is None


def test_an_alarm_needs_every_way_to_count_the_expected_events():
    events = np.ones(20)
    assert TEST.run(events, [np.full(20, 0.05)]).alarm[-1]
    assert not TEST.run(events, [np.full(20, 0.05), np.ones(20)]).alarm.any()


def test_a_large_fleet_gets_no_alarm_for_a_rise_within_the_promised_interval():
    test = RateTest(shape=5.0, rises=(0.3,), alpha=0.05)
    expected = np.full(40, 100.0)
    assert not test.run(expected * np.repeat([1, 1.6], 20), [expected]).alarm.any()
    assert test.run(expected * np.repeat([1, 2.5], 20), [expected]).start == 20


def test_the_least_change_seen_falls_with_the_records():
    assert TEST.least_seen(0.001, most=50) is None
    assert 50 > TEST.least_seen(0.5, most=50) > TEST.least_seen(5, most=50) >= TEST.tolerated
