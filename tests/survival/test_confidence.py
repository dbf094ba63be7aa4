import pytest
from scipy import stats

from pdmopt.survival.confidence import share_interval


def test_share_interval_is_jeffreys_away_from_the_ends():
    assert share_interval(0.2, 50) == pytest.approx(stats.beta(10.5, 40.5).interval(0.95))
    assert share_interval(0, 20) == pytest.approx((0, 1 - 0.025 ** (1 / 20)))
    assert share_interval(1 / 20, 20)[0] == 0
