import numpy as np
import pytest

from benchmarks.faults.plant import history, records
from benchmarks.faults.rest import SIGNS, with_rest
from benchmarks.kinds import fleet_of
from benchmarks.plants import Wear
from pdmopt import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet

STEADY = history(Wear(), np.random.default_rng(0))


def read(frame, **options):
    given = records(frame)
    logs = {key: (given[key],) for key in ("failures", "replacements")}
    return read_fleet(given["data"], ReadOptions(**logs, **options), interval=3.0)


def resting(sign):
    return with_rest(STEADY, np.random.default_rng(1), 0.4, sign)


def assert_steady_lives(found):
    expected = STEADY.groupby("part").size().sort_values()
    assert found.fleet.timeline.failed.sum() == 100
    np.testing.assert_allclose(np.sort(found.fleet.timeline.end_time), expected)


@pytest.mark.parametrize("sign", SIGNS)
def test_ages_count_running_days_only(sign):
    found = read(resting(sign))
    assert_steady_lives(found)
    assert found.fleet.sensors == ("s0", "s1", "s2")
    assert found.schema.duty == pytest.approx(0.6, abs=0.03)


def test_a_condition_says_when_the_machine_runs():
    frame = resting("flag")
    assert_steady_lives(read(frame.assign(rpm=frame.pop("running") * 1500), running="rpm>100"))


def test_a_meter_that_rolls_over_starts_no_life():
    frame = resting("meter")
    assert_steady_lives(read(frame.assign(km=frame.pop("run_hours") % 1000), usage_col="km"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"usage_col": "s2"}, "no meter"),
        ({"running": "s2>99"}, "holds for no reading"),
        ({"running": "sped>1"}, "no readings of 'sped'"),
    ],
)
def test_bad_flags_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        read(STEADY, **options)


def test_counts_that_are_mostly_zero_show_no_rest():
    assert read_fleet(fleet_of("counters", 30, seed=0), ReadOptions()).running is None
