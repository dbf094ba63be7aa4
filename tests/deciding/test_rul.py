"""Remaining lives, the fleet's outlook and the reasons, against fleets whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks import deciding as benchmark
from benchmarks.deciding import WEARING, advisor_for, cut_at, wearing_fleet
from pdmopt.deciding.bundle import sensor_importance
from pdmopt.deciding.rul.distribution import AGE_GROUPS, LEVELS, Quantiles
from tests.deciding.fleets import ENDS, LIVES, before_failure
from tests.deciding.test_history import OLD, Baseline

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def test_quantiles_follow_kaplan_and_meier():
    # By hand: S falls to 4/5 at 1, to 4/5 * 2/3 at 3, and to 4/15 at 4; then the records end.
    time, ended = np.array([3.0, 1, 5, 2, 4]), np.array([True, True, False, False, True])
    table = Quantiles.fit(np.zeros(5, dtype=int), time, ended, AGE_GROUPS + 1)
    expected = np.select([LEVELS <= 1 / 5, LEVELS <= 7 / 15, LEVELS <= 11 / 15], [1, 3, 4], np.inf)
    np.testing.assert_array_equal(table.values, np.tile(expected, (AGE_GROUPS + 1, 1)))
    assert set(table.follow_up) == {5}


def followed_briefly(fleet):
    """Each life for 80 cycles from a random age, if it lasted until then."""
    start = fleet.unit.map(
        pd.Series(np.random.default_rng(0).integers(-80, 260, fleet.unit.max() + 1))
    )
    marked = fleet.assign(failed=fleet.time == fleet.groupby("unit").time.transform("max"))
    return marked[fleet.time.between(start, start + 80)]


@pytest.mark.parametrize("records", ["whole", "windows"])
def test_the_range_of_the_remaining_life_covers_four_in_five(bundle, records):
    if records == "whole":
        advisor = pdmopt.load(bundle("ages"))
    else:
        advisor = advisor_for(followed_briefly(wearing_fleet(400, seed=3)))
    ranges = benchmark.life_ranges(advisor, wearing_fleet(100, seed=4), cuts=5)
    assert 0.72 <= benchmark.covered(ranges) <= 0.9
    assert (ranges.rul_high - ranges.rul_low)[ranges.truth < 15].median() < 15


def test_the_time_since_the_last_reading_is_taken_off(bundle):
    advisor, today = pdmopt.load(bundle("ages")), cut_at(LIVES, pd.Series(50, ENDS.index))
    fresh, later = (advisor.decide(today, now=now).rul for now in (50, 58))
    np.testing.assert_allclose(fresh - later, 8)


@pytest.mark.parametrize("kind", ["ages", "order-wait"])
def test_the_outlook_holds_the_true_numbers(bundle, kind):
    advisor = pdmopt.load(bundle(kind))
    checks = pd.concat(
        benchmark.outlook_checks(advisor, wearing_fleet(85, seed), seed) for seed in range(10, 22)
    )
    # Twelve fleets tell a share to about 0.08, as a fleet's periods go together.
    assert checks.held.mean() == pytest.approx(checks.chance.mean(), abs=0.16)
    # They hold too few replacements to tell a bias of 8 % from chance.
    large = benchmark.outlook_checks(advisor, wearing_fleet(2500, seed=22), seed=22)
    assert large.expected.sum() == pytest.approx(large.truth.sum(), rel=0.08)


def test_a_replacement_falls_due_when_it_was_expected(bundle):
    advisor, fleet = pdmopt.load(bundle("ages")), wearing_fleet(200, seed=5)
    ages, outcome = benchmark.true_replacements(advisor, fleet, seed=0)
    listed = benchmark.by_unit(advisor.decide(cut_at(fleet, ages)))
    errors = (listed.due_in / 10 - outcome.replacements)[listed.due_in <= 30]
    assert len(errors) > 20 and (errors.abs() <= 1).mean() >= 0.85 and errors.median() == 0
    assert (listed.due == ages + listed.due_in).all()


@pytest.mark.parametrize("model", ["kernel", "lightgbm", "gnb", "tree"])
def test_the_sensors_named_are_those_that_carry_the_wear(bundle, model):
    own = model == "kernel"
    advisor = pdmopt.load(bundle("ages")) if own else advisor_for(LIVES, model=model, folds=2)
    named = benchmark.named_sensors(advisor, wearing_fleet(30, seed=6))
    assert len(named) > 20 and all(each and set(each) <= set(WEARING) for each in named)


def test_a_worn_sensor_that_the_model_ignores_is_not_named():
    named = benchmark.named_sensors(advisor_for(LIVES, model=Baseline), LIVES)
    assert len(named) > 20 and all(each == ["vibration"] for each in named)


def test_reasons_are_in_the_users_units(bundle):
    today = before_failure(3, units=1)
    unit = pdmopt.load(bundle("ages")).plan(today)["units"][0]
    drivers = {driver["sensor"]: driver for driver in unit["drivers"]}
    # The fleet is made with these levels, a little wear in youth, and noise of 0.38 and 1.08.
    for sensor, level, noise in (("vibration", 2.04, 0.38), ("temperature", 69.92, 1.08)):
        assert drivers[sensor]["value"] == pytest.approx(today[sensor].tail(5).mean(), rel=1e-5)
        assert drivers[sensor]["normal"] == pytest.approx(level, abs=0.2 * noise)
        assert np.ptp(drivers[sensor]["normal_range"]) == pytest.approx(3.29 * noise, rel=0.15)
        assert sensor in unit["why"]
    young = pdmopt.load(bundle("ages")).decide(LIVES[LIVES.time <= 20])
    assert (young.why == "no sensor shows wear").mean() >= 0.9


def test_normal_is_that_of_the_regime_in_which_a_unit_runs():
    def loaded(fleet):
        load = np.random.default_rng(0).integers(2, size=len(fleet))
        shifts = {"vibration": 30, "temperature": 100, "speed": 900, "voltage": 50}
        return fleet.assign(load=load, **{k: fleet[k] + load * v for k, v in shifts.items()})

    today = loaded(before_failure(3, units=10))
    loads = today.groupby("unit").load.last().rename(index=str)
    for unit in advisor_for(loaded(LIVES), folds=2).plan(today)["units"]:
        driver = next(each for each in unit["drivers"] if each["sensor"] == "vibration")
        assert driver["normal"] == pytest.approx(2 + 30 * loads[unit["unit"]], abs=0.2)
        assert 1.5 < driver["value"] - driver["normal"] < 4


def test_the_bundle_tells_which_sensors_its_rule_relies_on(bundle):
    shares = sensor_importance(bundle("ages").read_bytes())
    # A sensor that drifts tells a little of the age; plain noise tells nothing.
    assert list(shares)[:2] == WEARING and set(shares) <= {*WEARING, "drift"}
    assert sum(shares.values()) == pytest.approx(1) and shares.get("drift", 0) < 0.15
    assert sensor_importance((OLD / "kernel.pdm").read_bytes()) == sensor_importance(b"") == {}


def test_engines_cut_to_their_last_30_cycles(data_dir):
    train, test = (benchmark.cmapss(f"{name}_FD001") for name in ("train", "test"))
    rul = pd.Series(np.loadtxt(data_dir / "cmapss/RUL_FD001.txt.gz"), index=range(1, 101))
    cleared, same, _ = benchmark.window_outcome(advisor_for(train), test, rul, 30, dated=False)
    assert cleared == 0 and same >= 0.9
    advisor = advisor_for(benchmark.with_dates(train))
    # In 10 cycles, one failing engine reads like a new one.
    for cycles in (10, 30):
        assert benchmark.window_outcome(advisor, test, rul, cycles, dated=True)[0] == 0
