"""Rounding error does not decide the draws of SIMULATED non-detects."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from krigeflow.core.units import DAY
from krigeflow.kriging import Samples, Sites
from krigeflow.methods.stationary import censoring
from krigeflow.methods.stationary.censoring import draw_non_detects
from support import simulated, textbook


def on_a_grid(model):
    """Half are non-detects. A grid at regular times is full of ties and of alike eigenvalues."""
    places = 20e3 * np.column_stack(np.divmod(np.arange(16), 4))
    station, seconds = np.tile(np.arange(16), 12), np.repeat(np.arange(12) * DAY, 16)
    values = simulated.draw(model, places[station], seconds, np.random.default_rng(0))[0]
    limits = np.where(values < np.median(values), np.median(values), np.nan)
    return Samples(Sites(places), station, seconds, np.fmax(values, limits - 0.3)), limits


@pytest.mark.parametrize("block", [600, 40])
@pytest.mark.parametrize(
    "model",
    [
        textbook.separable(),
        textbook.separable("spherical", nugget=0, reach="15 km"),
        textbook.separable().with_parameters({"time.range": 2000 * DAY}),
    ],
    ids=["usual", "independent stations", "long memory"],
)
def test_rounding_of_the_inputs_hardly_moves_the_draws(monkeypatch, model, block):
    monkeypatch.setattr(censoring, "BLOCK", block)
    (samples, limits), random = on_a_grid(model), np.random.default_rng(1)
    places, values = (
        own * (1 + 1e-14 * random.normal(size=own.shape))
        for own in (samples.sites.locations, samples.values)
    )
    rounded = replace(samples, sites=Sites(places), values=values)
    draws = [draw_non_detects(model, own, limits, seed=0) for own in (samples, rounded)]
    np.testing.assert_allclose(*draws, atol=1e-6)


def test_weights_of_zero_give_the_draws_that_tiny_ones_do(monkeypatch):
    model = textbook.separable("spherical", nugget=0, reach="15 km")
    (samples, limits), regressions = on_a_grid(model), censoring.regressions

    def with_no_zeros(*arguments):
        weights, variances = regressions(*arguments)
        assert (weights.data == 0).any()
        entries = weights.data + 1e-17, weights.indices, weights.indptr
        return sparse.csr_array(entries, weights.shape), variances

    exact = draw_non_detects(model, samples, limits, seed=0)
    monkeypatch.setattr(censoring, "regressions", with_no_zeros)
    np.testing.assert_allclose(draw_non_detects(model, samples, limits, seed=0), exact, atol=1e-6)


def test_the_start_does_not_jump_where_propagation_takes_a_round_more():
    precision = np.linalg.inv(0.9 ** np.abs(np.arange(5)[:, None] - np.arange(5)))
    limits = np.linspace(-1, 2, 1500)
    means = [censoring._propagated(precision, np.zeros(5), np.full(5, at))[0] for at in limits]
    # A sudden stop gives 0.01.
    assert np.abs(np.diff(means, 2, axis=0)).max() < 1e-3
