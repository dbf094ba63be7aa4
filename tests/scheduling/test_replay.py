"""The replay, against hand calculation and against a simulation that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scheduling.fleets import options_of, studied
from benchmarks.scheduling.site import Site, cost_rate, the_list
from pdmopt.deciding.risk_paths import RiskPaths
from pdmopt.scheduling.limits import Limits, Stock
from pdmopt.scheduling.planning import make_schedule
from pdmopt.scheduling.positions import Positions
from pdmopt.scheduling.replay import comparison, policies
from pdmopt.scheduling.replay.lives import WholeLives
from pdmopt.scheduling.replay.simulation import simulate


def paths_ending(ends, failed, called_from=np.inf):
    ends = np.array(ends, dtype=float)
    length = ends.astype(int) + 1
    called = np.concatenate([np.arange(each) for each in length]) >= called_from
    no = np.zeros(len(ends), dtype=bool)
    lives = np.arange(len(ends))
    risk = np.where(called, 0.5, 1e-6)
    return RiskPaths(
        np.log(risk), risk, called, length, 0 * lives, lives, lives, no,
        np.array(failed, dtype=bool), no, ends % 1,
    )  # fmt: skip


def test_censored_lives_are_completed_by_the_kaplan_meier_curve():
    lives = WholeLives.of(paths_ending([2.5, 3.5, 5.5, 6.5, 8.5], [1, 0, 1, 1, 0]), mean_life=8)
    # 1/5 fail at 2.5. The other 4/5 are shared by the three that outlive 3.5.
    shares = [np.mean(lives.end == 2.5), np.mean(lives.end == 5.5), np.mean(lives.observed == 8.5)]
    assert shares == pytest.approx([1 / 5, 4 / 15, 4 / 15], abs=0.03)
    assert (lives.last == lives.end.astype(int)).all()


@pytest.fixture(scope="module")
def study():
    with studied("clear", 1, model="kernel", folds=2) as found:
        return found


def worklist(study, site):
    lives = np.arange(site.machines * site.components).reshape(site.machines, -1)
    return study.worklist(lives, 7 * lives % 100)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "called_from", "limits", "per_life"),
    [
        (policies.plain_list, 8, {}, 100 / 8),
        (policies.plain_list, 8, {"setup_cost": 30, "outage_cost": 70}, 200 / 8),
        (policies.plain_list, 8, {"crew": 0, "setup_cost": 30}, 1030 / 10.2),
        (policies.plain_list, 8, {"stocks": {0: Stock([0] * 9, 2, 9)}}, 100 / 8),
        (policies.perfect_foresight, 8, {}, 100 / 10),
        (policies.age_replacement(0.5), np.inf, {}, 100 / 6),
        (policies.perfect_foresight, 8, {"outage_cost": 500, "shutdown_gap": 4}, 100 / 8),
    ],
)
def test_parts_that_all_last_equally_long(study, policy, called_from, limits, per_life):
    positions = Positions.of(worklist(study, Site(machines=4)).parts, 10.0)
    site = comparison.Replayer.of(positions, Limits(12, **limits), "all").site
    lives = WholeLives.of(paths_ending([10.2] * 3, [1] * 3, called_from), 10)
    site = replace(site, components=[replace(site.components[0], lives=lives)])
    assert simulate(site, policy, 120, 0)[0].cost_rate == pytest.approx(4 * per_life, rel=0.025)


@pytest.mark.slow
def test_the_replay_holds_the_true_costs(study, monkeypatch):
    monkeypatch.setattr(comparison, "_CYCLES", 400)
    site = Site(machines=30, shutdown_every=6, outage_cost=200)
    options = replace(options_of(site, 0), replay=True, trials=2)
    replay = make_schedule(worklist(study, site), options).replay
    rules = {"schedule": study.schedule(site), "list": the_list(site, study.score, study.called)}
    true = {name: 30 * cost_rate(site, study.lives, rule, 400, 0) for name, rule in rules.items()}
    assert true["schedule"] < 0.8 * true["list"]
    for name, cost in true.items():
        low, high = replay.policies[name].cost_rate_ci
        assert low < cost < high < 1.6 * cost
    low, high = replay.policies["list"].saving_ci
    assert 0 < low < 1 - true["schedule"] / true["list"] < high
    assert 0 < replay.policies["schedule"].m < replay.policies["age"].m
    more_often, less_often = replay.variants
    assert more_often.change < 0 < less_often.change
    assert replay.lives == 100 and replay.tuning.held_out.cost_rate > 0


@pytest.mark.slow
def test_held_out_lives_do_not_move_the_thresholds(study, monkeypatch):
    monkeypatch.setattr(comparison, "_PERIODS", (60, 60))
    site = Site(machines=10, shutdown_every=6, outage_cost=200)
    options = replace(options_of(site, 0), replay=True, trials=3, life_value=8.0)
    paths = study.bundle.paths
    blind = np.repeat(paths.held_out, paths.length)
    changed = replace(paths, called=paths.called & ~blind, p_fail=paths.p_fail * ~blind)
    before = make_schedule(worklist(study, site), options).replay.tuning
    monkeypatch.setattr(study, "bundle", replace(study.bundle, paths=changed))
    after = make_schedule(worklist(study, site), options).replay.tuning
    assert before.saving > 0 and (before.life_value, before.saving) == (
        after.life_value,
        after.saving,
    )
    assert after.held_out.cost_rate > before.held_out.cost_rate
