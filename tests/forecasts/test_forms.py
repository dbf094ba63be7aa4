import numpy as np
import pytest
from scipy import stats

from pdmopt.forecasts.forms import Probabilities, Samples


def test_two_probabilities_give_back_their_lognormal():
    truth = stats.lognorm(0.4, scale=17)
    fitted = Probabilities((10, 20), np.array([truth.cdf([10, 20])])).lognormal()
    assert (fitted.log_mu[0], fitted.log_sigma[0]) == pytest.approx((np.log(17), 0.4))


def test_samples_are_weighted():
    samples = Samples(np.array([[5.0, 10, 30]]), np.array([[1.0, 1, 2]]))
    assert samples.probability(10) == [0.5]
    assert samples.lognormal().point() == pytest.approx([18.75])
