import json

import numpy as np
import pandas as pd
import pytest

import pdmopt
from tests.support import COST_FLAGS, COSTS, ORDERING

# Two units that fail at 45 and 65, so perfect foresight serves 40 + 60 cycles for 200.
BASE = pd.DataFrame(
    {"unit": [1] * 4 + [2] * 6, "time": [10, 20, 30, 40, 10, 20, 30, 40, 50, 60]}
).assign(failure_time=[45] * 4 + [65] * 6)
RUL = BASE.failure_time - BASE.time
P_FAIL = [0, 0.05, 0.3, 0.9, 0, 0, 0, 0, 0.2, 0.6]


@pytest.mark.parametrize(
    ("options", "m", "failures"),
    [
        ({}, 100 / 80 - 1, 0),
        ({"p_thres": 0.3}, 100 / 90 - 1, 0),
        ({"p_thres": 0.7}, (1100 / 105) / 2 - 1, 1),
        ({"optimize": True}, 0, 0),
    ],
)
def test_probabilities_by_hand(options, m, failures):
    result = pdmopt.evaluate(BASE.assign(p_fail=P_FAIL), **COSTS, **options)
    assert (result.m, result.n_failures) == (pytest.approx(m), failures)
    assert result.accuracy.brier == pytest.approx(
        (0.05**2 + 0.3**2 + 0.1**2 + 0.2**2 + 0.4**2) / 10
    )
    assert result.accuracy.rmse is None
    if options.get("optimize"):
        assert 0.3 < result.thresholds["p_thres"] <= 0.6


@pytest.mark.parametrize(
    "columns",
    [
        {"rul": RUL},
        {"log_mu": np.log(RUL), "log_sigma": 0.01},
        {"rul_1": RUL - 1, "rul_2": RUL + 1},
        {"p_fail": (RUL <= 10) * 1.0, "p_fail_lead": (RUL <= 30) * 1.0},
    ],
)
def test_exact_predictions_in_every_form_are_perfect(columns):
    for ordering in ({}, ORDERING):
        assert pdmopt.evaluate(BASE.assign(**columns), **COSTS, **ordering).m == pytest.approx(0)


def test_accuracy_metrics_by_hand():
    accuracy = pdmopt.evaluate(BASE.assign(rul=RUL + np.repeat([-4, 10], [4, 6])), **COSTS).accuracy
    assert accuracy.rmse == pytest.approx(np.sqrt((4 * 16 + 6 * 100) / 10))
    assert accuracy.phm08 == pytest.approx((4 * np.expm1(4 / 13) + 6 * np.expm1(1)) / 10)
    # At half life the RULs are 25 and 35: an error of 4 is within 20 %, and one of 10 is not.
    assert accuracy.alpha_lambda == 0.5


def test_cross_validation_exposes_an_overfitted_threshold():
    # Alone, unit 1 is best served by a threshold near 0.9, which lets unit 2 fail.
    frame = BASE.assign(p_fail=[0, 0, 0.7, 0.9, 0, 0, 0, 0, 0.2, 0.6])
    result = pdmopt.evaluate(frame, **COSTS, optimize=True)
    assert result.m == pytest.approx(100 / 90 - 1)
    assert result.cross_validated.m == pytest.approx((1100 / 95) / 2 - 1)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"p_fail": [0, 0, 1.2, *[0] * 7]}, [], "p_fail.*line 4"),
        ({"log_mu": 1, "log_sigma": [1, 0, *[1] * 8]}, [], "log_sigma.*line 3"),
        ({"p_fail": 0, "time": [10, 20, 30, 50, *range(1, 7)]}, [], "time.*line 5"),
        ({"p_fail": 0}, ["--policy", "renewal"], "p_fail.*log_mu"),
        ({"rul": RUL}, ["--policy", "lookahead"], "'rul'.*log_mu"),
        ({"p_fail": 0}, ["--lead-time", "20", "--c-unav", "1", "--c-inv", "1"], "p_fail_lead"),
        ({"p_fail": 0}, ["--p-thres", "0.1", "--optimize"], "--optimize"),
        ({"p_fail": 0}, ["--p-rep", "0.1"], "--p-thres"),
        ({"p_fail": 0}, ["--p-thres", "2"], "--p-thres is 2"),
    ],
)
def test_malformed_predictions_are_explained(cli, columns, options, message):
    BASE.assign(**columns).to_csv("p.csv", index=False)
    status, _, err = cli("evaluate", "p.csv", *COST_FLAGS, *options)
    assert status == 2
    assert pd.Series([err]).str.contains(message).all(), err


def test_simulated_files_are_compared_in_pairs_and_swept(cli):
    simulated = json.loads(cli("simulate", "--units", 300, "--out", "rough.csv", "--json")[1])
    cli("simulate", "--units", 300, "--sigma", 0.15, "--out", "fine.parquet")
    arguments = ("evaluate", "rough.csv", "fine.parquet", *COST_FLAGS, "--policy", "renewal")
    result = json.loads(cli(*arguments, "--json")[1])
    (rough, fine), (pair,) = result["evaluations"], result["pairs"]
    by_name = {each["name"]: each["m"] for each in simulated["evaluations"]}
    assert rough["m"] == pytest.approx(by_name["renewal"])
    assert pair["difference"] == pytest.approx(fine["m"] - rough["m"])
    assert pair["ci_same_failures"][1] < 0
    assert "fine.parquet  rough.csv" in cli(*arguments)[1]

    (row,) = json.loads(cli("sweep", "rough.csv", "--interval", 10, "--ratio", 0.1, "--json")[1])[
        "rows"
    ]
    assert row["tuned"]["m"] == pytest.approx(by_name["threshold optimized"])
    assert row["untuned"]["m"] == pytest.approx(by_name["threshold"])

    cli("simulate", "--units", 300, "--seed", 1, "--out", "other.csv")
    assert "cannot be paired" in cli("evaluate", "rough.csv", "other.csv", *COST_FLAGS)[2]
