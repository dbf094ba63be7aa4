"""Log entries after which the sensors show that nothing was renewed."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.diagnostics.unrenewed import find_unrenewed
from pdmopt.fleet.synthetic import synthetic_plant
from pdmopt.studies.inspection import examine
from tests.records.plants import records


def at_random(readings, count, seed, kind):
    return readings.sample(count, random_state=seed)[["machine", "date"]].assign(type=kind)


@pytest.mark.parametrize("seed", range(3))
def test_routine_work_that_is_logged_as_a_replacement_blocks_the_verdict(seed):
    readings, orders = synthetic_plant(30, seed=seed)
    assert find_unrenewed(records(readings, failures=orders).fleet) is None
    greased = pd.concat([orders, at_random(readings, 300, seed, "planned")])
    found = examine(records(readings, failures=greased), ())
    (issue,) = (each for each in found.oddities if each.kind == "not_renewed")
    assert (found.ready, issue.misleads) == ("no", True)
    assert "planned replacements" in issue.message and "--where" in issue.fix


def test_patch_repairs_among_the_failures_are_named():
    readings, orders = synthetic_plant(30)
    real = orders[(orders.type == "failure") & (orders.date > "2023-02-01")]
    patches = real[::2].assign(date=lambda own: own.date - pd.Timedelta(days=6))
    fleet = records(readings, failures=pd.concat([orders, patches])).fleet
    found = find_unrenewed(fleet)
    line = fleet.timeline
    assert found.failed and len(found.lives) > 0.7 * len(patches)
    assert (line.end_time[found.lives + 1] == 6).all()


@pytest.mark.parametrize("seed", range(3))
def test_another_part_that_wears_on_the_same_sensor_is_no_doubt(seed):
    readings, orders = synthetic_plant(30, seed=seed)
    other = synthetic_plant(30, seed=seed + 100)[0]
    both = readings.assign(vibration=np.maximum(readings.vibration, other.vibration))
    assert find_unrenewed(records(both, failures=orders).fleet) is None
