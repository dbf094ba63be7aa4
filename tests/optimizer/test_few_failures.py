"""What helps to choose on few failures: copies of lives, trees, and the log loss of all rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss, roc_auc_score

import pdmopt
from benchmarks import kinds
from pdmopt.features.augmentation import at_pace, warped_copies
from pdmopt.features.filters import first_row_within
from pdmopt.features.health import Health
from pdmopt.fleet.fleet import Fleet
from pdmopt.forecasts.task import Task
from pdmopt.models.families.blend import Blend
from pdmopt.optimizer.problem import Configuration
from pdmopt.studies.submission import prepare
from tests.support import COSTS, fleet_of, timeline

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def wearing(lives, seed=0):
    """One sensor rises to 1 at the failure, each life at its own pace."""
    rng = np.random.default_rng(seed)
    frames = [
        pd.DataFrame({"unit": unit, "time": np.arange(1, life + 1)}).assign(
            level=lambda own, life=life: own.time / life + rng.normal(0, 0.01, life)
        )
        for unit, life in enumerate(lives)
    ]
    return fleet_of(pd.concat(frames))


def test_a_copy_skips_or_repeats_rows_and_ends_as_its_life_does():
    lives = timeline([[1, 2, 3, 4, 5], [4], [2, 6]], ends=[6, 4, 8], failed=[True, True, False])
    fleet = Fleet(lives, ("s",), np.float32([[10], [20], [30], [40], [50], [7], [1], [2]]))
    fast = at_pace(fleet, 2.0)
    assert fast.readings[:, 0].tolist() == [10, 30, 50, 7, 2]
    assert fast.timeline.time.tolist() == [0.5, 1.5, 2.5, 2, 3]
    assert fast.timeline.end_time.tolist() == [3, 2, 4]
    assert fast.timeline.failed.tolist() == [True, True, False]
    slow = at_pace(fleet.select(np.array([2])), 0.4)
    assert slow.readings[:, 0].tolist() == [1, 2, 2]
    assert slow.timeline.time == pytest.approx([7, 11, 15])


def test_the_lagged_row_is_of_the_same_life_and_never_older_than_the_lag():
    lives = timeline([[1, 2, 3, 4, 9], [1, 2]])
    assert first_row_within(lives, 2.5).tolist() == [0, 0, 0, 1, 4, 5, 5]


@pytest.mark.parametrize(("gain_over_age", "age_at_failure"), [(0.0, 100), (1.0, 50)])
def test_copies_keep_the_age_where_it_is_what_tells(gain_over_age, age_at_failure):
    fleet = wearing([100] * 4)
    fast, health = next(warped_copies(fleet, Health.of(fleet), gain_over_age))
    assert health.ages(fast).max() == pytest.approx(age_at_failure)


def test_the_blend_warns_as_long_ahead_on_a_life_twice_as_fast_as_any_in_training():
    train = wearing(range(180, 240, 5))
    usual, fast = wearing([200] * 5, seed=1), wearing([90] * 5, seed=2)

    def warning_time(revision):
        """On the fast lives, at the threshold that warns 20 ahead on usual ones."""
        model = Blend(Blend.defaults, Task((10.0,), revision=revision))
        model.fit(train)
        limit = np.median(model.predict(usual).probability(10.0)[usual.timeline.remaining == 20])
        return np.sum(model.predict(fast).probability(10.0) >= limit) / 5

    assert abs(warning_time(5) - 20) < 5 < abs(warning_time(4) - 20)


def test_the_blend_keeps_its_trees_in_its_state_and_ranks_late_onsets():
    train, new = (fleet_of(kinds.fleet_of("late onset", count, seed=5)) for count in (15, 10))
    model, restored = (Blend(Blend.defaults, Task((10.0,))) for _ in range(2))
    model.fit(train)
    restored.set_state(model.get_state())
    risk = model.predict(new).probability(10.0)
    assert (restored.predict(new).probability(10.0) == risk).all()
    assert roc_auc_score(new.timeline.remaining <= 5, risk) > 0.95


@pytest.mark.parametrize("revision", [4, 5])
def test_the_default_study_charges_each_family_for_its_log_loss(revision):
    frame = pdmopt.synthetic_fleet(25)
    found = prepare(frame, COSTS | {"holdout": 0})
    plan = found.plan.model_copy(update={"revision": revision})
    problem = plan.problem(plan.split(found.fleet)[0], found.models, 1)
    age = Configuration("age", {})
    fitted = problem.evaluate(age)
    lives = problem.fleet.timeline
    # A decision at the very time of the failure has nothing left to forecast.
    rows = lives.remaining > 0
    fails = lives.remaining[rows] <= 10
    risk = problem.fitted(age).forecast().probability(10.0)[rows]
    loss = log_loss(fails, risk, normalize=False) / fails.sum()
    perfect = problem.replay.ledger.perfect.cost_rate
    expected = 4 * perfect * 10 * np.expm1(loss) * np.sqrt(25) / lives.end_time.sum()
    assert fitted.allowance == pytest.approx(expected if revision == 5 else 0.0)
    assert len({each.allowance for each in fitted.without_fold}) == (5 if revision == 5 else 1)
