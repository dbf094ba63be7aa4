"""Predictions and decisions that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError, PdmoptWarning
from pdmopt.forecasts.forms import Lognormal, Point
from pdmopt.forecasts.predictions import read_predictions
from pdmopt.objectives.decisions import read_decisions
from pdmopt.options.reading import ReadOptions

KEYS = {"unit": [10, 2, 2], "time": [10, 20, 10], "failure_time": [15, 25, 25]}


def predictions(horizons=(10.0,), **columns):
    return read_predictions(pd.DataFrame(KEYS | columns), ReadOptions(), horizons=horizons)


def test_probabilities_follow_the_sorted_timeline():
    line, forecast = predictions((10.0, 30.0), p_fail=[0.9, 0.5, 0.1], p_fail_lead=[1, 0.6, 0.2])
    assert line.units == ("2", "10")
    assert line.remaining.tolist() == [15, 5, 5]
    assert forecast.probability(10).tolist() == [0.1, 0.5, 0.9]
    assert forecast.probability(30).tolist() == [0.2, 0.6, 1]


def test_second_probability_is_needed_only_for_a_second_horizon():
    assert predictions((10.0, 10.0), p_fail=0.5)[1].horizons == (10.0,)
    assert predictions(p_fail=0.5, p_fail_lead="unused")[1].horizons == (10.0,)
    with pytest.raises(InputError, match=r"p_fail_lead = Pr\(RUL <= 30\)"):
        predictions((10.0, 30.0), p_fail=0.5)


@pytest.mark.parametrize(
    "columns",
    [
        {"rul_2": 20, "rul_1": 4, "weight_1": 3, "weight_2": 1},
        {"sample_0": 4, "sample_1": 4, "sample_2": 4, "sample_3": 20},
        {"rul": [[4, 20]] * 3, "weights": [[0.75, 0.25]] * 3},
    ],
)
def test_samples(columns, save):
    path = save(pd.DataFrame(KEYS | columns).to_parquet())
    for _, forecast in (
        predictions(**columns),
        read_predictions(path, ReadOptions(), horizons=(9,)),
    ):
        assert forecast.point().tolist() == [8, 8, 8]
        assert forecast.probability(10).tolist() == [0.75] * 3


def test_richest_form_is_taken():
    assert isinstance(predictions(rul=3)[1], Point)
    with pytest.warns(PdmoptWarning, match="Using log_mu and log_sigma"):
        _, forecast = predictions(rul=3, p_fail=0.5, log_mu=2, log_sigma=0.4)
    assert isinstance(forecast, Lognormal)
    assert forecast.log_sigma.tolist() == [0.4] * 3


def test_predictions_of_surviving_units():
    assert predictions(rul=3, censored=[1, 0, 0])[0].failed.tolist() == [True, False]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"p_fail": [0, 1.2, 0]}, r"'p_fail' has '1.2' on line 3 .*\(unit 2, time 20\)"),
        ({"p_fail": [0, 0, None]}, "'p_fail' has an empty cell on line 4"),
        ({"log_mu": 1, "log_sigma": [1, 0, 1]}, "'log_sigma' has '0' on line 3"),
        ({"log_mu": 1}, "no column 'log_sigma'"),
        ({"rul": 1, "time": [16, 20, 10]}, "'time' has '16' on line 2.*after"),
        ({"rul": 1, "failure_time": [15, 25, 26]}, "'failure_time'.*line 3.*line 4"),
        ({"rul": 1, "failure_time": [0, 25, 25]}, "'failure_time' has '0' on line 2"),
        ({"rul": [1, 2, 3], "time": 10}, "unit 2, time 10 differ in 'rul': line 3.*line 4"),
        ({"rul_1": 1, "rul_2": 1, "weight_1": 1}, "do not match"),
        ({"rul_1": 1, "weight_1": [1, -1, 1]}, "'weight_1' has '-1' on line 3"),
        ({"score": 1}, "no prediction among"),
    ],
)
def test_malformed_predictions(save, columns, message):
    path = save(pd.DataFrame(KEYS | columns).to_csv(index=False))
    with pytest.raises(InputError, match=message):
        read_predictions(path, ReadOptions(), horizons=(10.0,))


def test_decisions(save):
    text = "Unit;Failure time;Replace time;failed\n10;200,5;;1\n2;150;140;0\n"
    decisions = read_decisions(save(text), ReadOptions())
    assert decisions.lives.units == ("2", "10")
    assert decisions.lives.end_time.tolist() == [150, 200.5]
    assert decisions.replace_time.tolist() == [140, np.inf]
    assert decisions.lives.failed.tolist() == [False, True]
    assert decisions.order_time is None


def test_empty_column_of_decisions_is_never():
    table = pd.DataFrame(
        {"unit": [1], "failure_time": 9, "replace_time": None, "order_time": np.nan}
    )
    decisions = read_decisions(table, ReadOptions())
    assert decisions.replace_time.tolist() == decisions.order_time.tolist() == [np.inf]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,100,9o", r"'replace_time' has '9o' on line 3 .*\(unit 2\)"),
        ("2,100,#N/A", "'#N/A' on line 3"),
        ("2,100,-5", "'-5' on line 3.*negative"),
        ("2,,90", "'failure_time' has an empty cell on line 3"),
        ("1,100,90", "unit 1 twice, on line 2 .* line 3"),
    ],
)
def test_malformed_decisions(save, row, message):
    with pytest.raises(InputError, match=message):
        read_decisions(save(f"unit,failure_time,replace_time\n1,100,90\n{row}\n"), ReadOptions())


def test_spreadsheet_error_is_not_never(tmp_path):
    table = pd.DataFrame({"unit": [1, 2], "failure_time": 100, "replace_time": [90, "#DIV/0!"]})
    table.to_excel(tmp_path / "decisions.xlsx", index=False)
    with pytest.raises(InputError, match="'#DIV/0!' on row 3"):
        read_decisions(tmp_path / "decisions.xlsx", ReadOptions())


LIVES = pd.DataFrame(
    {
        "unit": ["a", "b", "c"],
        "machine": ["M2", "M1", "M2"],
        "failure_time": [90, 80, 70],
        "entry": [35, None, 0],
        "event": ["replaced", "failed", "running"],
    }
)


def read_lives(table, **options):
    """As predictions and as decisions."""
    options = ReadOptions.check(options)
    yield read_predictions(table.assign(time=50, p_fail=0.1), options, horizons=(10,))[0]
    yield read_decisions(table.assign(replace_time=60), options).lives


def test_results_hold_machines_entry_ages_and_three_endings():
    for lives in read_lives(LIVES):
        assert (lives.units, lives.machines) == (("b", "a", "c"), ("M1", "M2", "M2"))
        np.testing.assert_array_equal(lives.entry, [np.nan, 35, 0])
        assert lives.end_time.tolist() == [80, 90, 70]
        assert (lives.failed.tolist(), lives.replaced.tolist()) == ([1, 0, 0], [0, 1, 0])
    for lives in read_lives(LIVES.assign(unit=[1, 1, 2], event=[3, 2, 1]), failure_value=2):
        assert (lives.units, lives.failed.tolist()) == (("M1#1", "M2#1", "M2#2"), [1, 0, 0])


def test_predictions_that_merely_start_late_are_seen_from_new():
    assert all(lives.is_plain for lives in read_lives(LIVES[["unit", "failure_time"]]))


@pytest.mark.parametrize("command", ["score", "evaluate"])
def test_flags_for_records_are_refused_with_results(cli, save, command):
    path = save(LIVES.assign(time=50, p_fail=0.1, replace_time=60).to_csv(index=False))
    costs = ["--cp", 1, "--cc", 9, "--interval", 10]
    status, _, err = cli(command, path, *costs, "--failures", path)
    assert status == 2 and "--failures" in err
