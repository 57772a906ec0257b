import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from krigeflow.config.detrend import DetrendSection
from krigeflow.errors import DataError
from krigeflow.methods.detrend import Transform, fit_trend
from support import simulated
from support.textbook import separable

TRANSFORMS = [
    Transform(0.5),
    Transform(1 / 3, 2.0),
    Transform(0.25, 0.5, nonnegative=True),
    Transform(0.3),
    Transform(0.0),
    Transform(0.0, 0.7, nonnegative=True),
]


@pytest.mark.parametrize("transform", TRANSFORMS, ids=lambda t: t.name)
@given(mean=st.floats(-1, 4), deviation=st.floats(0.05, 1.2))
def test_moments_equal_their_integrals(transform, mean, deviation):
    score = np.linspace(-12, 12, 48_001)
    values, density = transform.inverse(mean + deviation * score), stats.norm.pdf(score)
    first = integrate.trapezoid(values * density, score)
    scale = np.sqrt(integrate.trapezoid((values - first) ** 2 * density, score))
    result = transform.moments(np.array([mean]), np.array([deviation**2]))
    np.testing.assert_allclose(np.ravel(result), [first, scale], rtol=1e-5, atol=1e-6)


def test_a_square_roots_mean_is_m_squared_plus_v():
    mean, sd = Transform(0.5).moments(np.array([6.0]), np.array([0.5]))
    assert (mean[0], sd[0] ** 2) == pytest.approx((36.5, 4 * 36 * 0.5 + 2 * 0.25))


@pytest.mark.parametrize("transform", [Transform(), *TRANSFORMS], ids=lambda t: t.name)
def test_a_certain_value_comes_back_as_itself(transform):
    values = np.array([0.3, 2.0, 500.0])
    certain = (transform.forward(values), np.zeros(3))
    np.testing.assert_allclose(transform.moments(*certain), [values, np.zeros(3)])
    assert transform.exceedance(*certain, 1.0).tolist() == [0, 1, 1]
    assert transform.exceedance(*certain, -5.0).tolist() == [1, 1, 1]


def test_crps_matches_the_closed_forms():
    observed, z = np.array([0.2, 1.0, 4.0]), np.array([0.2, 1.0, 4.0]) - 0.5
    normal = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    w = np.log(observed) - 0.5
    tails = stats.norm.cdf(w - 1) + stats.norm.cdf(1 / np.sqrt(2)) - 1
    lognormal = observed * (2 * stats.norm.cdf(w) - 1) - 2 * np.exp(1) * tails
    for transform, expected in ((Transform(), normal), (Transform(0.0), lognormal)):
        crps = transform.crps(np.full(3, 0.5), np.ones(3), observed)
        np.testing.assert_allclose(crps, expected, rtol=3e-3)


def chosen(change, **keys):
    data = simulated.regular(separable(sill=1.0, reach="200 km"), 25, 40)
    return fit_trend(data.with_values(change(data.value)), DetrendSection(**keys)).transform


def test_the_data_choose_a_transform_that_undoes_their_skew():
    assert chosen(lambda y: y + 5).power == 1
    assert chosen(lambda y: np.exp(y / 2) - 2).power == 1, "a signed variable has no floor"
    assert chosen(lambda y: np.exp(1.5 * y) - 0.1).power < 1
    assert chosen(lambda y: np.exp(1.5 * y)).power <= 0.25


def test_the_choice_does_not_depend_on_the_unit():
    assert chosen(lambda y: 1e-9 * (y + 4) ** 2) == chosen(lambda y: 1e3 * (y + 4) ** 2)


def test_zeros_and_negative_values_get_a_shift_and_only_the_former_a_floor():
    dry = chosen(lambda y: np.maximum(y, 0), transform="log")
    assert dry.shift > 0
    assert dry.quantile(np.array([-9.0]), np.ones(1), 0.025) == 0
    assert chosen(lambda y: y, transform="sqrt").least < -2
    with pytest.raises(DataError, match=r"Raise detrend\.shift"):
        chosen(lambda y: y, transform="log", shift=0.1)
