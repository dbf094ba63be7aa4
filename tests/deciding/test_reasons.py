"""The sensors that are named, against fleets whose wearing sensors are known."""

import numpy as np
import pytest

import pdmopt
from benchmarks import deciding as benchmark
from benchmarks.deciding import WEARING, advisor_for, wearing_fleet
from pdmopt.deciding.bundle import sensor_importance
from tests.deciding.fleets import FORMAT_1, LIVES, FirstReadingModel, before_failure

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


@pytest.mark.parametrize("model", ["kernel", "lightgbm", "gnb", "tree"])
@pytest.mark.slow
def test_the_sensors_named_are_those_that_carry_the_wear(bundle, model):
    own = model == "kernel"
    advisor = pdmopt.load(bundle("ages")) if own else advisor_for(LIVES, model=model, folds=2)
    named = benchmark.named_sensors(advisor, wearing_fleet(30, seed=6))
    assert len(named) > 20 and all(each and set(each) <= set(WEARING) for each in named)


def test_a_worn_sensor_that_the_model_ignores_is_not_named():
    named = benchmark.named_sensors(advisor_for(LIVES, model=FirstReadingModel), LIVES)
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


@pytest.mark.slow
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
    assert sensor_importance((FORMAT_1 / "kernel.pdm").read_bytes()) == sensor_importance(b"") == {}
