"""The search spaces, `--param`, and samplers and pruners as objects."""

import json

import optuna
import pytest

import pdmopt
from pdmopt.models.registry import Models
from pdmopt.optimizer.algorithms import Algorithm
from pdmopt.optimizer.restrictions import check_restrictions, parse_restrictions, restricted
from pdmopt.optimizer.space import Range
from pdmopt.options.commands import StudyOptions
from tests.optimizer.steered import MeanLife

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def check(*given):
    models = Models([MeanLife])
    return list(check_restrictions(parse_restrictions(given), models, ["mean", "age"], 4))


def test_the_list_holds_a_hyperparameter_that_depends_on_another(cli):
    space = pdmopt.search_space(MeanLife).set_index("name")["values"].to_dict()
    assert space == {"mean.share": "0.3:1.5", "mean.floor": "none,some", "mean.least": "1:64"}
    listed = json.loads(cli("models", "tree", "age", "--json")[1])["models"]
    assert listed["age"] == [] and "tree.depth" in [each["name"] for each in listed["tree"]]
    assert "2:9" in cli("models", "tree")[1]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("share=1", "Write MODEL.NAME=VALUE"),
        ("mean.share", "Write MODEL.NAME=VALUE"),
        ("kernel.gamma=1", "Add it with --model"),
        ("mean.shares=1", "Did you mean 'mean.share'"),
        ("age.x=1", "It has none"),
        ("mean.share=nan", "It takes numbers"),
        ("mean.share=1:2:3", "It takes numbers"),
        ("mean.share=1:0.5", "lower end first"),
        ("mean.least=2.5", "whole numbers"),
        ("mean.least=0:4", "above 0"),
        ("mean.floor=all", "Choose from: none,some"),
    ],
)
def test_a_bad_param_is_refused_with_its_fix(given, said):
    with pytest.raises(pdmopt.InputError, match=said):
        check(given)


def test_a_number_beyond_the_models_range_is_taken_with_a_warning():
    assert check("mean.share=0.5:1", "mean.least=64") == []
    assert [each.code for each in check("mean.share=1,2")] == ["param_out_of_range"]


def test_choices_keep_their_types_and_numbers_their_steps():
    choices = Range("categorical", choices=(True, None, 2.0, "a,b"))
    assert restricted(choices, "true, none,2").choices == (True, None, 2.0)
    assert restricted(choices, "a,b").choices == ("a,b",)
    assert restricted(Range("int", 0, 100, step=10), "20:60").nearest(45) == 40


def test_a_study_file_may_give_a_table():
    options = StudyOptions.check({"param": {"mean": {"share": "0.5:1", "least": [2, 4]}}})
    assert options.param == ("mean.share=0.5:1", "mean.least=2,4")


def test_optunas_own_objects_are_stored_by_their_arguments_if_these_say_all():
    tpe = optuna.samplers.TPESampler
    stored = Algorithm.of(tpe(n_startup_trials=3, seed=5), "sampler")
    assert stored == Algorithm("TPESampler", {"n_startup_trials": 3, "seed": 5})
    assert Algorithm.of(tpe(gamma=lambda n: 2), "sampler").needs_object
    assert Algorithm.of(optuna.samplers.QMCSampler(), "sampler").arguments == {}
    hyperband = Algorithm.of(optuna.pruners.HyperbandPruner(2, 30), "pruner")
    assert hyperband.arguments == {"min_resource": 2, "max_resource": 30}
    with pytest.raises(pdmopt.InputError, match="an Optuna pruner object"):
        Algorithm.of(tpe(), "pruner")
    with pytest.raises(pdmopt.InputError, match="Use GridSampler"):
        Algorithm.of(optuna.samplers.BruteForceSampler(), "sampler")
    with pytest.raises(pdmopt.InputError, match="unknown here"):
        Algorithm("BaseSampler", {}).build("sampler")
