import numpy as np
import pytest

from pdmopt.features.targets import Labels
from pdmopt.forecasts.task import Task
from pdmopt.models.calibration import calibrate, fit_calibration
from tests import support


def test_a_row_counts_for_as_long_as_it_is_the_latest():
    labels = Labels(support.timeline([[0, 80, 90, 95]], [100]), Task((10.0,)))
    decisions, failures = labels.decisions(10.0)
    assert decisions.tolist() == [8, 1, 0.5, 0.5]
    assert failures.tolist() == [0, 0, 0.5, 0.5]


def test_readings_that_crowd_before_failure_do_not_raise_the_probability():
    line = support.timeline([[0, 50, *range(90, 100)]] * 50, [100] * 50)
    odds = np.zeros((line.n_rows, 1))
    fitted = fit_calibration(odds, Labels(line, Task((10.0,))), np.ones(line.n_rows, dtype=bool))
    # Ten of twelve readings, but one of ten decisions, precede a failure.
    assert calibrate(odds, fitted)[0, 0] == pytest.approx(0.1, abs=0.002)
