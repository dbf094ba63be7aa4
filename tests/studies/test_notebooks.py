"""What a researcher gets from a study: tables, any trial's rule, and a model's traceback."""

import json
import runpy
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pdmopt
from pdmopt.reports.dashboard import dashboard_app
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from tests.optimizer.steered import MeanLife
from tests.support import COSTS, ORDERING, fleet_of, small_frame

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
FRAME = small_frame(20)
NAME = "<b>s</b>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    storage = f"sqlite:///{tmp_path_factory.mktemp('study')}/studies.db"
    options = COSTS | ORDERING | {"policy": "order", "folds": 2, "trials": 5, "storage": storage}
    return pdmopt.tune(FRAME, model=["gnb", MeanLife], study=NAME, **options), storage


def test_the_table_of_trials(study):
    result, _ = study
    table = result.trials_dataframe().set_index("trial")
    assert list(table.index) == [0, 1, 2, 3, 4] and set(table.state) == {"complete"}
    assert table.value.idxmin() == result.best.trial
    best = table.loc[result.best.trial]
    assert (best.train_m, best.holdout_m) == (result.best.train_m, result.best.holdout.m)
    assert best[list(result.best.params)].to_dict() == result.best.params
    assert pdmopt.StudyResult.model_validate_json(result.model_dump_json()) == result


def test_a_result_shows_briefly_and_its_text_stays_text(study):
    result, _ = study
    assert result.verdict.summary in repr(result) == str(result) and len(repr(result)) < 1500
    assert "&lt;b&gt;s" in result._repr_html_() and NAME not in result._repr_html_()


def test_the_predictions_give_the_held_out_score_again(study):
    result, storage = study
    table = pdmopt.predictions(NAME, storage=storage)
    assert len(table) == len(FRAME) - 20  # without the readings at a failure
    held_out = table[table.split == "holdout"]
    assert set(held_out.unit) == set(result.options["holdout_units"])
    thresholds = {name: result.best.params[name] for name in ("p_order", "p_rep")}
    scored = pdmopt.evaluate(held_out, **COSTS, **ORDERING, **thresholds)
    assert scored.m == pytest.approx(result.best.holdout.m)


def test_any_trial_can_be_exported_with_its_own_rule(study, tmp_path):
    result, storage = study
    other = result.families["mean"]
    assert other.trial != result.best.trial
    out = tmp_path / "other.pdm"
    with pytest.raises(pdmopt.InputError, match="There is no model 'mean'"):
        pdmopt.export(NAME, out, storage=storage, trial=other.trial)
    with pytest.raises(pdmopt.InputError, match="no complete or pruned trial 5"):
        pdmopt.export(NAME, out, storage=storage, trial=5)
    with pytest.warns(pdmopt.PdmoptWarning, match=f"from trial {other.trial}, and the study's"):
        pdmopt.export(NAME, out, storage=storage, trial=other.trial, models=[MeanLife])
    bundle = pdmopt.load(out, models=[MeanLife])._bundles[0]
    assert bundle.words == other.rule
    assert bundle.predictor.members[0].params["share"] == other.params["mean.share"]
    assert bundle.provenance.verdict.m > result.verdict.m


def test_the_dashboard_rates_only_what_was_sampled(study):
    environ = {"PATH_INFO": "/api/studies/1/param_importances"}
    setup_testing_defaults(environ)
    with Database(Address(study[1])) as database:
        body = b"".join(dashboard_app(database, None)(environ, lambda *_: None))
    shares = {each["name"]: each["importance"] for each in json.loads(body)["param_importances"][0]}
    assert {name for name in shares if "." not in name} == {"model"}
    assert sum(shares.values()) == pytest.approx(1)


def test_a_plot_is_not_written_as_html_under_the_name_of_a_pdf(study, cli):
    status, _, error = cli("sweep", NAME, "--storage", study[1], "--plot", "x.pdf", "--ratio", 0.1)
    assert status == 2 and "makes no PDF files" in error and not Path("x.pdf").exists()


@pytest.mark.parametrize("unit", ["1", "5"], ids=["in re-scoring", "in a trial"])
def test_a_models_error_keeps_its_traceback(storage, unit):
    class Broken(MeanLife):
        def predict(self, fleet):
            if unit in fleet.timeline.units:
                return {}["no such layer"]
            return super().predict(fleet)

    options = {"holdout_units": "1-3", "folds": 2, "trials": 1, "storage": storage}
    with pytest.raises(pdmopt.StudyError, match="KeyError") as raised:
        pdmopt.tune(FRAME, **COSTS, model=Broken, **options)
    (note,) = raised.value.__notes__
    assert __file__ in note and 'return {}["no such layer"]' in note


def first_column(features):
    return features[:, :1]


def test_a_pipeline_picks_features_by_name_and_one_for_arrays_still_works():
    fleet = fleet_of(FRAME).before_failure()

    def forecast(step):
        model = pdmopt.sklearn_model(make_pipeline(step, Ridge()))
        fitted, restored = (model({}, pdmopt.Task((10.0,))) for _ in range(2))
        fitted.fit(fleet)
        restored.set_state(fitted.get_state())
        return restored.predict(fleet).values[:, 0]

    def named(name):
        return forecast(make_column_transformer(("passthrough", [name])))

    assert named("estimated_wear") == pytest.approx(forecast(FunctionTransformer(first_column)))
    by_age = named("relative_age")[np.argsort(fleet.timeline.time)]
    assert (np.diff(by_age) >= -1e-12).all()
    for column in (0, -1):
        risk = named(fleet.sensors[column])
        correlations = np.abs(np.corrcoef(risk, fleet.readings.T)[0, 1:])
        assert fleet.sensors[np.nanargmax(correlations)] == fleet.sensors[column]


@pytest.mark.slow
def test_the_pytorch_example(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    example = Path(__file__).parents[2] / "examples/pytorch_network.py"
    names = runpy.run_path(str(example), run_name="__main__")
    result = names["result"]
    assert result.trials.pruned and not result.trials.failed
    assert result.best.holdout.m < result.baselines["age_replacement"].holdout.m
    assert len(names["today"]) == 40
