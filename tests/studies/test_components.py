"""One tune, one export and one decide for all components, and the list as work requests."""

import json
from pathlib import Path

import pandas as pd
import pytest

import pdmopt
from pdmopt.options.per_component import split_by_component
from pdmopt.reports.text import spreadsheet_text
from tests.records import exports

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")

READING = {"failure_value": "PM01", "replaced_value": "PM03", "log_time_col": "Actual start"}
READING |= {"doubtful_orders": "skip"}
QUICK = {"model": "alarm", "trials": 1, "folds": 2, "threads": 1}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """A study of a bearing, a seal and a hose that failed twice. One machine's id is a formula."""
    folder = tmp_path_factory.mktemp("plant")
    readings, jobs = exports.plant(10)
    jobs = pd.concat(
        [jobs, jobs[jobs.type == "failure"][:2].assign(part="hose")], ignore_index=True
    )
    for table in (readings, jobs):
        table["machine"] = table.machine.replace("P01", "=P01()")
    storage = f"sqlite:///{folder}/studies.db"
    result = pdmopt.tune(
        readings,
        failures=exports.sap(jobs),
        ids=exports.assets(jobs),
        cp=[200, "seal=60"],
        cc={"bearing": 1000, "seal": 400},
        interval={"bearing": "7d", "seal": "14d"},
        study="plant",
        storage=storage,
        **READING | QUICK,
    )
    pdmopt.export("plant", folder / "plant.pdm", storage=storage)
    return readings, jobs, result, storage, folder / "plant.pdm"


@pytest.mark.slow
def test_each_component_gets_the_study_that_it_would_get_alone(plant):
    readings, jobs, result, storage, _ = plant
    assert result.skipped == {"Hose": "The logs hold 2 failures, and at least 5 are needed."}
    assert [each.study for each in result.components.values()] == ["plant/Bearing", "plant/Seal"]
    costs = {"cp": 60, "cc": 400, "interval": "14d"}
    log = exports.renewals(jobs, "seal")
    alone = pdmopt.tune(readings, failures=log, storage=storage, study="seal", **costs | QUICK)
    assert result.components["Seal"].verdict == alone.verdict
    assert result.components["Bearing"].options["cp"] == 200


@pytest.mark.slow
def test_the_common_name_resumes_and_reports(plant, cli):
    *_, result, storage, _ = plant
    for command in (("tune", "--study", "plant"), ("report", "plant")):
        printed = json.loads(cli(*command, "--storage", storage, "--json")[1])
        assert printed == json.loads(result.model_dump_json())
    shown = cli("status", "plant", "--storage", storage)[1]
    assert "Hose: The logs hold 2 failures" in shown and "pdmopt export plant --out" in shown
    assert "'plant/Bearing', 'plant/Seal'" in cli("delete", "plant", "--storage", storage)[2]


@pytest.mark.slow
def test_a_key_lasts_as_long_as_its_call(plant, cli):
    readings, jobs, *_, bundle = plant
    own = jobs[(jobs.machine == "=P01()") & (jobs.part == "bearing") & (jobs.type == "failure")]
    first, second = sorted(own.date[own.date > "2023-03-01"])[:2]

    def request_on(day, history=1000):
        is_recent = readings.date.between(day - pd.Timedelta(days=history), day)
        readings[is_recent].to_csv("today.csv", index=False)
        exports.sap(jobs)[jobs.date <= day].to_csv("orders.csv", index=False)
        files = ("today.csv", "--failures", "orders.csv", "--work-requests", "requests.csv")
        status, out, err = cli("decide", bundle, *files, "--json")
        assert status == 0 and "No rule covers 'Hose'" in err
        requests = pd.read_csv("requests.csv")
        work = [unit for unit in json.loads(out)["units"] if unit["action"] != "keep running"]
        assert len(requests) == len(work) == requests.key.nunique()
        assert not any(line.startswith("=") for line in Path("requests.csv").read_text().split(","))
        return requests.set_index(["unit", "component"]).loc["'=P01()", "Bearing"]

    day = pd.Timedelta(days=1)
    request = request_on(first - 3 * day)
    expected = ["1000-CW-100", "replace", 1, f"{first - 3 * day:%Y-%m-%d}"]
    assert request[["asset", "action", "priority", "due"]].tolist() == expected
    assert "risk of failure" in request.reason
    assert request_on(first - day, history=50).key == request.key
    assert request_on(second - day).key != request.key


def test_costs_by_component_that_cannot_be_meant():
    readings, jobs = exports.plant(4)
    orders = jobs[jobs.type.isin(["failure", "planned"])]
    given = {"failures": orders, "cc": 1000, "interval": "7d"}
    with pytest.raises(pdmopt.InputError, match="Did you mean 'seal'"):
        pdmopt.tune(readings, cp={"seel": 1}, **given)
    with pytest.raises(pdmopt.InputError, match="not of such a component"):
        pdmopt.tune(readings, cp={"seal": 1}, component="bearing", **given)
    with pytest.raises(pdmopt.InputError, match=r"(?s)No component.*seal: The logs hold 1 failure"):
        pdmopt.tune(
            readings, cp=1, **given | {"failures": orders.groupby(["part", "type"]).head(1)}
        )


def test_the_forms_of_a_cost_by_component():
    given = {"cp": ["1", "a=2,b=3", "A=4"], "cc": "seal, inner=5", "seed": 1}
    own = {"a": {"cp": "4"}, "b": {"cp": "3"}, "seal, inner": {"cc": "5"}}
    assert split_by_component(given) == ({"cp": "1", "seed": 1}, own)


def test_no_formula_follows_a_semicolon():
    assert spreadsheet_text("its age; =x() 3") == "its age;' =x() 3"
