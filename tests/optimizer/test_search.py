"""Which trials a search runs, when it stops, and the selection penalty."""

import json
import zipfile

import optuna
import pytest

import pdmopt
from pdmopt.forecasts.task import REVISION
from pdmopt.optimizer.problem import Configuration
from pdmopt.optimizer.search import search
from pdmopt.studies.submission import prepare
from tests.support import COSTS, small_frame

pytestmark = pytest.mark.filterwarnings(
    "ignore::pdmopt.PdmoptWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)
FRAME = small_frame(25)


def problem_of(options, frame=FRAME, **changes):
    found = prepare(frame, COSTS | options)
    plan = found.plan.model_copy(update=changes)
    return plan.problem(plan.split(found.fleet)[0], found.models, 1)


def stored(storage, study="s"):
    return optuna.load_study(study_name=study, storage=storage).trials


@pytest.mark.slow
def test_without_a_budget_it_stops_says_so_and_leaves_the_slow_families_for_later(cli):
    FRAME.to_csv("fleet.csv", index=False)
    command = ["tune", "fleet.csv", *(f"--{k}={v}" for k, v in COSTS.items()), "--study=s"]
    assert "more trials were unlikely to help" in " ".join(cli(*command, "--folds=2")[1].split())
    result = json.loads(cli(*command, "--folds=2", "--json")[1])
    count = result["trials"]["complete"] + result["trials"]["pruned"]
    assert result["stopped_early"] and count == result["budget"] < 30
    trials = stored("sqlite:///pdmopt.db")
    models = [trial.params["model"] for trial in trials]
    assert models[:7] == ["blend", "age", "alarm", "kernel", "lightgbm", "gnb", "tree"]
    assert not {"age", "alarm", "exp", "lstm"} & set(models[7:])
    assert [t.params for t in search(problem_of({"folds": 2}), None)] == [t.params for t in trials]
    assert "Best alarm" in cli("report", "s")[1]

    longer = json.loads(cli("tune", "--study=s", "--trials", count + 1, "--json")[1])
    assert "exp" in longer["families"] and not longer["stopped_early"]


def test_the_selection_penalty_is_a_share_of_a_failure_and_shrinks_with_the_fleet():
    def penalty(frame, **changed):
        problem = problem_of({"model": "kernel", "holdout": 0}, frame)
        params = problem.search.models.find("kernel").defaults | changed
        fitted = problem.evaluate(Configuration("kernel", params))
        perfect = problem.replay.ledger.perfect.cost_rate
        assert (1 + fitted.value) * perfect == pytest.approx(fitted.cost_rate + fitted.allowance)
        return fitted.allowance

    one_failure = 900 / FRAME.groupby("unit").time.max().sum()
    assert penalty(FRAME) == 0
    assert 0.1 * one_failure < penalty(FRAME, gamma=0.1001) < one_failure
    assert penalty(small_frame(100), gamma=0.1001) < penalty(FRAME, gamma=0.1001) / 2


@pytest.mark.parametrize(("behind", "tried_again"), [(1.1, True), (3.0, False)])
def test_a_family_far_behind_gets_no_second_trial(behind, tried_again):
    problem, drawn = problem_of({"model": ["kernel", "gnb"]}), set()
    choices = {"model": optuna.distributions.CategoricalDistribution(problem.search.model_names)}
    for number in range(12):
        study = optuna.create_study(sampler=problem.search.sampler(number))
        for model, m in (("kernel", 0.1), ("gnb", 0.1 * behind)):
            done = {"params": {"model": model}, "value": m, "user_attrs": {"cost_rate": 1 + m}}
            study.add_trial(optuna.create_trial(distributions=choices, **done))
        drawn.add(study.ask(choices).params["model"])
    assert ("gnb" in drawn) == tried_again


@pytest.mark.parametrize(("revision", "highest"), [(1, 1.5), (2, 3.0)])
def test_a_study_keeps_the_search_space_of_its_revision(revision, highest):
    (trial,) = search(problem_of({"model": "kernel", "folds": 2}, revision=revision), 1)
    assert trial.distributions["kernel.caution"].high == highest


def test_a_bundle_of_a_later_revision_is_refused(storage, tmp_path):
    pdmopt.tune(FRAME, storage=storage, study="s", model="age", **COSTS)
    pdmopt.export("s", tmp_path / "now.pdm", storage=storage)
    with zipfile.ZipFile(tmp_path / "now.pdm") as now:
        parts = {name: now.read(name) for name in now.namelist()}
    manifest = json.loads(parts["manifest.json"])
    assert manifest["content"]["revision"] == REVISION
    manifest["content"]["revision"] += 1
    with zipfile.ZipFile(tmp_path / "later.pdm", "w") as later:
        for name, data in (parts | {"manifest.json": json.dumps(manifest)}).items():
            later.writestr(name, data)
    with pytest.raises(pdmopt.InputError, match="newer pdmopt"):
        pdmopt.load(tmp_path / "later.pdm")
