"""A scikit-learn estimator that is saved loads again, and its file can make nothing run."""

import io
import json
import warnings
import zipfile

import numpy as np
import pytest
import sklearn
import skops.io
from lightgbm import LGBMRegressor
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import BisectingKMeans
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer

import pdmopt
from pdmopt.archive import pack, unpack
from pdmopt.models.custom.saving import load_estimator, save_estimator
from tests.support import COSTS, small_frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = np.random.default_rng(0).random((60, 3))
Y = (X[:, 0] > 0.5).astype(int)


def tune(estimator, storage):
    model = pdmopt.sklearn_model(estimator, name="mine")
    options = {"trials": 1, "folds": 2, "holdout_units": "1-3", "study": "s", "storage": storage}
    return model, pdmopt.tune(small_frame(12), **COSTS, **options, model=model)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(SplineTransformer(), Ridge()),
        make_pipeline(FunctionTransformer(np.nan_to_num), Ridge()),
        make_pipeline(SimpleImputer(), SelectKBest(f_regression, k=2), KNeighborsRegressor()),
        make_pipeline(BisectingKMeans(2), GaussianProcessRegressor()),
        GridSearchCV(Ridge(), {"alpha": [1, 2]}, scoring="r2"),
        CalibratedClassifierCV(),
        HistGradientBoostingRegressor(max_iter=2),
        LGBMRegressor(n_estimators=2, verbose=-1),
    ],
    ids=lambda estimator: "".join(str(estimator).split())[:45],
)
def test_what_is_saved_predicts_the_same(estimator):
    fitted = clone(estimator).fit(X, Y)
    loaded = load_estimator(save_estimator(fitted, estimator), estimator)
    np.testing.assert_array_equal(loaded.predict(X), fitted.predict(X))


@pytest.mark.slow
def test_a_pipeline_with_splines_and_a_function_decides_from_its_bundle(storage, tmp_path):
    steps = (FunctionTransformer(np.nan_to_num), SplineTransformer(n_knots=3), Ridge())
    model, _ = tune(make_pipeline(*steps), storage)
    pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
    unit = small_frame(12).query("unit == 1")
    risk = pdmopt.load(tmp_path / "s.pdm", models=[model]).decide(unit, all_rows=True).p_fail
    assert risk.iloc[0] < 0.05 < risk.max()


def test_a_lambda_is_refused_when_saving_not_when_loading():
    estimator = make_pipeline(FunctionTransformer(lambda x: x), Ridge())
    with pytest.raises(ValueError, match="with def"):
        save_estimator(estimator.fit(X, Y), estimator)


@pytest.mark.parametrize(
    "name", ["os.mkdir", "sklearn.datasets._base.makedirs", "sklearn.datasets._base.get_data_home"]
)
def test_a_file_cannot_name_a_function_to_call(tmp_path, name):
    """Each of these would make a folder; two of them hide in scikit-learn's own modules."""
    module, _, member = name.rpartition(".")
    with zipfile.ZipFile(io.BytesIO(skops.io.dumps((str(tmp_path / "made"),)))) as archive:
        arguments = json.loads(archive.read("schema.json"))
    call = {"__loader__": "ConstructorFromReduceNode", "__module__": module, "__class__": member}
    forged = io.BytesIO()
    with zipfile.ZipFile(forged, "w") as archive:
        schema = arguments | call | {"__id__": 1, "content": arguments}
        archive.writestr("schema.json", json.dumps(schema))
    model = pdmopt.sklearn_model(Ridge())({}, None)
    with pytest.raises(pdmopt.InputError, match="refers to"):
        model.set_state({"skops": np.frombuffer(forged.getvalue(), np.uint8)})
    assert not (tmp_path / "made").exists()


@pytest.fixture(scope="module")
def old_bundle(tmp_path_factory):
    """A Ridge model, and the path of its bundle as scikit-learn "1.0.1" wrote it."""
    folder = tmp_path_factory.mktemp("upgrade")
    storage = f"sqlite:///{folder / 's.db'}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sklearn, "__version__", "1.0.1")
        patch.setattr(sklearn.base, "__version__", "1.0.1")
        model, _ = tune(Ridge(), storage)
        pdmopt.export("s", folder / "s.pdm", storage=storage)
    return model, folder / "s.pdm"


def removed_attribute(self, *_):
    raise AttributeError("'Ridge' object has no attribute '_new'")


@pytest.mark.slow
def test_after_an_upgrade_a_bundle_with_unchanged_forecasts_opens_without_a_warning(old_bundle):
    model, path = old_bundle
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        advisor = pdmopt.load(path, models=[model])
    risk = advisor.decide(small_frame(12).query("unit == 1"), all_rows=True).p_fail
    assert risk.iloc[0] < 0.05 < risk.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "upgraded"),
    [
        ("__setstate__", removed_attribute),
        ("predict", removed_attribute),
        ("predict", lambda self, rows: rows @ self.coef_ + self.intercept_ + 0.001),
    ],
)
def test_an_upgrade_that_changes_the_estimator_names_the_version_needed(
    old_bundle, monkeypatch, method, upgraded
):
    model, path = old_bundle
    monkeypatch.setattr(Ridge, method, upgraded)
    with pytest.raises(pdmopt.InputError, match=r"Install scikit-learn==1\.0\.1"):
        pdmopt.load(path, models=[model])


@pytest.mark.slow
def test_a_bundle_without_a_sample_opens_with_a_warning_or_names_the_version(
    old_bundle, tmp_path, monkeypatch
):
    model, path = old_bundle
    content = unpack("bundle", path.read_bytes(), "It")
    released_keys = ("trends", "skops", "spread")
    content["members"] = [{key: each[key] for key in released_keys} for each in content["members"]]
    (tmp_path / "s.pdm").write_bytes(pack("bundle", content))
    with pytest.warns(pdmopt.PdmoptWarning, match=r"scikit-learn==1\.0\.1"):
        pdmopt.load(tmp_path / "s.pdm", models=[model])
    monkeypatch.setattr(Ridge, "predict", removed_attribute)
    with pytest.raises(pdmopt.InputError, match=r"scikit-learn==1\.0\.1"):
        pdmopt.load(tmp_path / "s.pdm", models=[model])
