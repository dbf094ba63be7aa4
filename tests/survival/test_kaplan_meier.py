import numpy as np
import pytest
from scipy import stats

from pdmopt.survival.confidence import greenwood_interval
from pdmopt.survival.kaplan_meier import KaplanMeier, quantiles_by_group
from tests.support import lives

RNG = np.random.default_rng(0)
ENDS = RNG.integers(1, 40, 90).astype(float)
FAILED = RNG.random(90) < 0.6


def scipy_curve(chosen):
    return stats.ecdf(stats.CensoredData.right_censored(ENDS[chosen], ~FAILED[chosen])).sf


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_the_curve_and_its_interval_are_scipys():
    curve = KaplanMeier(np.zeros(90), ENDS, FAILED)
    expected = scipy_curve(np.arange(90))
    assert curve.shares == pytest.approx(expected.evaluate(curve.ages))
    interval = expected.confidence_interval(method="log-log")
    low, high = greenwood_interval(curve.shares, curve.at_risk(curve.ages))
    assert low[:-1] == pytest.approx(interval.low.evaluate(curve.ages[:-1]))
    assert high[:-1] == pytest.approx(interval.high.evaluate(curve.ages[:-1]))


def test_counts_act_like_copies_of_lives():
    counts = np.random.default_rng(1).integers(1, 4, (2, 90))
    curves = KaplanMeier(np.zeros(90), ENDS, FAILED, counts.astype(float))
    for shares, copies in zip(curves.shares, counts, strict=True):
        expected = scipy_curve(np.repeat(np.arange(90), copies))
        assert shares == pytest.approx(expected.evaluate(curves.ages))


def test_quantiles_by_group_are_those_of_each_groups_curve():
    group = np.arange(90) % 3 * 2
    levels = np.array([0.11, 0.47, 0.83, 0.999])
    quantiles, follow_up = quantiles_by_group(group, ENDS, FAILED, 5, levels)
    assert np.isnan(quantiles[[1, 3]]).all() and np.isnan(follow_up[[1, 3]]).all()
    for index in (0, 2, 4):
        curve = scipy_curve(group == index)
        reached = [curve.quantiles[1 - curve.probabilities >= level] for level in levels]
        assert quantiles[index].tolist() == [ages.min(initial=np.inf) for ages in reached]
        assert follow_up[index] == ENDS[group == index].max()


def test_the_survival_curve_by_hand():
    # At 4 two are at risk, at 6 two again (the late one has joined), at 9 one.
    curve = KaplanMeier.of(lives([4, 6, 9], entry=np.array([0, 0, 5.0])))
    assert curve.at(np.array([3, 4, 6, 9])) == pytest.approx([1, 1 / 2, 1 / 4, 0])
    assert curve.mean_until(9) == pytest.approx(4 + 2 / 2 + 3 / 4)
