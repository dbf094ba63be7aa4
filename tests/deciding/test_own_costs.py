"""Machines' own costs and the discount rate, from a study through its bundle to today's list."""

import json

import numpy as np
import pandas as pd
import pytest

import pdmopt
from pdmopt.errors import InputError, PdmoptWarning

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.errors.PdmoptWarning")]
STUDY = {"cp": 100, "cc": 1000, "interval": 10, "model": "kernel", "trials": 1, "threads": 1}
COSTS = pd.DataFrame({"machine": range(1, 41), "cp": 100, "cc": [30_000, 130] * 20})
FLEET = pdmopt.synthetic_fleet(41)
FLEET = FLEET[(FLEET.time % 5 == 0) | ~FLEET.unit.duplicated(keep="last")]
HISTORY = FLEET[FLEET.unit <= 40]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("costs")
    storage = f"sqlite:///{folder}/studies.db"
    result = pdmopt.tune(HISTORY, costs=COSTS, study="own", storage=storage, **STUDY)
    pdmopt.export("own", folder / "own.pdm", storage=storage)
    return result, pdmopt.load(folder / "own.pdm"), storage


@pytest.fixture(scope="module")
def twins():
    """The same history for the critical machine 1 and the spare machine 2."""
    life = FLEET[FLEET.unit == 41]
    return pd.concat([life[:-1].assign(unit=unit) for unit in (1, 2)])


def first_calls(advisor, histories, **given):
    rows = advisor.decide(histories, all_rows=True, **given)
    times = rows.time.where(rows["replace"] == 1, np.inf)
    return times.groupby(rows.unit).min().tolist()


def test_the_bundle_calls_the_critical_twin_earlier(study, twins):
    _, advisor, _ = study
    critical, spare = first_calls(advisor, twins)
    assert critical < spare
    today = advisor.decide(twins[twins.time <= critical])
    assert today[["unit", "action", "cc"]].to_numpy().tolist() == [
        ["1", "replace", 30_000],
        ["2", "keep running", 130],
    ]
    assert today.p_fail.nunique() == 1
    assert today.note.str.contains("its failure").any()
    earlier = advisor.decide(twins[twins.time <= critical - 40]).set_index("unit")
    assert earlier.due_in["1"] < earlier.due_in["2"]
    assert earlier.rul["1"] == earlier.rul["2"]


def test_decide_takes_new_costs_and_names_machines_without_any(study, twins):
    _, advisor, _ = study
    swapped = pd.DataFrame({"machine": [1, 2], "cc": [130, 30_000]})
    with pytest.warns(PdmoptWarning, match="The study had other costs"):
        assert first_calls(advisor, twins, costs=swapped) == first_calls(advisor, twins)[::-1]
    plan = advisor.plan(twins.assign(unit=twins.unit.replace(2, 99)))
    assert [each["values"] for each in plan["notices"] if each["code"] == "usual_costs"] == [
        {"count": 1}
    ]


def test_the_baseline_gives_each_machine_its_own_age(study):
    ages = study[0].baselines["age_replacement"].params
    assert ages["min_age"] < (ages["max_age"] or np.inf)


def test_a_study_resumes_only_with_the_same_costs(study):
    where = {"study": "own", "storage": study[2]}
    assert pdmopt.tune(HISTORY, costs=COSTS[::-1], **where, **STUDY).best == study[0].best
    for other in (None, COSTS.assign(cp=101)):
        with pytest.raises(InputError, match="own costs are not the same"):
            pdmopt.tune(HISTORY, costs=other, **where, **STUDY)


def test_a_study_file_with_dates_discounts_by_the_year(cli, tmp_path):
    readings, orders = pdmopt.synthetic_plant(20, days=600)
    folder = tmp_path / "site"
    folder.mkdir()
    readings.to_csv(folder / "readings.csv", index=False)
    orders.to_csv(folder / "orders.csv", index=False)
    (folder / "costs.csv").write_text("machine,cp,cc\nP01,300,20000\nP02,100,150\n")
    (folder / "study.toml").write_text(
        'data = "readings.csv"\nfailures = "orders.csv"\ncosts = "costs.csv"\ncp = 100\n'
        'cc = 1000\ninterval = "7d"\nmodel = "age"\ntrials = 1\ndiscount_rate = 0.2\n'
    )

    def tuned(*flags):
        status, out, err = cli("tune", "site/study.toml", "--threads", 1, "--json", *flags)
        assert status == 0, err
        return json.loads(out)

    result = tuned("--study", "pumps")
    plain = tuned("--discount-rate", 0)
    assert {"usual_costs", "discounted"} <= {each["code"] for each in result["notices"]}
    # Lives of T = 0.4 years lower the rate by the factor r T / (exp(r T) - 1), about 0.96.
    ours, theirs = (each["baselines"]["current_practice"]["train"] for each in (result, plain))
    assert ours["cost_rate"] / theirs["cost_rate"] == pytest.approx(0.96, abs=0.015)
    failures = [each["verdict"]["practice"]["failure_rate"] for each in (result, plain)]
    assert failures[0] == pytest.approx(failures[1], rel=0.005)
    assert "Equivalent annual cost" in cli("status", "pumps")[1]
    assert cli("report", "pumps", "--html", "report.html")[0] == 0
    assert "--costs costs.csv" in (tmp_path / "report.html").read_text()
