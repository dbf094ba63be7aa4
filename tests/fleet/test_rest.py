"""Rest is told from dead sensors, other regimes and wear."""

import numpy as np
import pytest

from pdmopt.fleet.rest import RestLimits

N_LIVES = 10
N_ROWS = 100
LIFE = np.repeat(np.arange(N_LIVES), N_ROWS)
AGE = np.tile(np.arange(N_ROWS), N_LIVES)
STOPPED = AGE % 25 >= 15


def pumps() -> np.ndarray:
    """Vibration, which rises with age, temperature and current."""
    noise = np.random.default_rng(0).normal(1, 0.03, (len(LIFE), 3))
    readings = noise * [2.0, 60.0, 20.0]
    readings[:, 0] += np.exp((AGE - N_ROWS) / 10) * 4
    return readings.astype(np.float32)


def found(readings: np.ndarray) -> np.ndarray:
    return RestLimits.measure(readings, LIFE).at_rest(readings)


@pytest.mark.parametrize("stopped", [STOPPED, AGE % 25 >= 3, AGE >= 97])
def test_a_stop_is_found_whatever_its_share(stopped):
    readings = pumps()
    readings[stopped] *= [0.02, 0.33, 0.0]
    assert np.array_equal(found(readings), stopped)


def test_the_records_show_which_sensors_fall_at_rest():
    readings = pumps()
    readings[STOPPED] *= [0.02, 1.0, 0.0]
    assert np.array_equal(found(readings), STOPPED)


def test_limits_from_steady_running_find_a_later_stop_but_no_dead_sensors():
    limits = RestLimits.measure(pumps(), LIFE)
    today = np.float32([[0.01, 21, 0], [0, 60, 20], [0, 60, 0], [0, -9999, -9999], [1, 40, 10]])
    assert limits.at_rest(today).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize("sensor", range(3))
def test_one_dead_sensor_is_not_rest(sensor):
    readings = pumps()
    readings[STOPPED, sensor] = 0
    assert not found(readings).any()


def test_a_variable_speed_is_not_rest():
    speed = np.random.default_rng(1).uniform(0.1, 1, (len(LIFE), 1))
    assert not found((pumps() * speed ** np.array([2, 1, 3])).astype(np.float32)).any()


def test_a_part_load_is_not_rest():
    readings = pumps()
    readings[STOPPED] *= 0.3
    assert not found(readings).any()


def test_low_values_before_a_sudden_fault_are_not_rest():
    readings = pumps()
    readings[AGE >= 90] *= 30
    assert not found(readings).any()


def test_counts_of_events_are_not_rest():
    counts = np.random.default_rng(2).poisson(0.3, (len(LIFE), 3))
    assert not found(counts.astype(np.float32)).any()
