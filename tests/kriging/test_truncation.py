"""The algebra of expectation propagation, against SciPy's truncated normal and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from krigeflow.kriging.truncation import Factors, Moments, cavities, factor_steps, truncated


def test_truncated_moments_are_those_of_the_truncated_normal():
    z_scores = np.array([-12, -4, -1, 0, 0.5, 3, 10, 50])
    moments = truncated(Moments(np.full(8, 3.0), np.full(8, 4.0)), 3 + 2 * z_scores)
    expected = stats.truncnorm(-np.inf, z_scores, loc=3, scale=2).stats("mv")
    np.testing.assert_allclose(moments, expected, rtol=1e-7)


@pytest.mark.parametrize("limit", [-4.0, 1.0, 3.5])
def test_with_noise_they_are_those_of_quadrature(limit):
    x = np.linspace(-20, 20, 4001)
    density = stats.norm.pdf(x, 1, 2**0.5) * stats.norm.cdf(limit, x, 0.3**0.5)
    total, first, second = (integrate.simpson(density * x**power, x=x) for power in range(3))
    moments = truncated(Moments(np.array(1.0), np.array(2.0)), np.array(limit), 0.3)
    np.testing.assert_allclose(moments, (first / total, second / total - (first / total) ** 2))


def test_a_limit_far_in_either_tail_leaves_finite_moments():
    mean, variance = truncated(Moments(np.zeros(2), np.ones(2)), np.array([-1e6, 1e6]))
    np.testing.assert_allclose(mean, [-1e6, 0])
    assert variance[0] > 0
    assert variance[1] == 1


def test_a_full_step_gives_the_cavity_the_wanted_moments():
    # N(1, 2) times a factor N(4, 1) is N(3, 2/3).
    factors = Factors(np.array(1.0), np.array(4.0))
    cavity = cavities(Moments(np.array(3.0), np.array(2 / 3)), factors)
    np.testing.assert_allclose(cavity, (1, 2))
    wanted = Moments(np.array(-0.5), np.array(0.25))
    precision, natural_mean = np.add(factors, factor_steps(factors, cavity, wanted))
    variance = 1 / (1 / 2 + precision)
    np.testing.assert_allclose((variance * (1 / 2 + natural_mean), variance), wanted)
