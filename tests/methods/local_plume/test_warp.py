"""The warped scale, against root finding and sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.methods.local_plume.excess import Background
from krigeflow.methods.local_plume.warp import Warp, WarpAtTimes

WARPS = st.builds(
    Warp, st.floats(0, 100), st.floats(0.05, 0.95), st.floats(1, 10), st.floats(-15, -3)
)


@given(WARPS, st.floats(-20, 1))
def test_it_is_undone_by_its_inverse_and_has_its_slope(warp, share):
    assert warp.inverse(warp.forward(share)) == pytest.approx(share, abs=1e-3)
    difference = (warp.forward(share + 1e-5) - warp.forward(share - 1e-5)) / 2e-5
    assert warp.slope(share) == pytest.approx(difference, rel=1e-4)


@given(WARPS)
def test_it_cannot_explode(warp):
    """Ten times the whole scale, from clean to the peak, is still near the ceiling."""
    assert np.exp(warp.inverse(10.0)) < 4 * warp.ceiling


@pytest.mark.parametrize("mean", [-0.2, 0.4, 0.95])
def test_moments_quantiles_and_chances_are_those_of_samples(mean):
    scale = WarpAtTimes(Warp(3, 0.5, 1.5, -8), np.log(2000), Background())
    samples = scale.inverse(np.random.default_rng(0).normal(mean, 0.1, 400_000))
    given = np.array(mean), np.array(0.01)
    np.testing.assert_allclose(scale.moments(*given), (samples.mean(), samples.std()), rtol=0.05)
    upper = np.quantile(samples, 0.9)
    assert scale.quantile(*given, 0.9) == pytest.approx(upper, rel=0.02)
    assert scale.exceedance(*given, upper) == pytest.approx(0.1, abs=0.003)
