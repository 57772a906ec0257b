"""Each value's own noise, in every solver, against a dense solve on small seeded problems."""

from dataclasses import replace
from unittest.mock import patch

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
    build_kriger,
    choose_neighbourhood,
    full_window,
    whole,
)
from krigeflow.kriging.left_out import Ask, answers
from krigeflow.kriging.vecchia import earlier_neighbours, regressions
from krigeflow.kriging.window import WindowKriger
from krigeflow.models import MeasurementError
from krigeflow.store.files.dual import read_dual_function, write_dual_function
from support.textbook import Drifting, Unbounded, every_pair, network, places, separable

NOISY = separable() + MeasurementError(variance=0.3)
MODELS = st.sampled_from([NOISY, separable(), Drifting(), Unbounded()])
KINDS = ["by station", "by row", "a few rows", "new instruments", "enormous"]
SITES = places(np.random.default_rng(1), 3)
TIMES = np.array([0, 0.25, 3, 3.5, 7, 8, 13]) * DAY


def with_noise(samples, kind, seed=0):
    random = np.random.default_rng(seed)
    stations = random.exponential(size=len(samples.sites)) * (np.arange(len(samples.sites)) > 0)
    usual, rows = stations[samples.station], random.exponential(size=len(samples))
    odd = random.random(len(samples)) < 0.04
    noise = {
        "by station": usual,
        "by row": rows,
        "a few rows": np.where(odd, rows, usual),
        "new instruments": usual * (samples.seconds < 7 * DAY),
        "enormous": np.where(odd | (samples.station == 1), 1e13, usual),
    }
    return replace(samples, noise=noise[kind])


def dense(model, samples, sites, seconds, weights):
    """The ordinary kriging mean and variance of a weighted sum over these points."""
    s, t, s0 = samples.row_sites.locations, samples.seconds, sites.locations
    data = model.between(s[:, None], t[:, None], s, t) + np.diag(model.noise + samples.noise)
    matrix = np.block([[data, np.ones((len(t), 1))], [np.ones(len(t)), 0]])
    right = np.r_[model.between(s[:, None], t[:, None], s0, seconds) @ weights, weights.sum()]
    solved = np.linalg.solve(matrix, right)
    prior = weights @ model.between(s0[:, None], seconds[:, None], s0, seconds) @ weights
    return solved[:-1] @ samples.values, prior - solved @ right


def in_windows(model, samples, sites, seconds, window=np.inf):
    results = []
    for k, time in enumerate(seconds):
        near = samples.take(np.flatnonzero(np.abs(samples.seconds - time) <= window))
        results.append(dense(model, near, sites[[k]], seconds[[k]], np.ones(1)))
    return np.transpose(results)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 999), model=MODELS, missing=st.floats(0, 0.6), regular=st.booleans())
def test_windows_honour_it(kind, seed, model, missing, regular):
    samples = with_noise(network(seed, missing=missing, regular=regular), kind, seed)
    kriger, pairs = (
        build_kriger(model, samples, Drift(), Neighbourhood(3 * DAY)),
        every_pair(SITES, TIMES),
    )
    expected = in_windows(model, samples, *pairs, 3 * DAY)
    assert isinstance(kriger, WindowKriger) == regular
    for result in (kriger.points(*pairs), kriger.lattice(SITES, TIMES)):
        np.testing.assert_allclose(np.reshape(result, (2, -1)), expected, rtol=0, atol=1e-8)
    interpolated = kriger.interpolator(SITES, TIMES)(2 * samples.stack)
    np.testing.assert_allclose(interpolated.ravel(), 2 * expected[0], rtol=0, atol=1e-8)
    assert kriger.repairs.jitter == 0


@pytest.mark.parametrize(("odd_rows", "inversions"), [([], 1), ([100], 6)])
def test_only_windows_with_unusual_noise_are_inverted_apart(odd_rows, inversions):
    samples = with_noise(network(steps=40, missing=0.05), "by station")
    samples.noise[odd_rows] += 1
    kriger = build_kriger(NOISY, samples, Drift(), Neighbourhood(2 * DAY))
    with patch.object(full_window, "invert", wraps=full_window.invert) as invert:
        kriger.lattice(SITES, np.arange(2, 38) * DAY)
    assert invert.call_count == inversions


@pytest.mark.parametrize("regular", [True, False])
def test_neighbourhoods_take_each_value_with_its_own_noise(regular):
    samples = with_noise(network(stations=40, regular=regular), "by row")
    kriger = build_kriger(NOISY, samples, Drift(), Neighbourhood(DAY if regular else None, 20))
    # Of many places, the first that one neighbourhood kriges alone.
    sites, time = places(np.random.default_rng(1), 20), TIMES[2:3]
    alone = (len(list(kriger.point_pieces(sites[[n]], time, 0))) == 1 for n in range(20))
    target = sites[[list(alone).index(True)]], time
    used = kriger.interpolator(*target)(np.eye(len(samples))).ravel() != 0
    assert 15 < used.sum() <= 60
    expected = in_windows(NOISY, samples.take(np.flatnonzero(used)), *target)
    np.testing.assert_allclose(kriger.points(*target), expected, rtol=0, atol=1e-8)


def test_the_same_noise_everywhere_chooses_the_window_of_a_measurement_error():
    samples, error = network(steps=60), MeasurementError(variance=5.0)
    plain, own, modelled = (
        choose_neighbourhood(model, data, Drift(), Neighbourhood()).window
        for model, data in [
            (separable(), samples),
            (separable(), replace(samples, noise=np.full(len(samples), error.noise))),
            (separable() + error, samples),
        ]
    )
    assert plain < own == modelled


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("model", [NOISY, Drifting(), Unbounded()], ids=type)
@pytest.mark.parametrize("lifted", [(), ("DENSE",), ("DENSE", "STORED")], ids=str)
def test_blocks_and_the_dual_function_honour_it(monkeypatch, lifted, model, regular, kind):
    for limit in lifted:
        monkeypatch.setattr(whole, f"MOST_{limit}_ROWS", 0)
    samples, pairs = with_noise(network(regular=regular), kind), every_pair(SITES, TIMES)
    function = DualFunction.through(model, samples, Drift())
    expected, _ = in_windows(model, samples, *pairs)
    np.testing.assert_allclose(function.lattice(SITES, TIMES).ravel(), expected, rtol=0, atol=1e-7)
    block = Block.mean_of(SITES, np.arange(4.0, 9) * DAY)
    result = build_kriger(model, samples, Drift(), Neighbourhood(20 * DAY)).block(block)
    expected = dense(model, samples, *every_pair(SITES, block.seconds), block.weights.ravel())
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-7)


def test_a_stored_dual_function_keeps_its_effect(tmp_path):
    samples, pairs = with_noise(network(), "by row"), every_pair(SITES, TIMES)
    write_dual_function(DualFunction.through(NOISY, samples, Drift()), tmp_path / "dual.nc")
    stored = read_dual_function(tmp_path / "dual.nc")
    np.testing.assert_allclose(stored.points(*pairs), in_windows(NOISY, samples, *pairs)[0])


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 999), model=MODELS, missing=st.floats(0, 0.4))
def test_left_out_stations_get_the_variance_of_the_process(kind, seed, model, missing):
    samples = with_noise(network(seed, missing=missing), kind, seed)
    solver = build_kriger(model, samples, Drift(), Neighbourhood(2 * DAY))
    asks = []
    for members in ([0], [1, 4]):
        out = np.isin(samples.station, members)
        table = np.r_[samples.values * ~out, 0][None]
        asks.append(Ask(np.array(members), np.flatnonzero(out), table))
    column = np.r_[np.arange(len(samples)), -1]
    for ask, answer in zip(asks, answers(solver, 5, asks, column), strict=True):
        rest = samples.take(np.delete(np.arange(len(samples)), ask.targets))
        targets = samples.row_sites[ask.targets], samples.seconds[ask.targets]
        expected = in_windows(model, rest, *targets, 2 * DAY)
        # Beside such noise the variance is lost to rounding, and is left to another solver.
        drowned = samples.noise[ask.targets] > 1e12
        assert np.isnan(answer[1, drowned]).all()
        np.testing.assert_allclose(answer[:, ~drowned], expected[:, ~drowned], rtol=0, atol=1e-8)


@pytest.mark.parametrize("per_point", [True, False])
def test_vecchia_with_every_neighbour_has_the_covariance_plus_the_noise(per_point):
    samples, model = with_noise(network(steps=5), "by row"), separable()
    s, t, count = samples.row_sites.locations, samples.seconds, len(samples)
    noise = samples.noise if per_point else 0.4
    weights, variances = regressions(model, s, t, noise, earlier_neighbours(np.c_[s, t], count))
    root = np.linalg.inv(np.eye(count) - weights.toarray()) * np.sqrt(variances)
    expected = model.between(s[:, None], t[:, None], s, t) + noise * np.eye(count)
    np.testing.assert_allclose(root @ root.T, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("noise", [[1.0], [1.0, -1.0], [1.0, np.nan], [1.0, np.inf], 1.0])
def test_it_must_be_a_variance_for_each_value(noise):
    with pytest.raises(ValueError, match="variance from 0 up for each value"):
        replace(network().take(slice(2)), noise=np.array(noise))
