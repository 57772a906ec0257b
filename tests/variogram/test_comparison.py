import numpy as np

from krigeflow.config.variogram import VariogramSection
from krigeflow.core.units import DAY
from krigeflow.models import from_spec
from krigeflow.variogram import covariance_by_metric, model_variogram, sample_variogram
from support import simulated
from support.fitting import SEPARABLE

SECTION = VariogramSection(lags=3, diagnostics=False)


def test_the_true_model_matches_the_sample_of_a_long_record():
    variogram = sample_variogram(simulated.regular(SEPARABLE, spells=200), SECTION)
    modelled = model_variogram(SEPARABLE, variogram)
    np.testing.assert_allclose(modelled, variogram.semivariance, rtol=0.04)
    expected = 2 - 2 * np.exp(-np.arange(1, 4) / 2)
    np.testing.assert_allclose(modelled.sel(distance=0, lag=slice(1, None)), expected)


def test_sample_covariances_fall_on_one_curve_of_the_true_metric():
    joint = {"family": "exponential", "sill": 2, "range": "50 km"}
    model = from_spec({"family": "metric", "joint": joint, "anisotropy": "30 km/d"})
    variogram = sample_variogram(simulated.regular(model, spells=200), SECTION)
    found = covariance_by_metric(model, variogram)
    apart = np.linalg.norm(variogram.class_offset, axis=1)
    expected = np.sort(np.hypot(apart, 30e3 * variogram.class_lag.values / DAY))
    np.testing.assert_allclose(found.metric / found.metric[-1], expected / expected[-1])
    np.testing.assert_allclose(found["model"], 2 * np.exp(-expected / 50e3))
    np.testing.assert_allclose(found["sample"], found["model"], atol=0.12)
    assert covariance_by_metric(SEPARABLE, variogram) is None
