"""Every solver against the textbook's dense solve, on small seeded problems."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.core.units import DAY
from krigeflow.errors import ModelError, SolverError
from krigeflow.kriging import (
    Drift,
    Neighbourhood,
    Samples,
    Sites,
    build_kriger,
    choose_neighbourhood,
)
from krigeflow.models import Model, from_spec
from support import textbook
from support.textbook import Drifting, Unbounded, every_pair, network, places, separable


@dataclass(frozen=True)
class Growing(Model):
    def between(self, s1, t1, s2, t2):
        near = np.exp(-np.linalg.norm(s2 - s1, axis=-1) / 5e4)
        return near * (1 + np.minimum(np.abs(t1), np.abs(t2)) / DAY)


NOISY = separable() + from_spec({"family": "measurement_error", "variance": 0.3})
MODELS = {"noisy": NOISY, "asymmetric": Drifting(), "unbounded": Unbounded(), "growing": Growing()}
TIMES = np.array([-1, 0, 0.25, 3, 3.5, 7, 13, 13.8]) * DAY


def assert_agrees(kriger, sites, seconds, tolerance=1e-8, **textbook_options):
    pairs = every_pair(sites, seconds)
    expected = textbook.solve(kriger.model, kriger.samples, *pairs, **textbook_options)
    for result in (kriger.points(*pairs), kriger.lattice(sites, seconds)):
        np.testing.assert_allclose(np.reshape(result, (2, -1)), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_windows_between_and_beyond_the_data(name, regular):
    kriger = build_kriger(
        MODELS[name], network(regular=regular), Drift(), Neighbourhood(window=2 * DAY)
    )
    sites = places(np.random.default_rng(1), 3)
    assert_agrees(kriger, sites, TIMES, before=2 * DAY, after=2 * DAY)


@given(
    seed=st.integers(0, 999),
    missing=st.floats(0, 0.7),
    dimensions=st.integers(1, 3),
    days=st.floats(2.5, 4),
    ordinary=st.booleans(),
)
def test_any_gaps_in_any_dimension(seed, missing, dimensions, days, ordinary):
    samples = network(seed, missing=missing, dimensions=dimensions)
    kriger = build_kriger(NOISY, samples, Drift(ordinary), Neighbourhood(window=days * DAY))
    sites = Sites(np.vstack([samples.sites.locations[:1], np.full(dimensions, 4e4)]))
    drift = textbook.constant if ordinary else textbook.no_drift
    assert_agrees(kriger, sites, TIMES[2:-1], drift=drift, before=days * DAY, after=days * DAY)


@pytest.mark.parametrize(
    "neighbourhood", [Neighbourhood(window=4 * DAY), Neighbourhood(whole=True)]
)
def test_drift_of_polynomials_harmonics_products_and_covariates(neighbourhood):
    def functions(locations, seconds, covariates):
        x, y = locations.T / 1e5
        day, phase = seconds / DAY, 2 * np.pi * seconds / (7 * DAY)
        spatial = [x**0, x, y, x * x, x * y, y * y, covariates[:, 0]]
        temporal = [day**0, day, np.sin(phase), np.cos(phase)]
        return np.column_stack([a * b for a in spatial for b in temporal])

    samples = network(stations=16, covariates=1, missing=0.1)
    drift = Drift(space_degree=2, time_degree=1, periods=(7 * DAY,), products=True)
    kriger = build_kriger(NOISY, samples, drift, neighbourhood)
    sites, lag = places(np.random.default_rng(1), 3, covariates=1), neighbourhood.window or np.inf
    assert_agrees(kriger, sites, TIMES[3:6], 1e-7, drift=functions, before=lag, after=lag)


@pytest.mark.parametrize("regular", [True, False])
def test_forecasts_use_only_the_past(regular):
    neighbourhood = Neighbourhood(window=3 * DAY, lead=DAY)
    kriger = build_kriger(Drifting(), network(regular=regular), Drift(), neighbourhood)
    sites = places(np.random.default_rng(1), 2)
    assert_agrees(kriger, sites, np.array([2, 5.5, 14]) * DAY, before=3 * DAY, after=-DAY)
    with pytest.raises(SolverError, match="no data before it"):
        kriger.lattice(sites, np.zeros(1))


def test_data_are_honoured_unless_they_carry_measurement_error():
    samples = network()
    exact, smooth = (
        build_kriger(model, samples, Drift(), Neighbourhood(DAY)).points(
            samples.row_sites, samples.seconds
        )
        for model in (separable(), NOISY)
    )
    np.testing.assert_allclose(exact.mean, samples.values, atol=1e-9)
    assert 0 <= exact.variance.min() <= exact.variance.max() < 1e-9
    assert 0 < smooth.variance.min() <= smooth.variance.max() < NOISY.noise


def test_an_empty_window_borrows_the_nearest_data():
    whole = network(steps=40, stations=3)
    samples = whole.take(np.flatnonzero(np.abs(whole.seconds - 20 * DAY) > 10 * DAY))
    kriger = build_kriger(NOISY, samples, Drift(), Neighbourhood(window=DAY))
    # So small a record is borrowed whole.
    assert_agrees(kriger, places(np.random.default_rng(1), 2), np.array([20, 400]) * DAY)


@pytest.mark.parametrize("regular", [True, False])
def test_the_interpolator_kriges_other_values(regular):
    samples, sites = network(stations=30, regular=regular), places(np.random.default_rng(1), 9)
    other = np.random.default_rng(2).normal(size=(2, len(samples)))
    neighbourhood = Neighbourhood(window=2 * DAY, neighbours=12)
    stack = build_kriger(NOISY, samples, Drift(), neighbourhood).interpolator(sites, TIMES)(other)
    for values, result in zip(other, stack, strict=True):
        kriger = build_kriger(NOISY, replace(samples, values=values), Drift(), neighbourhood)
        np.testing.assert_allclose(result, kriger.lattice(sites, TIMES).mean, atol=1e-10)


def test_the_interpolator_keeps_single_precision_values_accurate():
    samples, sites = network(stations=30), places(np.random.default_rng(1), 9)
    interpolate = build_kriger(NOISY, samples, Drift(), Neighbourhood(2 * DAY)).interpolator(
        sites, TIMES
    )
    single, double = (interpolate(samples.stack.astype(kind)) for kind in ("f4", "f8"))
    np.testing.assert_allclose(single, double, atol=1e-4)


@pytest.mark.parametrize("regular", [True, False])
def test_errors_of_the_values_add_to_the_variance(regular):
    samples, sites = network(regular=regular), places(np.random.default_rng(1), 3)
    errors = np.random.default_rng(2).normal(size=(4, len(samples)))
    plain, doubtful = (
        build_kriger(NOISY, s, Drift(), Neighbourhood(2 * DAY))
        for s in (samples, replace(samples, errors=errors))
    )
    added = np.mean(plain.interpolator(sites, TIMES)(errors) ** 2, axis=0)
    expected = plain.lattice(sites, TIMES).variance + added
    np.testing.assert_allclose(doubtful.lattice(sites, TIMES).variance, expected)


@pytest.mark.parametrize(("regular", "neighbours"), [(True, 40), (False, 128)])
def test_neighbourhoods_come_close_to_all_the_data(regular, neighbours):
    samples, model = network(stations=120, steps=8, regular=regular), separable()
    s, t = samples.row_sites.locations, samples.seconds
    factor = np.linalg.cholesky(model.between(s[:, None], t[:, None], s[None], t[None]))
    samples = replace(samples, values=factor @ np.random.default_rng(3).normal(size=len(t)))
    sites, times = places(np.random.default_rng(1), 50), np.array([0, 3, 4.0]) * DAY
    neighbourhood = Neighbourhood(2 * DAY if regular else None)
    exact = build_kriger(model, samples, Drift(), neighbourhood).lattice(sites, times)
    kriger = build_kriger(model, samples, Drift(), replace(neighbourhood, neighbours=neighbours))

    local = kriger.lattice(sites, times)

    assert np.all(local.variance >= exact.variance - 1e-9)
    assert 1.0001 < np.mean(local.variance / exact.variance) < 1.03
    assert np.sqrt(np.mean((local.mean - exact.mean) ** 2 / exact.variance)) < 0.15
    assert 0 < kriger.seam() < 0.2
    alone = kriger.points(sites[:1], times[1:2])
    assert alone.mean[0] == pytest.approx(local.mean[1, 0])
    assert pickle.loads(pickle.dumps(kriger)).points(sites[:1], times[1:2]).mean == alone.mean


@pytest.mark.parametrize("window", [None, 3 * DAY])
def test_wide_seams_are_reported(caplog, window):
    choose_neighbourhood(
        separable(),
        network(stations=60, regular=False),
        Drift(),
        Neighbourhood(window, neighbours=4),
    )
    assert "Raise kriging.neighbours" in caplog.text


def test_the_default_window_follows_the_models_memory():
    markov = separable()
    lingering = markov + from_spec({"family": "measurement_error", "variance": 5.0})
    short, long = (
        choose_neighbourhood(m, network(steps=60), Drift(), Neighbourhood()).window
        for m in (markov, lingering)
    )
    assert short <= 2 * DAY < long


def test_results_do_not_depend_on_the_scale_of_the_values():
    samples, sites = network(), places(np.random.default_rng(1), 3)
    small = replace(samples, values=samples.values * 1e-9)
    a = build_kriger(separable(), samples, Drift(), Neighbourhood(DAY)).lattice(sites, TIMES)
    b = build_kriger(separable(sill=2e-18), small, Drift(), Neighbourhood(DAY)).lattice(
        sites, TIMES
    )
    np.testing.assert_allclose([b.mean * 1e9, b.variance * 1e18], a, rtol=1e-9)


def test_a_singular_system_is_repaired_and_its_stations_named(caplog):
    sites = Sites(np.array([[0.0, 0], [5e4, 0], [5e4, 0]]))
    names = np.array(["A", "B", "C"])
    samples = Samples(sites, np.arange(3), np.zeros(3), np.array([0.0, 1, 3]), DAY, names)
    result = build_kriger(separable(), samples, Drift(), Neighbourhood(0)).points(
        sites[1:2], np.zeros(1)
    )
    assert result.mean[0] == pytest.approx(2, abs=1e-5)
    assert "stations B and C" in caplog.text
    assert "jitter of 1e-08" in caplog.text


def test_a_very_smooth_model_with_gaps_stays_accurate():
    model, samples = separable("gaussian", "gaussian", 0, "200 km"), network(stations=40)
    s, t = samples.row_sites.locations, samples.seconds
    samples = replace(samples, values=np.sin(s[:, 0] / 1e5 + t / (3 * DAY)))
    sites = Sites(np.array([[4e4, 6e4]]))
    result = build_kriger(model, samples, Drift(), Neighbourhood(3 * DAY)).lattice(
        sites, TIMES[[1, 3, 5]]
    )
    np.testing.assert_allclose(
        result.mean[:, 0], np.sin(0.4 + TIMES[[1, 3, 5]] / (3 * DAY)), atol=1e-3
    )
    assert 0 <= result.variance.min() <= result.variance.max() < 1e-4


def test_an_indefinite_model_is_refused():
    @dataclass(frozen=True)
    class Box(Model):
        def covariance(self, h, u):
            return 1.0 * (np.linalg.norm(h, axis=-1) < 5e4) * (np.abs(u) < 2 * DAY)

    kriger = build_kriger(Box(), network(), Drift(), Neighbourhood(2 * DAY))
    with pytest.raises(SolverError, match=r"indefinite.*station"):
        kriger.lattice(Sites(np.zeros((1, 2))), TIMES[3:4])


def test_impossible_requests_are_refused():
    samples, sites = network(), Sites(np.array([[1e4, 2e4]]))
    with pytest.raises(ModelError, match="unbounded"):
        build_kriger(Unbounded(), samples, Drift(constant=False), Neighbourhood(DAY))
    with pytest.raises(SolverError, match=r"Shorten kriging\.window"):
        build_kriger(NOISY, network(steps=600), Drift(), Neighbourhood(2000 * DAY))
    with pytest.raises(SolverError, match="no number"):
        build_kriger(NOISY, samples, Drift(), Neighbourhood(DAY)).lattice(
            Sites(np.full((1, 2), np.nan)), TIMES
        )
    on_a_line = replace(samples, sites=Sites(samples.sites.locations * [1, 0]))
    with pytest.raises(SolverError, match="on one line"):
        build_kriger(NOISY, on_a_line, Drift(space_degree=1), Neighbourhood(DAY)).lattice(
            sites, TIMES
        )
