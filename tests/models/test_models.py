import numpy as np
import optuna
import pytest
from scipy.special import expit
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

import pdmopt
from pdmopt.features.filters import fill_forward, initial_level, scatter, smooth
from pdmopt.features.scaling import Scaling
from pdmopt.features.targets import Labels
from pdmopt.forecasts.task import Task
from pdmopt.models.calibration import Bins
from pdmopt.models.families.particle_filter import degradation, filter_lives, fit_curve
from pdmopt.models.registry import Models
from pdmopt.parallel.threads import ThreadLimit
from tests.support import fleet_of, small_frame, timeline

NAMES = ["blend", "alarm", "kernel", "lightgbm", "lstm", "lstm-window", "gnb", "tree", "exp"]
EACH_MODEL = [pytest.param(n, marks=[pytest.mark.slow] if "lstm" in n else []) for n in NAMES]
TASK = Task((10.0, 30.0))


def fitted(name, frame, params=None):
    kind = Models().find(name)
    params = dict(params or kind.defaults)
    if name.startswith("lstm"):
        params |= {"steps": 120, "width": 16, "learning_rate": 0.02} | (
            {"window": 10} if "window" in params else {}
        )
    model = kind(params, TASK)
    with ThreadLimit(1).applied():
        model.fit(fleet_of(frame))
    return model


def p_fail(model, frame):
    with ThreadLimit(1).applied():
        return model.predict(fleet_of(frame)).probability(30.0)


@pytest.mark.parametrize("draw", [None, 0, 1])
@pytest.mark.parametrize("name", EACH_MODEL)
def test_no_model_looks_ahead_or_at_other_units(name, draw):
    frame = small_frame(26, regimes=2)
    frame.loc[::17, "vibration"] = np.nan
    trial = optuna.create_study(sampler=optuna.samplers.RandomSampler(draw)).ask()
    params = None if draw is None else Models().find(name).suggest(trial)
    model, new = fitted(name, frame[frame.unit <= 20], params), frame[frame.unit > 20]
    early, before = (new.time <= 120).to_numpy(), p_fail(model, new)

    changed = new.copy()
    changed.loc[~early, "load":] = changed.loc[~early, "load":].to_numpy()[::-1] + 0.5
    after = p_fail(model, changed)
    np.testing.assert_array_equal(after[early], before[early])
    assert not np.array_equal(after[~early], before[~early])

    # Cutting the histories short also hides when they end.
    np.testing.assert_allclose(p_fail(model, new[early]), before[early], rtol=1e-3)
    alone = (new.unit == 23).to_numpy()
    np.testing.assert_allclose(p_fail(model, new[alone]), before[alone], rtol=1e-3)


@pytest.mark.parametrize("name", EACH_MODEL)
def test_every_model_tells_worn_units_from_young_ones(name):
    frame = small_frame(40)
    model, new = fitted(name, frame[frame.unit <= 30]), frame[frame.unit > 30]
    rul, found = fleet_of(new).timeline.remaining, p_fail(model, new)
    assert found[rul <= 10].mean() > 0.8
    assert found[rul > 80].mean() < 0.05


@pytest.mark.parametrize("name", EACH_MODEL)
def test_defaults_lie_in_the_search_space(name, recwarn):
    kind = Models().find(name)
    assert kind.suggest(optuna.trial.FixedTrial(kind.defaults)) == kind.defaults
    assert not [each for each in recwarn if "out of" in str(each.message)]


@pytest.mark.parametrize(
    ("name", "reference", "tolerance"),
    [
        ("gnb", GaussianNB(var_smoothing=1e-4), 1e-6),
        (
            "tree",
            DecisionTreeClassifier(criterion="log_loss", max_depth=4, min_samples_leaf=20),
            0.03,
        ),
    ],
)
def test_array_predictions_match_scikit_learn(name, reference, tolerance):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(2000, 3)).astype(np.float32)
    classes = np.digitize(features @ [1, 0.5, 0.2] + rng.normal(0, 0.5, 2000), [-0.5, 0.8])
    kind = Models().find(name)
    model = kind(kind.defaults, TASK)
    shares = model.predict_proba(features, model.learn(features, classes, np.ones(2000)))
    expected = reference.fit(features.astype(float), classes).predict_proba(features)
    np.testing.assert_allclose(shares, expected, atol=tolerance)


def test_the_particle_filter_recovers_known_parameters():
    rng = np.random.default_rng(0)
    mean, spread = np.array([0, np.log(0.02), np.log(200), 5]), np.array([0.3, 0.2, 0.2, 0.05])
    truth = rng.normal(mean, spread, (30, 4))
    lives = timeline([np.arange(1, 0.95 * life) for life in np.exp(truth[:, 2])])
    indicator = degradation(truth[lives.unit_of_row], lives.time) + rng.normal(
        0, 0.15, lives.n_rows
    )
    estimates = np.empty((lives.n_rows, 4))
    for rows, particles, weights in filter_lives(
        lives,
        indicator,
        mean=mean,
        covariance=np.diag(spread**2),
        noise=0.15,
        n_particles=1000,
        jitter=0.4,
        seed=0,
    ):
        estimates[rows] = np.einsum("up,upk->uk", weights, particles)
    error = np.sqrt(np.mean((estimates[lives.offsets[1:] - 1] - truth) ** 2, axis=0))
    assert (error[:3] < [0.06, 0.05, 0.012]).all()


def test_a_curve_is_fitted_to_a_failed_unit():
    truth, time = np.array([1.0, np.log(0.03), np.log(150), 4.0]), np.arange(1.0, 151)
    assert fit_curve(time, 1 + 3 * np.exp(0.03 * (time - 150)), 150) == pytest.approx(
        truth, abs=0.04
    )


def test_filters_match_pandas_within_each_unit():
    frame = small_frame(4)
    lives = fleet_of(frame).timeline
    by_unit = frame.groupby("unit").flow
    values = frame[["flow"]].to_numpy()
    np.testing.assert_allclose(smooth(values, lives, 5)[:, 0], by_unit.ewm(alpha=0.2).mean(), 1e-5)
    first = by_unit.transform(lambda x: x.head(6).expanding().mean().reindex(x.index).ffill())
    np.testing.assert_allclose(initial_level(values, lives, 6)[:, 0], first)
    steps = by_unit.diff().abs().fillna(0).groupby(frame.unit).ewm(alpha=0.2).mean()
    np.testing.assert_allclose(scatter(values, lives, 5)[:, 0], steps, 1e-4)
    holes = frame.flow.mask(frame.index % 4 < 2)
    filled = fill_forward(holes.to_numpy()[:, None].copy(), lives)[:, 0]
    np.testing.assert_array_equal(filled, holes.groupby(frame.unit).ffill())


def test_sensors_are_scaled_per_regime_and_constant_ones_dropped():
    frame = pdmopt.synthetic_fleet(20, regimes=4).assign(stuck=1.0)
    fleet = fleet_of(frame)
    scaling = Scaling.fit(fleet)
    kept = [fleet.sensors[column] for column in scaling.columns]
    assert "stuck" not in kept
    by_load = frame.groupby("load").flow
    expected = (frame.flow - by_load.transform("mean")) / by_load.transform("std", ddof=0)
    np.testing.assert_allclose(scaling.transform(fleet)[:, kept.index("flow")], expected, atol=1e-3)


def test_a_stepwise_wear_signal_is_not_taken_for_a_regime():
    frame = pdmopt.synthetic_fleet(20)
    frame["stage"] = (4 * frame.time / (frame.groupby("unit").time.transform("max") + 1)).astype(
        int
    )
    assert Scaling.fit(fleet_of(frame)).regime_columns == []


def test_censored_lives_are_labelled_only_where_that_is_known():
    times = [10, 20, 30, 40, 50]
    labels = Labels(timeline([times, times], failed=[True, False]), Task((10, 30)))
    assert labels.known(10).tolist() == [True] * 9 + [False]
    assert labels.classes().tolist() == [2, 1, 1, 0, 0] + [2] * 5


def test_a_reading_is_labelled_by_the_last_decision_that_uses_it():
    lives = timeline([[1, 2, 3, 4]], ends=[30])
    assert Labels(lives, Task((10,))).fails_within(10).tolist() == [False, False, False, True]
    assert not Labels(lives, Task((10,), revision=1)).fails_within(10).any()


def test_calibration_recovers_a_known_line_and_never_inverts():
    rng = np.random.default_rng(0)
    odds = rng.normal(0, 4, 100_000)
    outcome = rng.random(len(odds)) < expit(0.5 * odds - 2)
    assert Bins(odds, outcome).fit()[0] == pytest.approx([0.5, -2], abs=0.03)
    assert Bins(-odds, outcome).fit()[0][0] > 0
    assert np.isfinite(Bins(odds, odds > 1).fit()[0]).all()


def test_without_torch_the_lstm_is_left_out_and_explained(monkeypatch):
    assert "lstm" in Models.default_names()
    monkeypatch.setattr("pdmopt.models.registry.find_spec", lambda name: None)
    assert "lstm" not in Models.default_names()
    with pytest.raises(pdmopt.InputError, match="pip install torch"):
        Models().check("lstm")
