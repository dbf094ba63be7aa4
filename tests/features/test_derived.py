"""Derived sensors, against fleets whose laws are known."""

import numpy as np
import pytest

from benchmarks import kinds
from benchmarks.deciding import advisor_for
from pdmopt.features.derived.damage import Damage
from pdmopt.features.derived.rolling import Rolling
from pdmopt.features.derived.sensors import DerivedSensors
from pdmopt.fleet.windows import last_rows, windows
from pdmopt.forecasts.task import Task
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
TASK = Task((10.0,))


def without_expert(kind, count=40, seed=0):
    frame = kinds.fleet_of(kind, count, seed)
    return frame.iloc[:, :-1], frame.iloc[:, -1]


def found_in(frame, **params):
    return DerivedSensors.of(support.fleet_of(frame), TASK, params).columns


@pytest.mark.parametrize("kind", ["variable speed", "load and ambient", "resonance", "fatigue"])
def test_the_experts_column_is_found_and_holds_on_new_lives(kind):
    (column,) = found_in(without_expert(kind)[0])
    new, expert = without_expert(kind, seed=1)
    assert np.corrcoef(column.values(support.fleet_of(new)), expert)[0, 1] > 0.93


def test_the_exponent_is_that_of_the_simulation_unless_it_is_fixed():
    frame = without_expert("fatigue")[0]
    assert [each.parameter for each in found_in(frame)] == [4]
    assert [each.parameter for each in found_in(frame, damage_exponent=3)] == [3]
    assert found_in(frame, derived_sensors=False) == ()


def test_noise_gives_no_derived_sensor():
    frame = without_expert("fatigue", 30)[0]
    found = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).lognormal(size=(len(frame), 2))
        found += bool(found_in(frame.assign(s0=noise[:, 0], s1=noise[:, 1])))
    assert found <= 2


def test_an_older_study_gets_none():
    fleet = support.fleet_of(without_expert("variable speed")[0])
    assert DerivedSensors.of(fleet, Task((10.0,), revision=4), {}).columns == ()


def test_damage_and_counts_equal_a_hand_calculation():
    frame = without_expert("fatigue")[0].head(4).assign(time=[2, 3, 5, 6], s0=[1, 2, np.nan, 1])
    fleet = support.fleet_of(frame)
    # The time before the first reading counts at the usual rate, and a gap holds the last load.
    damage = Damage(0, "power", 2.0, low=0.0, high=2.0, usual_rate=0.25)
    assert damage.values(fleet).tolist() == [2, 2 + 4, 6 + 2 * 4, 14 + 1]
    shares = [0, 1 / 1.5, 1.5 / 1.75, 0.75 / 1.875]
    assert Rolling(0, "above", limit=1.5, span=2).values(fleet) == pytest.approx(shares)


@pytest.mark.parametrize("kind", kinds.EXPERT_KINDS)
def test_no_derived_sensor_looks_ahead(kind):
    fleet = support.fleet_of(without_expert(kind)[0])
    derived = DerivedSensors.of(fleet, TASK, {})
    ends = (fleet.timeline.offsets[:-1] + last_rows(fleet.timeline)) // 2
    cut = derived.added_to(windows(fleet, ends))
    assert derived.columns
    whole = derived.added_to(fleet).readings[ends]
    assert cut.readings[last_rows(cut.timeline)] == pytest.approx(whole, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model", "reason"),
    [
        ("variable speed", "kernel", "times what is normal at this s0"),
        ("variable speed", "alarm", "times what is normal at this s0"),
        ("load and ambient", "kernel", " at this s1 and s0)"),
        ("fatigue", "kernel", "equivalent age by s0 to the power 4 is"),
        ("growing scatter", "kernel", "the recent spread of s2 is"),
    ],
)
def test_an_exported_rule_gives_the_derived_sensor_as_its_reason(kind, model, reason):
    advisor = advisor_for(without_expert(kind)[0], model=model, folds=2)
    new, expert = without_expert(kind, 20, seed=1)
    due = new[new.time < new.groupby("unit").time.transform("max") - 2]
    listed = advisor.decide(due)
    assert (listed.action == "replace").mean() >= 0.85
    assert listed.why.str.contains(reason, regex=False).mean() >= 0.9
    if kind == "variable speed":
        ratios = listed.why.str.extract(r"is ([\d.]+) times")[0].astype(float)
        true = expert[due.index].groupby(due.unit).tail(5).mean() / expert[new.time < 30].mean()
        assert ratios.mean() == pytest.approx(true, rel=0.03)
