"""Conditional fields against the kriging engine, and against a dense solve."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from krigeflow.config.settings import Settings
from krigeflow.data.places import Places
from krigeflow.methods.detrend import Transform, fit_trend
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.posterior import StationaryPosterior
from krigeflow.methods.stationary.variance_factor import VarianceFactor
from krigeflow.models import from_spec
from support import latent, simulated
from support.predictors import DAILY, box_grid, known_predictor

NOISY = DAILY + from_spec({"family": "measurement_error", "variance": 0.5})
GRID = box_grid([9, 8])
CELLS = GRID.places(GRID.whole)[0]
DAYS = simulated.START + np.arange(10, 20) * np.timedelta64(1, "D")


def seeds(count):
    return np.random.SeedSequence(0).spawn(count)


def censored(data):
    below = data.value < 0.3
    return data.with_values(np.where(below, 0, data.value), np.where(below, 0.3, np.nan))


def with_gap(data):
    return data.select((data.time < DAYS[6]) | (data.time > DAYS[-1] + np.timedelta64(5, "D")))


def with_trend(**detrend):
    data = simulated.regular(DAILY, steps=40, gaps=0.1)
    rng = np.random.default_rng(2)
    data = data.with_values(data.value * rng.uniform(0.5, 2, 12)[data.station] + data.station)
    settings = Settings.parse({"detrend": {"transform": "none", "nonnegative": False, **detrend}})
    parts = fit_trend(data, settings.detrend).decompose(data)
    return StationaryPosterior.with_chosen_neighbourhood(
        parts, Covariances.around(DAILY, parts, settings), settings, None
    )


def regular(model=DAILY, change=lambda data: data, **kriging):
    data = change(simulated.regular(model, steps=40, gaps=0.15))
    return known_predictor(data, model, kriging=kriging)


PREDICTORS = {
    "window": regular,
    "measurement error": lambda: regular(NOISY),
    "forecast": lambda: regular(lead="1 d"),
    "global": lambda: regular(window="global"),
    "drift": lambda: regular(drift={"space_degree": 1}),
    "neighbourhoods": lambda: regular(neighbours=6),
    "gap": lambda: regular(change=with_gap, window="1 d"),
    "non-detects": lambda: regular(change=censored),
    "irregular": lambda: known_predictor(simulated.irregular(NOISY), NOISY),
    "scattered": lambda: known_predictor(
        simulated.scattered(DAILY), DAILY, kriging={"neighbours": 60}
    ),
    "levels and spreads": lambda: with_trend(spatial="station_means", station_variances=True),
    "moving average": lambda: with_trend(moving_average="7 d"),
}


@pytest.mark.parametrize("name", PREDICTORS)
def test_fields_have_the_mean_and_variance_of_kriging(name):
    predictor = PREDICTORS[name]()
    places = Places(np.vstack([CELLS.coordinates, predictor.parts.residuals.coordinates[:5] + 50]))
    mean, variance = latent.lattice(predictor, places, DAYS)
    scores = (latent.sampler_for(predictor, places, DAYS).fields(seeds(600)) - mean) / np.sqrt(
        variance
    )
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / 600**0.5
    assert np.mean(scores**2) == pytest.approx(1, abs=0.04)
    assert np.abs(np.mean(scores**2, axis=(0, 1)) - 1).max() < 0.2


def test_the_variance_of_a_change_in_the_areal_mean_is_that_of_a_dense_solve():
    data = simulated.regular(NOISY, steps=30)
    predictor = known_predictor(data, NOISY, kriging={"method": "simple", "window": "global"})
    weights = np.zeros((len(DAYS), len(CELLS)))
    weights[3], weights[4] = -1, 1
    places = np.vstack([data.coordinates[data.station], np.tile(CELLS.coordinates, (10, 1))])
    seconds = np.r_[data.seconds, data.clock.seconds(DAYS).repeat(len(CELLS))]
    joint, n = simulated.covariance_matrix(DAILY, places, seconds), len(data)
    cross, w = joint[:n, n:], weights.ravel()
    true = (
        w @ (joint[n:, n:] - cross.T @ np.linalg.solve(joint[:n, :n] + 0.5 * np.eye(n), cross)) @ w
    )
    changes = np.tensordot(
        latent.sampler_for(predictor, CELLS, DAYS).fields(seeds(2000)), weights, 2
    )
    assert changes.var() == pytest.approx(true, rel=0.08)


def test_fields_pass_through_exact_data_in_their_own_units():
    data = simulated.regular(DAILY, steps=60)
    data = data.with_values(np.exp(data.value))
    predictor = known_predictor(data, DAILY, Transform(0))
    fields = latent.sampler_for(predictor, Places.of_stations(data), data.times).fields(seeds(3))
    np.testing.assert_allclose(fields, np.broadcast_to(data.panel, fields.shape), rtol=1e-4)


def test_times_between_the_steps_of_the_data_are_simulated_too():
    predictor, times = (
        regular(),
        DAYS[0] + np.array([0, 6, 18, 24, 30, 96]) * np.timedelta64(1, "h"),
    )
    errors = latent.sampler_for(predictor, CELLS, times).errors(seeds(800))
    variance = latent.lattice(predictor, CELLS, times).variance
    np.testing.assert_allclose(np.mean(errors**2 / variance, axis=(0, 2)), 1, atol=0.06)


def test_a_field_depends_on_its_own_seed_alone_and_survives_pickling():
    simulator = latent.sampler_for(regular(NOISY), CELLS, DAYS)
    together = simulator.fields(seeds(4))
    alone = pickle.loads(pickle.dumps(simulator)).fields(seeds(4)[2:3])
    np.testing.assert_allclose(alone[0], together[2], atol=1e-4)
    assert np.abs(together[1] - together[2]).mean() > 0.3


def test_its_estimate_of_a_measurement_is_the_predictors():
    predictor = with_trend(station_variances=True)
    weather = VarianceFactor(1.0, 3.0, 9.0, offset=0.2, recent=0.5, level=0.3)
    models = replace(predictor.models, residual=NOISY, variance_factor=weather)
    predictor = replace(predictor, models=models)
    time, cell = np.divmod(np.arange(len(DAYS) * len(CELLS)), len(CELLS))
    measured = latent.sampler_for(predictor, CELLS, DAYS).predictive(measured=True)
    found = np.reshape([measured.mean, measured.variance], (2, -1))
    assert found == pytest.approx(
        np.array(latent.points(predictor, CELLS[cell], DAYS[time], True)), rel=1e-5
    )


def test_simulated_measurements_scatter_as_predicted_at_stations_of_any_scale():
    predictor = with_trend(station_variances=True)
    noisy = NOISY + from_spec({"family": "measurement_error", "variance": 3})
    factor = VarianceFactor(1.0, 3.0, 9.0, offset=0.7)
    parts = replace(predictor.parts, scales=3 * predictor.parts.scales)
    parts = replace(parts, trend=replace(parts.trend, transform=Transform()))
    models = replace(predictor.models, residual=noisy, variance_factor=factor)
    sampler = latent.sampler_for(replace(predictor, parts=parts, models=models), CELLS, DAYS)
    found = sampler.measured(sampler.fields(seeds(400))).var(axis=0)
    assert found.mean() == pytest.approx(
        sampler.predictive(measured=True).variance.mean(), rel=0.03
    )
