"""Models that look ahead are refused, and causal ones are not."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

import pdmopt
from pdmopt.models.registry import Models
from pdmopt.optimizer.fold_model import FoldModelSpec
from pdmopt.optimizer.look_ahead import LookAheadError, require_causal
from pdmopt.parallel.threads import ThreadLimit
from tests.optimizer.steered import MeanLife
from tests.support import COSTS, fleet_of, small_frame

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
FRAME = small_frame(20)
# Uneven readings with gaps, and some lives that still run.
_KEPT = np.random.default_rng(0).random((2, len(FRAME)))
UNEVEN = FRAME.assign(vibration=FRAME.vibration.where(_KEPT[0] > 0.3))[_KEPT[1] > 0.3]
UNEVEN = UNEVEN.assign(
    failed=(UNEVEN.time == UNEVEN.groupby("unit").time.transform("max")) & (UNEVEN.unit % 4 > 0)
)
FLEET = fleet_of(UNEVEN).before_failure()


def model_of(rul):
    """A model whose RUL is this function of the timeline and the vibration by life."""

    class Own:
        name = "own"

        def __init__(self, params, task):
            pass

        @staticmethod
        def suggest(space):
            return {}

        def fit(self, fleet):
            pass

        def predict(self, fleet):
            signal = pd.Series(fleet.readings[:, fleet.sensors.index("vibration")], dtype=float)
            values = rul(fleet.timeline, signal.groupby(fleet.timeline.unit_of_row))
            return pdmopt.Point(np.nan_to_num(np.abs(np.asarray(values)), nan=50.0))

    return Own


def check(model, params=None):
    spec = FoldModelSpec(model, params or {}, pdmopt.Task((10.0, 30.0)), False, ThreadLimit(1))
    require_causal(spec.fit(FLEET), FLEET)


def last_time(timeline):
    return timeline.time[timeline.offsets[1:] - 1][timeline.unit_of_row]


def noise(timeline, seed=None):
    return np.random.default_rng(seed).lognormal(0, 0.2, timeline.n_rows)


LOOKING_AHEAD = {
    "time scaled by the last row": lambda t, x: 100 * (1 - t.time / last_time(t)),
    "the same with noise": lambda t, x: 100 * (1 - t.time / last_time(t)) * noise(t, 0),
    "the true RUL": lambda t, x: t.remaining,
    "whether it fails": lambda t, x: np.where(t.failed[t.unit_of_row], 20, 200),
    "the number of rows": lambda t, x: x.transform("size"),
    "a centred mean": lambda t, x: x.rolling(5, center=True, min_periods=1).mean(),
    "a life's maximum": lambda t, x: x.ffill() / x.transform("max"),
    "the fleet's mean": lambda t, x: x.ffill() - x.obj.mean(),
    "gaps filled backwards": lambda t, x: x.bfill(),
}
CAUSAL = {
    "a trailing mean": lambda t, x: x.rolling(5, min_periods=1).mean(),
    "seeded noise": lambda t, x: (300 - t.time) * noise(t, 0),
    "fresh noise": lambda t, x: (300 - t.time) * noise(t),
    "32-bit sums": lambda t, x: np.diff(np.cumsum(t.time, dtype=np.float32), prepend=0),
}


@pytest.mark.parametrize("name", LOOKING_AHEAD)
def test_it_is_refused(name):
    with pytest.raises(LookAheadError, match="'own' is refused because it looks ahead"):
        check(model_of(LOOKING_AHEAD[name]))


@pytest.mark.parametrize("name", CAUSAL)
def test_a_causal_model_passes(name):
    check(model_of(CAUSAL[name]))


def test_one_random_draw_for_all_rows_is_not_taken_for_looking_ahead():
    draws = np.random.default_rng(0)
    for _ in range(20):
        check(model_of(lambda t, x: (300 - t.time) * draws.lognormal(0, 0.2)))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*Models().names(), "estimator"])
def test_no_built_in_model_looks_ahead(name):
    estimator = pdmopt.sklearn_model(HistGradientBoostingRegressor(max_iter=20), name="estimator")
    models = Models([estimator])
    defaults = models.defaults(name)
    check(models.find(name), defaults | {"steps": 5} if "steps" in defaults else defaults)


def test_a_study_of_such_a_model_fails_at_once_and_another_goes_on_without_it(storage):
    cheat = model_of(LOOKING_AHEAD["time scaled by the last row"])
    options = COSTS | {"storage": storage, "folds": 2, "trials": 3}
    with pytest.raises(pdmopt.StudyError, match="failed: The model 'own' is refused"):
        pdmopt.tune(FRAME, model=cheat, **options)
    result = pdmopt.tune(FRAME, model=[cheat, MeanLife], **options)
    assert (result.best.model, result.trials.failed) == ("mean", 1)
    (notice,) = [each for each in result.notices if each.code == "model_looks_ahead"]
    assert notice.values == {"model": "own"}
