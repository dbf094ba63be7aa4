import numpy as np
import pytest
from scipy import stats

from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import score_cycles
from pdmopt.objectives.spares import Signals
from tests import support
from tests.support import setting


def simulated(n_units, threshold):
    """True lives, the policy's replacement times, and ends of observation that cut 30 % short."""
    timeline, forecast = simulate_forecasts(n_units, sigma=0.4, seed=0)
    actions = Replay(timeline, setting()).actions(Signals(forecast.probability(10) >= threshold))
    return (
        timeline.end_time,
        actions.replace_time,
        np.random.default_rng(1).uniform(0, 750, n_units),
    )


def scored(lives, replace_time, seen_until):
    ledger = Ledger(support.lives(np.minimum(lives, seen_until), lives <= seen_until), setting())
    return score_cycles(ledger, ledger.account(replace_time))


@pytest.mark.parametrize("threshold", [1e-4, 0.1, 0.5])
def test_m_survives_30_percent_random_censoring(threshold):
    lives, replace_time, seen_until = simulated(40_000, threshold)
    censored, whole = scored(lives, replace_time, seen_until), scored(lives, replace_time, np.inf)
    assert censored.n_surviving / 40_000 == pytest.approx(0.3, abs=0.01)
    assert censored.m == pytest.approx(whole.m, abs=0.02)


def test_without_censoring_the_estimator_is_the_plain_one():
    lives, replace_time, _ = simulated(500, 0.1)
    cost = np.where(replace_time <= lives, 100.0, 1000.0).sum()
    rate = cost / np.minimum(replace_time, lives).sum()
    assert scored(lives, replace_time, np.inf).cost_rate == rate


@pytest.mark.slow
def test_intervals_cover_under_censoring():
    lives, replace_time, seen_until = simulated(40_000, 0.1)
    truth = scored(lives, replace_time, np.inf).m
    samples = zip(*(x.reshape(400, 100) for x in (lives, replace_time, seen_until)), strict=True)
    intervals = [scored(*sample).ci for sample in samples]
    assert np.mean([low <= truth <= high for low, high in intervals]) >= 0.93


def test_weights_give_the_kaplan_meier_mean_life_ties_included():
    ends = np.array([20, 30, 30, 30, 45, 50, 50, 70, 80, 95.0])
    failed = np.array([1, 1, 0, 1, 0, 1, 0, 1, 0, 1], dtype=bool)
    survival = stats.ecdf(stats.CensoredData.right_censored(ends, ~failed)).sf
    mean_life = -np.diff(survival.probabilities, prepend=1) @ survival.quantiles
    ledger = Ledger(support.lives(ends, failed), setting(), Estimand(metric="m"))
    assert ledger.account(np.full(10, np.inf)).cost_rate == pytest.approx(1000 / mean_life)


def test_with_few_failures_the_cost_per_observed_time_replaces_m():
    ends, failed = np.array([55, 100, 100, 100.0]), np.array([True, False, False, False])
    assert Estimand.of(support.lives(ends, failed)).metric == "cost_per_observed_time"
    ledger = Ledger(support.lives(ends, failed), setting())
    # One failure, one needless replacement, one after the record ends, and one left alone.
    score = score_cycles(ledger, ledger.account(np.array([np.inf, 40, 110, np.inf])))
    assert score.cost_rate == pytest.approx((1000 + 100) / (55 + 40 + 100 + 100))
    assert (score.metric, score.m, score.ci) == ("cost_per_observed_time", None, None)
    assert score.cost_rate_ci[0] < score.cost_rate < score.cost_rate_ci[1]
    assert (score.n_failures, score.n_surviving) == (1, 3)
