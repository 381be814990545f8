import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from apcmodel.projection.methods.base import count_limits
from tests.helpers import draw


def test_a_known_mean_gives_the_poisson_quantiles():
    mean = np.array([0.3, 1, 2.5, 7, 30, 412.7, 1e6])
    limits = count_limits(mean, np.zeros((2, 7)), 1, 0.95)
    assert_allclose(limits, stats.poisson.interval(0.95, mean), atol=0)


@pytest.mark.parametrize("mean", [0.5, 3, 30, 3000])
@pytest.mark.parametrize("log_se", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("scale", [1, 3])
def test_limits_agree_with_simulation(mean, log_se, scale):
    random = np.random.default_rng(0)
    counts = draw(random, mean * np.exp(log_se * random.normal(size=200_000)), scale)
    limits = np.ravel(count_limits(np.array([mean]), np.full((2, 1), 1.96 * log_se), scale, 0.95))
    assert_allclose(limits, np.quantile(counts, [0.025, 0.975]), rtol=0.03, atol=1)


def test_limits_are_finite_and_enclose_the_mean_at_the_extremes():
    mean, log_se = np.array([0, 1e-9, 5, 1e12]), np.array([0, 3, 900, 0])
    lower, upper = count_limits(mean, np.tile(1.96 * log_se, (2, 1)), 200, 0.95)
    assert np.isfinite(upper).all()
    assert (np.diff([0 * mean, lower, mean, upper], axis=0) >= 0).all()
