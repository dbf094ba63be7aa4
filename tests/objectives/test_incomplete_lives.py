"""Costs from lives that enter late, are replaced or outlast the records, against the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdmopt
from pdmopt.objectives.estimand import Coverage, Estimand
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.score import score_cycles
from pdmopt.validation.bootstrap import BayesianBootstrap, interval
from tests.support import COSTS, lives, setting

NEVER = np.inf


def population(count, sudden, seed=0):
    """True lives, and the decision at which a rule that sees wear coming first signals."""
    rng = np.random.default_rng(seed)
    worn_out = rng.lognormal(np.log(200), 0.22, count)
    life = np.minimum(worn_out, rng.exponential(2000, count)) if sudden else worn_out
    return life, np.ceil((worn_out - rng.uniform(8, 40, count)) / 10) * 10, rng


def true_rate(life, signal):
    return np.where(signal <= life, 100, 1000).sum() / np.minimum(life, signal).sum()


def in_windows(life, signal, rng, watched=60):
    """Each unit is met at a random age, if it is still alive. A rule that is on stays on."""
    entry = np.maximum(rng.uniform(-60, 330, len(life)), 0)
    met = entry < life
    life, signal, entry = life[met], signal[met], entry[met]
    seen = lives(np.minimum(life, entry + watched), life <= entry + watched, entry=entry)
    return seen, np.maximum(signal, np.ceil(entry / 10) * 10)


@pytest.mark.parametrize("sudden", [False, True])
def test_late_entry_gives_the_cost_of_new_lives(sudden):
    life, signal, rng = population(400_000, sudden)
    seen, acts = in_windows(life, signal, rng)
    found = Ledger(seen, setting()).account(acts).cost_rate
    assert found == pytest.approx(true_rate(life, signal), rel=0.03)
    ignoring = Ledger(lives(seen.end_time, seen.failed), setting()).account(acts).cost_rate
    assert ignoring != pytest.approx(true_rate(life, signal), rel=0.03)


@pytest.mark.parametrize("sudden", [False, True])
def test_a_scores_interval_covers_under_late_entry(sudden):
    truth, covered = true_rate(*population(200_000, sudden)[:2]), []
    for seed in range(1, 151):
        seen, acts = in_windows(*population(600, sudden, seed))
        ledger = Ledger(seen, setting())
        low, high = score_cycles(ledger, ledger.account(acts)).cost_rate_ci
        covered.append(low <= truth <= high)
    assert np.mean(covered) >= 0.9


def test_life_beyond_the_records_is_not_free():
    life, signal, _ = population(40_000, sudden=False)
    seen = lives(np.minimum(life, 255), life <= 255)
    assert 0.1 < 1 - seen.failed.mean() < 0.15
    ledger = Ledger(seen, setting())
    assert ledger.latest_age == 250
    for acts in (signal, np.full(len(life), NEVER)):
        truth = true_rate(life, np.minimum(acts, 250))
        assert ledger.account(acts).cost_rate == pytest.approx(truth)


def test_the_latest_age_has_its_spare_in_time():
    costs = setting(lead_time=15, unavailability_cost=10, inventory_cost=1, latest_age=100)
    cycles = Ledger(lives([130]), costs).account(np.array([NEVER]), np.array([NEVER]))
    # Ordered at 80, it arrives at 95 and waits for 5.
    assert (cycles.cost[0], cycles.length[0]) == (105, 100)


def test_a_replacement_on_condition_ends_the_cycle_under_any_rule():
    replaced = np.array([False, True, True])
    seen = lives([95, 120, 150], [True, False, False], replaced=replaced)
    ledger = Ledger(seen, setting(), Estimand(metric="cost_rate", on_condition=True))
    assert ledger.account(np.full(3, NEVER)).cost_rate == pytest.approx(1200 / 365)
    assert ledger.account(np.array([90, 130, 140.0])).cost_rate == pytest.approx(300 / 350)


def test_a_life_of_unknown_age_counts_in_no_cost():
    ends, entry = np.array([5, 100, 120, 140, 160, 180.0]), np.array([np.nan, 0, 0, 0, 0, 0])
    ledger = Ledger(lives(ends, entry=entry), setting())
    assert ledger.account(np.full(6, NEVER)).cost_rate == pytest.approx(5000 / 700)


def test_records_without_young_units_support_no_cost_if_units_fail_from_their_start():
    def coverage(sudden_mean):
        life, _, rng = population(2000, sudden=False)
        life = np.minimum(life, rng.exponential(sudden_mean, len(life)))
        return Coverage(
            lives(life[life > 90], entry=np.full((life > 90).sum(), 90.0)), on_condition=False
        )

    assert coverage(1e9).blocker is None
    assert coverage(200).blocker.code == "no_young_lives"
    assert coverage(200).blocker.values["age"] == pytest.approx(90, abs=1)


@pytest.mark.parametrize("failures", [0, 3])
def test_resampling_a_share_of_failures_gives_the_exact_binomial_interval(failures):
    seen = lives(np.full(50, 100))
    ledger = Ledger(seen, setting())
    cycles = ledger.account(np.where(np.arange(50) < failures, NEVER, 100))
    ends = []
    for seed in range(10):
        rates = BayesianBootstrap(seen, seed).rates(ledger, cycles)
        ends.append(interval(failures / 5000, rates.failures, rates.high_failures))
    exact = stats.binomtest(failures, 50).proportion_ci()
    assert 100 * np.mean(ends, axis=0) == pytest.approx(exact, rel=0.06)


def test_resampling_counts_copies_of_a_life_in_one_machine_once():
    ends = np.random.default_rng(0).lognormal(np.log(200), 0.22, 30)

    def highest(seen):
        ledger = Ledger(seen, setting())
        rates = BayesianBootstrap(seen, 0).rates(ledger, ledger.account(seen.end_time // 10 * 10))
        return np.quantile(rates.high_cost, 0.975)

    copies = lives(np.repeat(ends, 4), machines=tuple(map(str, np.repeat(np.arange(30), 4))))
    assert highest(copies) == pytest.approx(highest(lives(ends)))


def test_a_prediction_at_the_failure_earns_nothing():
    rows = pd.DataFrame(
        [(unit, t) for unit in (1, 2) for t in (10, 20, 30)], columns=["unit", "time"]
    )
    rows = rows.assign(failure_time=30, p_fail=(rows.time == 30) * 1.0)
    assert pdmopt.evaluate(rows, **COSTS).n_failures == 2


def test_evaluate_says_when_survivors_look_about_to_fail():
    life = np.random.default_rng(0).integers(100, 300, 80)
    end = np.where(np.arange(80) < 20, life, life - 8)
    rows = pd.DataFrame(
        [
            (u, t, end[u], end[u] == life[u], life[u] - t)
            for u in range(80)
            for t in range(1, end[u])
        ],
        columns=["unit", "time", "failure_time", "failed", "rul"],
    )
    with pytest.warns(pdmopt.PdmoptWarning) as said:
        pdmopt.evaluate(rows, **COSTS)
    assert any("look about to fail" in str(each.message) for each in said)
