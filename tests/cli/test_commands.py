import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import pdmopt
from pdmopt.api.keywords import DataKeywords
from pdmopt.cli import app
from pdmopt.options.commands import StudyOptions
from tests.support import COST_FLAGS, small_frame

QUICK = ["--model", "kernel", "--trials", "2"]
SCORE_FIELDS = {
    "m",
    "se",
    "ci",
    "ci_paper",
    "n_units",
    "n_failures",
    "cost_rate",
    "perfect_cost_rate",
}


@pytest.fixture
def fleet(cli):
    small_frame(20).to_csv("fleet.csv", index=False)
    small_frame(4).to_csv("few.csv", index=False)
    return "fleet.csv"


@pytest.mark.slow
def test_tune_status_and_report_print_the_same_json(cli, fleet):
    status, out, err = cli("tune", fleet, *COST_FLAGS, *QUICK, "--study", "a", "--json")
    result = json.loads(out)
    assert (status, result["study"], result["state"]) == (0, "a", "finished")
    assert result["trials"] == {"complete": 2, "pruned": 0, "failed": 0, "running": 0}
    assert {"trial", "params", "train_m", "holdout"} <= result["best"].keys()
    assert SCORE_FIELDS | {"m_phase_averaged"} <= result["best"]["holdout"].keys()
    assert result["baselines"].keys() == {"run_to_failure", "age_replacement", "untuned_threshold"}
    assert "2/2 trials, best score" in err and "\x1b" not in err
    assert json.loads(cli("status", "a", "--json")[1]) == result
    assert json.loads(cli("report", "a", "--json")[1]) == result

    text = cli("status", "a")[1]
    assert len(text.splitlines()) <= 13 and text.splitlines()[1].startswith("Verdict")
    assert cli("report", "a")[1].startswith(text)
    assert f"Held-out M     {100 * result['best']['holdout']['m']:.1f} %" in text
    assert text.index("Expected M") < text.index("Held-out M")
    assert "replace a unit when" in text


@pytest.mark.slow
def test_the_demo_says_that_it_is_synthetic(cli):
    assert "synthetic" in cli("tune", "--demo", *QUICK)[1]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("tune fleet.csv --cp 100 --cc 100 --interval 10", "greater than --cp"),
        ("tune fleet.csv --cp nan --cc 100 --interval 10", "--cp is nan"),
        ("tune fleet.csv --cp 1 --cc 9 --interval 0", "--interval is 0"),
        ("tune fleet.csv --cp 1 --cc 9 --interval 7d", "plain numbers"),
        ("tune fleet.csv --cp 1 --cc 9 --interval 5000", "longer than every life"),
        ("tune fleet.csv --cp 1", "--cc"),
        ("tune few.csv $", "Too few units"),
        ("tune absent.csv $", "absent.csv"),
        ("tune $", "no data"),
        ("tune fleet.csv --demo", "--demo"),
        ("tune fleet.csv $ --unit-col engine", "engine"),
        ("tune fleet.csv $ --model lightgmb", "Did you mean 'lightgbm'"),
        ("tune fleet.csv $ --policy order", "--lead-time"),
        ("tune fleet.csv $ --lead-time 20", "--c-unav"),
        ("tune fleet.csv $ --c-inv 1", "--lead-time"),
        ("tune fleet.csv $ --holdout 1", "--holdout is 1"),
        ("tune fleet.csv $ --holdout 0.01", "held out"),
        ("tune fleet.csv $ --holdout-units 15-99", "no such unit"),
        ("tune fleet.csv $ --trials 0", "--trials is 0"),
        ("tune fleet.csv $ --tie maybe", "'preventive' or 'corrective'"),
        ("tune fleet.csv $ --plugin nowhere:Model", "--plugin"),
        ("tune fleet.csv $ --storage mysql://x", "--storage"),
        ("tune fleet.csv $ --storage sqlite:///no/such/folder.db", "Create its folder"),
        ("tune fleet.csv $ --storage sqlite:///few.csv", "not a database"),
        ("report nothing", "no database"),
        ("decide absent.pdm fleet.csv", "absent.pdm"),
        ("score fleet.csv $", "failure_time"),
        ("simulate --sigma 0", "--sigma"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(cli, fleet, arguments, named):
    status, out, err = cli(*arguments.replace("$", " ".join(COST_FLAGS)).split())
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert named in err.splitlines()[-1]
    assert not Path("pdmopt.db").exists()


def test_a_study_file_is_read_relative_to_itself_and_flags_win(cli, fleet):
    Path("studies").mkdir()
    Path("studies/a.toml").write_text(
        '\ufeffversion = 1\ndata = "../fleet.csv"\ncp = 100\ncc = 500\ninterval = 10\n'
        'model = "kernel"\ntrials = 1\nholdout-units = [1, 2, 3]\n'
    )
    options = json.loads(cli("submit", "studies/a.toml", "--cc", "900", "--json")[1])["options"]
    assert (options["cp"], options["cc"], options["holdout_units"]) == (100, 900, ["1", "2", "3"])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("intervall = 10", "Did you mean 'interval'"),
        ("version = 2", "newer pdmopt"),
        ("cp = ", "not valid TOML"),
        ('demo = true\ntrials = "many"', "--trials is 'many'"),
    ],
)
def test_a_bad_study_file_is_explained(cli, text, named):
    Path("a.toml").write_text(text)
    status, _, err = cli("tune", "a.toml")
    assert status == 2 and named in err


def test_flags_study_file_keys_and_keywords_are_the_same_names():
    keywords = pdmopt.tune.__kwdefaults__.keys() | DataKeywords.__annotations__.keys()
    flags = get_command(app).commands["tune"].params
    assert keywords == set(StudyOptions.names()) == {f.name for f in flags} - {"data", "as_json"}
    assert all(hasattr(pdmopt, name) for name in pdmopt.__all__)


def test_score_reads_empty_cells_as_never(cli):
    Path("d.csv").write_text("unit,failure_time,replace_time\na,105,100\nb,200,\n")
    result = json.loads(cli("score", "d.csv", *COST_FLAGS, "--json")[1])
    assert result.keys() >= SCORE_FIELDS
    assert result["m"] == pytest.approx((1100 / 300) / (200 / 300) - 1)
    assert "450 %" in cli("score", "d.csv", *COST_FLAGS)[1]


def test_inspect_counts_what_it_read(cli, fleet):
    frame = pd.read_csv(fleet)
    frame.assign(left=frame.groupby("unit").time.transform("max") - frame.time).to_csv(
        "x.csv", index=False
    )
    result = json.loads(cli("inspect", "x.csv", "--json")[1])
    assert (result["n_units"], result["n_rows"], result["enough_failures"]) == (
        20,
        len(frame),
        True,
    )
    assert list(result["leaks"]) == ["left"]
    assert "No: too few failures. There are 4," in cli("inspect", "few.csv")[1]


@pytest.mark.slow
def test_stop_resume_and_delete(cli, fleet, monkeypatch):
    def states():
        return {s["study"]: s["state"] for s in json.loads(cli("status", "--json")[1])["studies"]}

    assert states() == {}
    name = "a'; DROP TABLE studies; --"
    cli("submit", fleet, *COST_FLAGS, *QUICK, "--study", name)
    assert states() == {name: "queued"}
    assert "no result yet" in cli("export", name, "--out", "x.pdm")[2]
    cli("stop", name)
    assert states() == {name: "stopped"}
    cli("tune", "--study", name)
    assert states() == {name: "finished"}
    for answer, left in (("n\n", 1), ("", 1), ("y\n", 0)):
        monkeypatch.setattr("sys.stdin.readline", lambda answer=answer: answer, raising=False)
        cli("delete", name)
        assert len(states()) == left


def test_a_study_with_the_first_default_policies_is_resumed_by_its_command(cli, fleet):
    submit = ("submit", fleet, *COST_FLAGS, "--lead-time", 20, "--c-unav", 10, "--c-inv", 1)
    cli(*submit, "--policy", "order", "--policy", "order-wait")
    assert cli(*submit, "--trials", 40)[0] == 0
    assert len(json.loads(cli("status", "--json")[1])["studies"]) == 1


@pytest.mark.slow
def test_a_sweep_of_a_study_repeats_its_result_at_its_own_ratio(cli, fleet):
    result = json.loads(cli("tune", fleet, *COST_FLAGS, *QUICK, "--study", "a", "--json")[1])
    rows = json.loads(cli("sweep", "a", "--json")[1])["rows"]
    own = next(row for row in rows if row["ratio"] == 0.1)
    assert own["thresholds"]["p_thres"] == pytest.approx(result["best"]["params"]["p_thres"])
    assert own["tuned"]["m"] == pytest.approx(result["best"]["holdout"]["m"])
    assert np.all(np.diff([row["thresholds"]["p_thres"] for row in rows]) >= 0)
    assert "held-out lives" in cli("sweep", "a")[1]
