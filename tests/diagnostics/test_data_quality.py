"""What looks wrong in the records is found, and sound fleets raise no alarm."""

from dataclasses import replace

import numpy as np
import pytest

from pdmopt.diagnostics.data_quality import check_data_quality
from pdmopt.fleet.fleet import Fleet
from tests.support import timeline


def fleet_with(lengths, sensor, name="x"):
    """`sensor` makes one life's readings from its ages."""
    times = [np.arange(1.0, length + 1) for length in lengths]
    readings = np.concatenate([sensor(ages) for ages in times]).astype(np.float32)
    return Fleet(timeline(times), (name,), readings[:, None])


def kinds(fleet):
    return [oddity.kind for oddity in check_data_quality(fleet)]


def sound_sensors(rng):
    def noise(ages, size=0.1):
        return rng.normal(0, size, len(ages))

    def shocks(ages):
        return np.cumsum(rng.random(len(ages)) < 0.03)

    return {
        "linear wear": lambda t: t / t[-1] + noise(t),
        "runaway wear": lambda t: np.exp((t - t[-1]) / 3) + noise(t, 0.002),
        "crack": lambda t: 1 / (1.1 - t / t[-1]),
        "gamma process": lambda t: np.cumsum(rng.gamma(0.2, 1, len(t))),
        "random walk": lambda t: np.cumsum(rng.standard_t(2, len(t))),
        "shocks": shocks,
        "spikes": lambda t: rng.standard_cauchy(len(t)),
        "counts": lambda t: rng.poisson(0.3, len(t)),
        "changing load": lambda t: shocks(t) % 2 + t / t[-1] / 2 + noise(t, 0.02),
        "seasons": lambda t: np.sin(t / 4 + rng.uniform(0, 7)) + noise(t),
        "running in": lambda t: np.exp(-t / 3) + t / t[-1] / 3 + noise(t, 0.01),
    }


def sound_fleets(rng):
    for name, sensor in sound_sensors(rng).items():
        n_units, scale = rng.choice([5, 10, 30, 100]), rng.choice([15, 50, 200])
        lengths = np.ceil(scale * rng.weibull(rng.choice([1, 2, 4, 8]), n_units)) + 1
        yield name, fleet_with(lengths, sensor)


@pytest.mark.slow
def test_sound_fleets_raise_almost_no_alarm():
    rng = np.random.default_rng(0)
    alarms = [kinds(fleet) for _ in range(20) for _, fleet in sound_fleets(rng)]
    assert sum(map(bool, alarms)) <= 0.02 * len(alarms)


@pytest.mark.parametrize(("stop", "jitter"), [(50, 0), (200, 0), (260, 0), (160, 4)])
def test_lives_cut_by_a_test_or_a_schedule(stop, jitter):
    rng = np.random.default_rng(1)
    natural = np.ceil(60 + 170 * rng.weibull(3, 120))
    lengths = np.minimum(natural, stop + rng.integers(-jitter, jitter + 1, 120))
    fleet = fleet_with(lengths, lambda t: -t * rng.uniform(1, 2), "wall mm")
    (oddity,) = check_data_quality(fleet)
    assert oddity.kind == "equal_lifetimes" and oddity.misleads
    assert "--fails-at 'wall mm<=LEVEL'" in oddity.message
    if not jitter:
        assert f"{(natural >= stop).sum()} of the 120 failures" in oddity.message
    marked = replace(fleet.timeline, failed=natural == lengths)
    assert kinds(replace(fleet, timeline=marked)) == []


def test_late_entries_that_all_end_with_the_records():
    line = timeline([np.arange(start, start + 41.0) for start in range(10, 300, 10)])
    line = replace(line, entry=line.end_time - 40)
    (oddity,) = check_data_quality(Fleet(line, (), np.empty((line.n_rows, 0), np.float32)), " days")
    assert "follow-up of about 40 days" in oddity.message


@pytest.mark.parametrize(("lag", "kind"), [(0, "failure_row"), (2, "stopped_early")])
def test_a_step_as_the_machine_stops(lag, kind):
    rng = np.random.default_rng(2)
    fleet = fleet_with(
        range(30, 90, 4), lambda t: np.where(t < t[-1] - lag, 1500, 0) + rng.normal(0, 10, len(t))
    )
    (oddity,) = check_data_quality(fleet)
    assert (oddity.kind, oddity.misleads) == (kind, lag > 0)
    assert "'x' steps from about 1" in oddity.message


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("life", [40, 3000])
def test_a_sensor_that_resets(direction, life):
    rng = np.random.default_rng(3)

    def several_parts(ages):
        parts = [np.linspace(0, 1, int(life * rng.uniform(0.7, 1.3))) ** 3 for _ in range(9)]
        return direction * np.concatenate(parts)[: len(ages)] + rng.normal(0, 0.08, len(ages))

    fleet = fleet_with(life * np.arange(2, 6, 0.5), several_parts)
    fleet.readings[rng.random(fleet.timeline.n_rows) < 0.05] = np.nan
    (oddity,) = check_data_quality(fleet)
    assert oddity.kind == "resets" and "--failures" in oddity.message


def test_the_calendar_is_no_part():
    assert kinds(fleet_with(range(100, 300, 20), lambda t: t % 24, "hour of day")) == []
    assert kinds(fleet_with(range(100, 300, 20), lambda t: t % 24, "deposit")) == ["resets"]


def test_an_error_code_just_before_failure_is_a_warning():
    assert kinds(fleet_with(range(30, 90, 4), lambda t: t == t[-1] - 1)) == []


def test_a_late_rise_may_be_a_true_warning():
    (oddity,) = check_data_quality(fleet_with(range(30, 90, 4), lambda t: 1 + (t >= t[-1] - 2)))
    assert (oddity.kind, oddity.misleads) == ("stopped_early", False)
