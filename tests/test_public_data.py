"""Whole journeys on the public data sets."""

import io
import json
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import stats

from tests.support import COST_FLAGS

STUDIES = Path(__file__).parents[1] / "studies"


def succeed(cli, *arguments):
    status, out, err = cli(*arguments)
    assert status == 0, err
    return out


def test_fd001_from_tuning_to_the_engines_in_service(cli, data_dir):
    folder, options = data_dir / "cmapss", ["--holdout-units", "81-100", "--study", "a", "--json"]
    options += ["--model", "lightgbm", "--model", "kernel", "--trials", "3"]
    result = json.loads(succeed(cli, "tune", folder / "train_FD001.txt.gz", *COST_FLAGS, *options))
    # The paper's 20 lives sum to 4493 cycles, and to 4400 on the decision grid.
    assert result["best"]["holdout"]["perfect_cost_rate"] == pytest.approx(2000 / 4400)
    assert result["baselines"]["run_to_failure"]["holdout"]["cost_rate"] == pytest.approx(
        20000 / 4493
    )
    assert result["baselines"]["age_replacement"]["best_versus"]["saving"] > 0
    assert "p_thres" in optuna.load_study(study_name="a", storage="sqlite:///pdmopt.db").best_params

    succeed(cli, "export", "a", "--out", "a.pdm")
    listed = succeed(cli, "decide", "a.pdm", folder / "test_FD001.txt.gz", "--csv")
    rul = np.loadtxt(folder / "RUL_FD001.txt.gz")[pd.read_csv(io.StringIO(listed)).unit - 1]
    assert rul[:10].max() <= np.sort(rul)[15]
    assert stats.spearmanr(np.arange(100), rul).statistic > 0.75


@pytest.mark.parametrize(
    ("data", "in_service", "flags", "leaks", "metric", "listed"),
    [
        (
            "filters/Train_Data_CSV.csv.gz",
            "filters/Test_Data_CSV.csv.gz",
            "5",
            ["Dust_feed"],
            "m",
            20,
        ),
        ("devices/dataset1.gz", None, "7d", [], "cost_per_observed_time", 1163 - 106),
        ("cracks/VirklerData.csv", None, "20 --unit-col V1 --time-col V2", [], "m", 68),
    ],
)
def test_a_plants_file_goes_all_the_way(
    cli, data_dir, data, in_service, flags, leaks, metric, listed
):
    interval, *columns = flags.split()
    summary = json.loads(succeed(cli, "inspect", data_dir / data, *columns, "--json"))
    assert (list(summary["leaks"]), summary["metric"]) == (leaks, metric)
    options = ["--cp", 100, "--cc", 1000, "--interval", interval, "--trials", 2, "--study", "a"]
    result = json.loads(succeed(cli, "tune", data_dir / data, *columns, *options, "--json"))
    assert result["baselines"]["run_to_failure"]["best_versus"]["saving"] > 0
    succeed(cli, "report", "a", "--html", "a.html")
    assert Path(data).name in Path("a.html").read_text()
    succeed(cli, "export", "a", "--out", "a.pdm")
    decided = json.loads(succeed(cli, "decide", "a.pdm", data_dir / (in_service or data), "--json"))
    assert len(decided["units"]) == listed


@pytest.mark.parametrize("path", sorted(STUDIES.rglob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_study_files_are_accepted(data_dir, cli, path, monkeypatch):
    monkeypatch.setenv("PDMOPT_DATA_DIR", str(data_dir))
    assert json.loads(succeed(cli, "submit", path, "--json"))["state"] == "queued"
