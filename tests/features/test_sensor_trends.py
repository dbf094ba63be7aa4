import numpy as np
import pandas as pd
import pytest

from benchmarks.kinds import KINDS, fleet_of
from pdmopt.features.filters import despike, local_lines
from pdmopt.features.health import Health
from pdmopt.features.sensor_selection import select_sensor_trends
from pdmopt.forecasts.task import Task
from pdmopt.models.families.blend import Blend
from pdmopt.models.families.ridge import Ridge, regress
from tests import support


def test_a_local_line_is_the_weighted_least_squares_one_on_irregular_times():
    rng = np.random.default_rng(0)
    times = [1e6 + np.cumsum(rng.uniform(0.2, 3, 60)) for _ in range(2)]
    values = rng.normal(size=(120, 1)) + np.concatenate(times)[:, None] / 7
    level, slope = local_lines(values, support.timeline(times), 8.0, np.array([100])).fit(0.0)
    weights = (7 / 8) ** np.arange(41)[::-1]
    line = np.polyfit(times[1][:41] - times[1][40], values[60:101, 0], 1, w=np.sqrt(weights))
    assert (slope.item(), level.item()) == pytest.approx(tuple(line))


def test_despiking_is_a_rolling_median_within_each_life():
    values = np.random.default_rng(0).normal(size=(20, 1))
    found = despike(values, support.timeline([np.arange(10)] * 2))[:, 0]
    expected = pd.Series(values[:, 0]).groupby(np.arange(20) // 10).rolling(3).median().to_numpy()
    np.testing.assert_array_equal(found[~np.isnan(expected)], expected[~np.isnan(expected)])
    assert found[10] == values[10, 0]


def test_of_200_sensors_those_that_wear_are_selected():
    fleet = support.fleet_of(fleet_of("many sensors", 30, seed=0))
    selected = select_sensor_trends(fleet, Health.of(fleet))
    # Column 200 is the health index.
    assert {0, 1} <= set(selected.columns.tolist()) <= {0, 1, 2, 3, 200}


def test_leaving_a_group_out_equals_giving_it_no_weight():
    rng = np.random.default_rng(0)
    features, group = rng.normal(size=(300, 2)), np.arange(300) % 3
    target, params = np.sin(features[:, 0]), {"wear_weight": 1, "whitening": 0.1, "gamma": 0.5}
    ridge = Ridge(features, target, np.full(300, 1 / 300), params, centres=15, seed=0)
    fitted = ridge.solve(1e-3)[0]
    points = (features - fitted["mean"]) @ fitted["projection"]

    def kernel(rows):
        return np.exp(-np.square(rows[:, None] - fitted["centres"]).sum(axis=2))

    design = kernel(points[group > 0])
    normal = design.T @ design / 300 + 1e-3 * kernel(fitted["centres"])
    weights = np.linalg.solve(normal, design.T @ target[group > 0] / 300)
    found = ridge.cross_validated([1e-3], group)[0, group == 0]
    np.testing.assert_allclose(found, kernel(points[group == 0]) @ weights, atol=1e-4)
    np.testing.assert_allclose(regress(fitted, features)[0], ridge.solve(1e-3)[1], atol=1e-8)


# With a late onset, healthy parts are at real risk too.
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "late onset"])
def test_the_blend_sees_failure_coming_on_every_kind_of_fleet(kind):
    train, new = (support.fleet_of(fleet_of(kind, count, seed=5)) for count in (30, 10))
    model = Blend(Blend.defaults, Task((10.0,)))
    model.fit(train)
    risk, rul = model.predict(new).probability(10.0), new.timeline.remaining
    assert risk[rul <= 5].mean() > 0.4 and risk[rul > 60].mean() < 0.03
    last = new.timeline.offsets[1:] - 1
    np.testing.assert_allclose(model.predict_rows(new, last).probability(10.0), risk[last], 1e-6)
