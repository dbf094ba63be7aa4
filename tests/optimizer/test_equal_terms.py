"""Models that the user names compete on equal terms."""

import pytest

import pdmopt
from pdmopt.models.families.blend import Blend
from pdmopt.optimizer.problem import Configuration
from pdmopt.optimizer.search import search
from pdmopt.optimizer.trials import ranked
from pdmopt.studies.submission import prepare
from pdmopt.validation.outcome import Candidate
from tests.support import COSTS, small_frame

pytestmark = pytest.mark.filterwarnings(
    "ignore::pdmopt.PdmoptWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)
FRAME = small_frame(25)


class Twin(Blend):
    name = "twin"


class Informed:
    """Knows each life's length, which no sensor tells. It has a hyperparameter, but no defaults."""

    name = "informed"
    life = FRAME.groupby("unit").time.max()

    def __init__(self, params, task):
        self.scale = params["scale"]

    @staticmethod
    def suggest(space):
        return {"scale": space.suggest_float("scale", 0.9, 1.1)}

    def fit(self, fleet):
        pass

    def predict(self, fleet):
        timeline = fleet.timeline
        life = self.life[list(map(int, timeline.units))].to_numpy()
        return pdmopt.Point(self.scale * (life[timeline.unit_of_row] - timeline.time))


def problem_of(frame, own=(), **options):
    found = prepare(frame, COSTS | {"folds": 2, "holdout": 0} | options, own)
    return found.plan.problem(found.plan.split(found.fleet)[0], found.models, 1)


def test_blend_under_another_name_gets_the_same_value():
    problem = problem_of(FRAME, (Twin,), model=["blend", "age", "twin"])
    blend, _, twin = search(problem, 3)
    assert twin.value == blend.value
    assert twin.user_attrs == blend.user_attrs


def test_a_better_model_without_defaults_wins_and_has_no_penalty():
    problem = problem_of(FRAME, (Informed,), model=["blend", "age", "informed"])
    best = ranked(search(problem, 3))[0]
    assert best.params["model"] == "informed" and "allowance" not in best.user_attrs


def test_the_default_study_keeps_its_penalty_and_reports_it_beside_the_training_m():
    problem = problem_of(FRAME)
    trial = search(problem, 4)[-1]
    candidate = Candidate.of(trial, "m", "threshold")
    named = problem_of(FRAME, model=["blend", candidate.model])
    params = named.search.default_params(candidate.model)
    unpenalized = named.evaluate(Configuration(candidate.model, params))
    assert unpenalized.allowance == 0 < candidate.penalty
    assert candidate.train_m == pytest.approx(unpenalized.value)
    assert candidate.train_m + candidate.penalty == pytest.approx(trial.value)
