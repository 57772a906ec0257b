"""A model that varies only in space takes the fast paths, and gets what a dense solve would."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.core.units import DAY
from krigeflow.kriging import (
    Block,
    Drift,
    DualFunction,
    Neighbourhood,
    Samples,
    Sites,
    build_kriger,
    whole,
)
from krigeflow.kriging.covariances import at_lags
from krigeflow.kriging.dense import DenseKriger
from krigeflow.kriging.simulation.unconditional import ByFrequency, unconditional
from krigeflow.kriging.window import WindowKriger
from krigeflow.models import MeasurementError, Model
from support import textbook
from support.textbook import Drifting, every_pair, network, places, separable


@dataclass(frozen=True)
class Eastward(Model):
    """One field in the west, which gives way to another of 25 times the variance in the east."""

    west: Model
    east: Model

    @property
    def symmetric(self):
        return self.west.symmetric and self.east.symmetric

    def between(self, s1, t1, s2, t2):
        x1, x2, points = s1[..., 0] / 1e5, s2[..., 0] / 1e5, (s1, t1, s2, t2)
        west, east = self.west.between(*points), self.east.between(*points)
        return (1 - x1) * (1 - x2) * west + 25 * x1 * x2 * east


FLEETING = separable(reach="15 km").with_parameters({"time.range": DAY / 3})
MODELS = [Eastward(FLEETING, separable()), Eastward(separable(), Drifting())]
SITES = places(np.random.default_rng(1), 3)
TIMES = np.array([0, 0.25, 3, 3.5, 7, 13]) * DAY


@given(seed=st.integers(0, 999), model=st.sampled_from(MODELS), missing=st.floats(0, 0.6))
def test_the_window_solver_takes_it(seed, model, missing):
    model, samples = model + MeasurementError(variance=0.2), network(seed, missing=missing)
    kriger = build_kriger(model, samples, Drift(), Neighbourhood(3 * DAY))
    assert isinstance(kriger, WindowKriger)
    pairs = every_pair(SITES, TIMES)
    expected = textbook.solve(model, samples, *pairs, before=3 * DAY, after=3 * DAY)
    for result in (kriger.points(*pairs), kriger.lattice(SITES, TIMES)):
        np.testing.assert_allclose(np.reshape(result, (2, -1)), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("model", MODELS, ids=["symmetric", "asymmetric"])
def test_the_toeplitz_solve_takes_it_for_blocks_and_the_dual_function(monkeypatch, model):
    samples, block = network(), Block.mean_of(SITES, np.arange(4.0, 9) * DAY)
    sites, t = every_pair(SITES, block.seconds)
    s = sites.locations
    assert block.variance(model) == pytest.approx(
        model.between(s[:, None], t[:, None], s, t).mean()
    )
    uneven = Block.mean_of(SITES, np.array([4.0, 5, 8]) * DAY)
    expected = DenseKriger(model, replace(samples, step=None), Drift()).block(uneven)

    monkeypatch.setattr(whole, "MOST_DENSE_ROWS", 0)
    monkeypatch.delattr(whole, "Unstructured")
    np.testing.assert_allclose(DenseKriger(model, samples, Drift()).block(uneven), expected)
    mean, _ = textbook.solve(model, samples, *every_pair(SITES, TIMES))
    function = DualFunction.through(model, samples, Drift())
    np.testing.assert_allclose(function.lattice(SITES, TIMES).ravel(), mean, rtol=0, atol=1e-7)


@pytest.mark.parametrize("model", MODELS, ids=["symmetric", "asymmetric"])
def test_covariances_at_lags_hold_at_any_time(model):
    s, lags = SITES.locations, np.array([-2, 0, 1, 2]) * DAY
    expected = model.between(s[:2, None], 50 * DAY, s, 50 * DAY + lags[:, None, None])
    np.testing.assert_allclose(at_lags(model, s[:2], s, lags), expected)


@pytest.mark.parametrize("model", MODELS, ids=["symmetric", "asymmetric"])
def test_spectral_fields_have_the_local_variance_and_variogram(model):
    side, seconds = 26, np.arange(14) * DAY
    cells = np.indices((side, side)).reshape(2, -1).T * 1e5 / (side - 1)
    data = Samples(Sites(cells[:1]), np.zeros(14, int), seconds, np.zeros(14))
    field = unconditional(model, data, cells, seconds)
    assert isinstance(field, ByFrequency)
    _, values = field.draw([np.random.default_rng(seed) for seed in range(400)])
    ratios, now = {}, np.zeros(())
    for column in (0, 4, 12, 22):
        a = column * side + np.arange(side - 1)
        variance = model.between(cells[a], now, cells[a], now)
        ratios[column] = np.mean(values[..., a] ** 2) / variance.mean()
        for steps, east, north in [(0, 0, 1), (0, 3, 0), (1, 0, 0), (1, 3, 0), (4, 0, 0)]:
            b = a + east * side + north
            true = variance + model.between(cells[b], now, cells[b], now)
            true -= 2 * model.between(cells[a], now, cells[b], seconds[steps])
            squares = (values[:, : 14 - steps, a] - values[:, steps:, b]) ** 2
            ratios[column, steps, east, north] = squares.mean() / true.mean()
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.05)
