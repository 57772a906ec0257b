"""The warped scale, against finite differences and sampling."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.methods.local_plume.parameters import PlumeParameters
from krigeflow.methods.local_plume.warp import Warp, WarpAtTimes

TIMES = np.arange(3)


def warp(top_weight=3.0, top_power=0.5, bottom_weight=1.0, ceiling=1.5, peak=8.0):
    shape = {"top_weight": top_weight, "top_power": top_power, "bottom_weight": bottom_weight}
    given = {own.name: 1.0 for own in fields(PlumeParameters)} | shape
    parameters = PlumeParameters(**given | {"clean_level": 0.0, "clean_deviation": 0.3})
    return Warp(parameters, ceiling, np.array([peak, 1.0, 5.0]))


WARPS = st.builds(
    warp,
    *(st.floats(0, 100), st.floats(0.05, 0.95), st.floats(0, 10)),
    *(st.floats(1, 10), st.floats(1, 14)),
)


@given(WARPS, st.floats(-0.5, 1))
def test_it_is_undone_by_its_inverse_and_has_its_slope(warp, share):
    logs = share * warp.peaks
    np.testing.assert_allclose(warp.inverse(warp.forward(logs, TIMES), TIMES), logs, atol=3e-3)
    difference = (warp.forward(logs + 1e-5, TIMES) - warp.forward(logs - 1e-5, TIMES)) / 2e-5
    np.testing.assert_allclose(warp.slope(logs, TIMES), difference, rtol=1e-4)


@given(WARPS)
def test_at_the_background_it_is_the_logarithm(warp):
    np.testing.assert_allclose(warp.forward(np.zeros(3), TIMES), 0, atol=1e-12)
    np.testing.assert_allclose(warp.slope(np.zeros(3), TIMES), 1)


@given(WARPS)
def test_it_cannot_explode(warp):
    """Ten times the whole scale, from clean to the peak, is still near the ceiling."""
    reached = warp.inverse(10 * warp.forward(warp.peaks, TIMES), TIMES)
    assert np.all(np.exp(reached - warp.peaks) < 4 * warp.ceiling)


@pytest.mark.parametrize("mean", [-1.0, 3.0, 6.0])
def test_moments_quantiles_and_chances_are_those_of_samples(mean):
    scale = WarpAtTimes(warp(), np.array(0))
    samples = scale.inverse(np.random.default_rng(0).normal(mean, 0.7, 400_000))
    given = np.array(mean), np.array(0.49)
    np.testing.assert_allclose(scale.moments(*given), (samples.mean(), samples.std()), rtol=0.05)
    upper = np.quantile(samples, 0.9)
    assert scale.quantile(*given, 0.9) == pytest.approx(upper, rel=0.02)
    assert scale.exceedance(*given, upper) == pytest.approx(0.1, abs=0.003)
