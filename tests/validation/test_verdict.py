"""The outer cross-validation, the verdict and the what-if analysis."""

import json
from types import SimpleNamespace

import numpy as np
import optuna
import pytest

import pdmopt
from pdmopt.forecasts.forms import Probabilities
from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.models.base import Configured
from pdmopt.objectives.ledger import Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.search import search
from pdmopt.optimizer.thresholds.fitting import fit_rule
from pdmopt.policies.registry import find_policy
from pdmopt.studies.conclusion import conclude
from pdmopt.studies.submission import prepare
from pdmopt.validation.verdict import Verdict
from pdmopt.validation.what_if import at_horizons, other_intervals, winning_costs
from tests.support import COSTS, ORDERING, lives, setting, small_frame

pytestmark = pytest.mark.filterwarnings(
    "ignore::pdmopt.PdmoptWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)
SPARES = {"lead_time": 20, "unavailability_cost": 10, "inventory_cost": 1}


@pytest.mark.parametrize("name", ["threshold", "renewal", "order-wait"])
def test_the_rule_without_a_fold_is_the_one_that_the_other_folds_alone_would_get(name):
    timeline, forecast = simulate_forecasts(90, sigma=0.4, seed=0)
    costs = setting(**SPARES) if name == "order-wait" else setting()
    policy, method, folds = find_policy(name, costs), Method(model_risk=False), np.arange(90) % 3
    together = fit_rule(policy, forecast, Replay(timeline, costs), method, fold_of_unit=folds)
    for fold, found in enumerate(together.without_fold):
        others = np.flatnonzero(folds != fold)
        replay = Replay(timeline.select(others), costs)
        alone = fit_rule(policy, forecast.take(timeline.rows_of(others)), replay, method)
        assert found.cost_rate == pytest.approx(alone.cost_rate)
        assert found.rule.thresholds == pytest.approx(alone.rule.thresholds)
    assert len(together.without_fold) == 3


class Lottery(Configured):
    """Knows the remaining life of a random half of the units, which its one parameter draws."""

    name = "lottery"
    # Not from the timeline, or it would be refused for looking ahead.
    life = small_frame(20).groupby("unit").time.max()

    @staticmethod
    def suggest(space):
        return {"ticket": space.suggest_categorical("ticket", range(1000))}

    def fit(self, fleet):
        pass

    def predict(self, fleet):
        timeline = fleet.timeline
        known = np.array(
            [
                np.random.default_rng([self.params["ticket"], int(u)]).random() < 0.5
                for u in timeline.units
            ]
        )
        life = self.life[list(map(int, timeline.units))].to_numpy()
        warned = known[timeline.unit_of_row] & (life[timeline.unit_of_row] - timeline.time <= 15)
        return pdmopt.Probabilities((10.0,), np.where(warned, 0.9, 0.01)[:, None])


@pytest.mark.slow
def test_selection_bias_does_not_reach_the_verdict():
    frame, rates = small_frame(20), []
    for seed in range(6):
        options = COSTS | {"model": "lottery", "holdout": 0, "seed": seed, "folds": 3}
        found = prepare(frame, options, (Lottery,))
        problem = found.plan.problem(found.plan.split(found.fleet)[0], found.models, 1)
        outcome = conclude("s", found.plan, problem, None, search(problem, 8), top=1).study.outcome
        rates.append((outcome.best.train_cost_rate, outcome.verdict.cost_rate))
    training, expected = np.mean(rates, axis=0)
    # Whatever the ticket, half of all new units fail.
    truth = (100 + 1000) / 2 / frame.groupby("unit").time.max().mean()
    assert training < 0.85 * truth
    assert abs(expected - truth) < abs(training - truth)


@pytest.mark.slow
def test_a_search_in_memory_gives_the_trials_of_a_worker(storage):
    options = COSTS | {"model": ["gnb", "tree"], "trials": 7}
    pdmopt.tune(small_frame(25), storage=storage, study="s", **options)
    stored = optuna.load_study(study_name="s", storage=storage).trials
    submission = prepare(small_frame(25), options)
    problem = submission.plan.problem(
        submission.plan.split(submission.fleet)[0], submission.models, 1
    )
    assert [(t.state, t.params) for t in search(problem, 7)] == [
        (t.state, t.params) for t in stored
    ]


@pytest.mark.slow
def test_nesting_changes_the_verdict_and_not_the_winner(storage):
    options = COSTS | {"model": "gnb", "trials": 2, "folds": 3, "storage": storage}
    plain, nested = (pdmopt.tune(small_frame(40), nested=n, **options) for n in (False, True))
    assert plain.best == nested.best and plain.study != nested.study
    assert plain.verdict.n_units == nested.verdict.n_units == 40
    assert plain.verdict.cost_rate != nested.verdict.cost_rate
    assert plain.verdict.cost_rate_ci[0] < nested.verdict.cost_rate < plain.verdict.cost_rate_ci[1]


@pytest.mark.slow
def test_held_out_units_that_contradict_the_verdict_are_named(storage):
    frame = small_frame(100)
    frame.loc[frame.unit > 94, "vibration":"flow"] = frame.loc[0, "vibration":"flow"].to_numpy()
    options = {"model": "kernel", "trials": 1, "holdout_units": "95-100"}
    result = pdmopt.tune(frame, storage=storage, **COSTS | options)
    assert "holdout_contradicts_verdict" in [notice.code for notice in result.notices]


def test_the_failure_costs_at_which_a_rule_wins_by_hand():
    # All lives last 105, so replacing at 100 costs 1 per unit time whatever a failure costs.
    ledger = Ledger(lives(np.full(20, 105)), setting())
    rates = {"cost_rate": 0.6, "cost_rate_ci": [0.5, 0.9], "saving": 0.4}
    failures = {"failure_rate": 1e-4, "failure_rate_ci": [0, 3e-4]}
    plain = {"claim": "saves", "against": "age_replacement", "summary": "", "assumptions": []}
    verdict = Verdict(n_units=20, **rates, **failures, **plain)
    wins, surely = winning_costs(ledger, verdict, practice=False)
    # 0.6 + 1e-4 (cc - 1000) < 1 below 5000, and 0.9 + 3e-4 (cc - 1000) < 1 below 1333.
    assert (wins[1], surely[1]) in ((3000, 1000), (5000, 1000))
    assert wins[0] == pytest.approx(110)


def test_another_interval_gets_the_probabilities_of_its_own_horizons():
    # Odds of 1/9 and 1 at the roots 2 and 4 are 1/27 at 1, 1/3 at 3 and 3 at 5.
    two = Probabilities((4.0, 16.0), np.array([[0.1, 0.5], [0.3, 0.2], [0.0, 0.0], [1.0, 1.0]]))
    expected = [[1 / 28, 1 / 4, 3 / 4], [0.3] * 3, [0] * 3, [1] * 3]
    np.testing.assert_allclose(at_horizons(two, (1.0, 9.0, 25.0)).values, expected, atol=1e-9)
    one = Probabilities((4.0,), np.array([[0.1], [0.7]]))
    np.testing.assert_allclose(at_horizons(one, (8.0,)).probability(8.0), [0.1, 0.7])


@pytest.mark.parametrize(
    ("at_half", "at_twice", "expected"),
    [(1.5, 3.0, {5: -0.25, 20: 0.5}), (2.5, 1.0, {5: 0, 20: 0}), (np.inf, 3.0, {20: 0.5})],
)
def test_a_shorter_interval_is_never_dearer_and_an_unknown_cost_is_left_out(
    monkeypatch, at_half, at_twice, expected
):
    rates = {5: at_half, 10: 2.0, 20: at_twice}
    rule = SimpleNamespace(policy=find_policy("threshold", setting()), thresholds={})

    def fitted(policy, scores, replay, method, given=None):
        return SimpleNamespace(rule=rule, cost_rate=rates[replay.setting.interval])

    monkeypatch.setattr("pdmopt.validation.what_if.fit_rule", fitted)
    found = prepare(small_frame(20), COSTS)
    problem = found.plan.problem(found.fleet, found.models, 1)
    forecast = Probabilities((10.0,), np.zeros((problem.fleet.timeline.n_rows, 1)))
    rows = other_intervals(problem, rule, forecast)
    assert {row.value: row.change for row in rows} == expected


def test_the_sweep_of_a_study_has_a_what_if_analysis(cli):
    small_frame(50).to_csv("fleet.csv", index=False)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in (COSTS | ORDERING).items()]
    cli("tune", "fleet.csv", *flags, "--model=kernel", "--trials=1", "--study=s", "--folds=3")
    outlook = json.loads(cli("sweep", "s", "--ratio", 0.1, "--json")[1])["outlook"]
    changes = {
        key: {row["value"]: row["change"] for row in outlook[key]}
        for key in ("intervals", "lead_times", "training_units")
    }
    assert changes["intervals"][5] < 0 < changes["intervals"][20]
    assert 0 < changes["lead_times"][30] < changes["lead_times"][40]
    assert changes["training_units"][10] > 0
    assert outlook["wins_for_cc"][0] <= 1000 <= outlook["wins_for_cc"][1]


@pytest.mark.slow
def test_a_refitted_bundle_has_learnt_from_the_held_out_units(storage, tmp_path):
    frame = small_frame(30)
    options = COSTS | {"model": "kernel", "trials": 1, "storage": storage}
    pdmopt.tune(frame, study="part", holdout_units="21-30", **options)
    pdmopt.tune(frame, study="all", holdout=0, **options)

    def p_fail(study, **how):
        pdmopt.export(study, tmp_path / "b.pdm", storage=storage, **how)
        return pdmopt.load(tmp_path / "b.pdm").decide(frame, all_rows=True).p_fail

    np.testing.assert_allclose(p_fail("part", refit=True), p_fail("all"))
    assert not np.allclose(p_fail("part"), p_fail("all"))
