"""A study says when the readings crowd before the failures."""

import pandas as pd
import pytest

import pdmopt
from pdmopt.diagnostics.reading_times import timing_assumptions
from tests.support import COSTS, fleet_of

CROWDED = [*range(0, 90, 10), *range(90, 100)]


def failing_at_100(times, n_units=25):
    rows = [(unit, time, time + unit / 10) for unit in range(n_units) for time in times]
    return pd.DataFrame(rows, columns=["unit", "time", "wear"]).assign(failure_time=100)


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_crowded_readings_are_named_in_the_verdict(storage):
    # 10 of 19 readings lie in the last tenth of the time.
    result = pdmopt.tune(failing_at_100(CROWDED), model="age", trials=1, storage=storage, **COSTS)
    assert any("5.3 times as often" in each for each in result.verdict.assumptions)


@pytest.mark.parametrize("interval", [1, 9, 10, 10.2, 25, 500])
@pytest.mark.parametrize("first", [0, 5, 9.9])
def test_even_readings_are_never_crowded(first, interval):
    line = fleet_of(failing_at_100([first + 10 * k for k in range(10)])).timeline
    assert not list(timing_assumptions(line, interval))


def test_a_few_late_readings_prove_nothing():
    assert not list(timing_assumptions(fleet_of(failing_at_100(CROWDED, 1)).timeline, 10))
