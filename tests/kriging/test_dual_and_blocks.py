from dataclasses import replace

import numpy as np
import pytest

from krigeflow.core.units import DAY
from krigeflow.errors import ModelError, SolverError
from krigeflow.kriging import (
    Block,
    Drift,
    DualFunction,
    Neighbourhood,
    Sites,
    build_kriger,
    solvers,
    whole,
)
from krigeflow.models import from_spec
from support import textbook
from support.textbook import Drifting, Unbounded, every_pair, network, places, separable

NOISY = separable() + from_spec({"family": "measurement_error", "variance": 0.3})
SITES = places(np.random.default_rng(1), 4)
TIMES = np.array([-2, 0, 3, 3.25, 9.25, 20]) * DAY


@pytest.fixture(params=["dense", "iterative", "matrix-free"])
def any_size(request, monkeypatch):
    """Takes a small problem down the paths of large ones."""
    if request.param != "dense":
        monkeypatch.setattr(whole, "MOST_DENSE_ROWS", 0)
        monkeypatch.setattr(solvers, "MOST_DENSE_ROWS", 0)
    if request.param == "matrix-free":
        monkeypatch.setattr(whole, "MOST_STORED_ROWS", 0)


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("model", [NOISY, Drifting(), Unbounded()], ids=type)
def test_the_dual_form_equals_the_primal(any_size, model, regular):
    def linear(locations, seconds, covariates):
        return np.column_stack([seconds**0, locations / 1e5, seconds / DAY])

    samples, pairs = network(regular=regular), every_pair(SITES, TIMES)
    function = DualFunction.through(model, samples, Drift(space_degree=1, time_degree=1))
    expected, _ = textbook.solve(model, samples, *pairs, drift=linear)
    np.testing.assert_allclose(function.points(*pairs), expected, atol=1e-7)
    np.testing.assert_allclose(function.lattice(SITES, TIMES).ravel(), expected, atol=1e-7)


def test_a_global_run_bounds_its_variance_and_says_which_it_holds(any_size):
    samples = network()
    kriger = build_kriger(NOISY, samples, Drift(constant=False), Neighbourhood(DAY, whole=True))
    result = kriger.lattice(SITES, TIMES)
    mean, variance = textbook.solve(NOISY, samples, *every_pair(SITES, TIMES), textbook.no_drift)
    np.testing.assert_allclose(result.mean.ravel(), mean, atol=1e-7)
    excess = result.variance.ravel() - variance
    assert excess.min() > -1e-9
    assert (excess.max() > 1e-6) == ("upper bound" in kriger.description)


def test_a_solve_that_does_not_converge_stops(monkeypatch):
    monkeypatch.setattr(whole, "MOST_DENSE_ROWS", 0)
    monkeypatch.setattr(whole, "MOST_ITERATIONS", 2)
    with pytest.raises(SolverError, match=r"did not converge.*nugget"):
        DualFunction.through(NOISY, network(), Drift())


def test_the_time_derivative_matches_its_closed_form():
    samples = network()
    function = DualFunction.through(separable(time="gaussian", nugget=0), samples, Drift())
    distance = np.linalg.norm(SITES.locations[:, None] - samples.row_sites.locations, axis=-1)
    u = (TIMES[:, None, None] - samples.seconds) / (2 * DAY)
    slope = 2 * np.exp(-distance / 6e4 - u**2) * -2 * u / (2 * DAY)
    np.testing.assert_allclose(
        function.rate(SITES, TIMES) * DAY, slope @ function.knots.values * DAY, atol=1e-4
    )
    with pytest.raises(ModelError, match="no time derivative"):
        DualFunction.through(NOISY, samples, Drift()).rate(SITES, TIMES)


def textbook_block(model, samples, block):
    sites, t0 = every_pair(block.sites, block.seconds)
    s0, w = sites.locations, block.weights.ravel()
    s, t, ones = samples.row_sites.locations, samples.seconds, np.ones((len(samples), 1))
    covariance = model.between(s[:, None], t[:, None], s[None], t[None])
    matrix = np.block(
        [[covariance + model.noise * np.eye(len(t)), ones], [ones.T, np.zeros((1, 1))]]
    )
    right = np.r_[model.between(s[:, None], t[:, None], s0[None], t0[None]) @ w, w.sum()]
    weights = np.linalg.solve(matrix, right)
    prior = w @ model.between(s0[:, None], t0[:, None], s0[None], t0[None]) @ w
    return weights[:-1] @ samples.values, prior - weights @ right


BLOCKS = {
    "region": Block.mean_of(SITES, TIMES[2:3]),
    "interval": Block.mean_of(SITES[:1], np.linspace(2, 5, 8) * DAY),
    "both": Block(SITES, np.arange(4.0, 9) * DAY, np.random.default_rng(0).random((5, 4))),
    "between steps": Block.mean_of(SITES, np.array([4.5, 5.5, 8.5]) * DAY),
}


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("model", [NOISY, Drifting()], ids=type)
@pytest.mark.parametrize("form", BLOCKS)
def test_blocks_match_the_textbook_and_the_duals_integral(any_size, form, model, regular):
    samples, block = network(regular=regular), BLOCKS[form]
    expected = textbook_block(model, samples, block)
    result = build_kriger(model, samples, Drift(), Neighbourhood(window=20 * DAY)).block(block)
    np.testing.assert_allclose(result, expected, atol=1e-7)
    function = DualFunction.through(model, samples, Drift())
    summed = np.sum(block.weights * function.lattice(block.sites, block.seconds))
    np.testing.assert_allclose([function.integral(block), summed], expected[0], atol=1e-7)


def test_a_block_in_a_window_uses_that_windows_data():
    samples, block = network(), BLOCKS["both"]
    near = samples.take(samples.rows_between(3 * DAY, 9 * DAY))
    result = build_kriger(NOISY, samples, Drift(), Neighbourhood(DAY)).block(block)
    np.testing.assert_allclose(result, textbook_block(NOISY, near, block), atol=1e-8)


def test_a_segments_variance_tends_to_its_closed_form_without_the_nugget():
    length, reach = 1e5, 6e4
    nodes = Sites(((np.arange(400) + 0.5) * length / 400)[:, None])
    block, ratio = Block.mean_of(nodes, np.zeros(1), region=True), length / reach
    expected = 2 * 0.5 * 2 * (ratio - 1 + np.exp(-ratio)) / ratio**2
    model = separable(nugget=0.5)
    assert block.variance(model) == pytest.approx(expected, rel=1e-5)
    assert replace(block, region=False).variance(model) == pytest.approx(
        expected + 1 / 400, rel=1e-5
    )
