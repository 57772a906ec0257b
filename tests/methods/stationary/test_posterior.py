import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from krigeflow.core.units import DAY
from krigeflow.data.places import Places
from krigeflow.fit.spatial import fit_spatial
from krigeflow.kriging import Samples, Sites
from krigeflow.methods.stationary import censoring
from krigeflow.methods.stationary.censoring import draw_non_detects
from krigeflow.methods.stationary.fitted import FittedModel
from krigeflow.models import from_spec
from support import latent, simulated, textbook
from support.networks import MODEL, PLAIN, model_of, network, predictor_for

PLACES = Places(np.array([[2e4, 3e4], [7e4, 9e4], [3e5, -2e5]]), {"height": np.full(3, 400.0)})
RECIPES = {
    "defaults": {},
    "log and covariate": {"transform": "log", "covariates": ["height"]},
    "Milan": {"moving_average": "6 d", "harmonics": {"weekly": 1}, "station_cycles": True},
    "polish": {"spatial": "median_polish"},
    "variances": {"station_variances": True, "calendar_means": ["weekday"]},
    "no means": {"spatial": "none", "covariates": ["height"]},
}


@pytest.mark.parametrize("recipe", RECIPES)
def test_whatever_is_taken_out_is_put_back(recipe):
    data = network()
    predictor = predictor_for(data, detrend=RECIPES[recipe])
    estimate = latent.points(predictor, Places.of_stations(data)[data.station], data.time)
    mean, sd = predictor.transform.moments(*estimate)
    np.testing.assert_allclose(mean, data.value, rtol=1e-7)
    assert sd.max() < 1e-4


@pytest.mark.parametrize("recipe", RECIPES)
def test_lattices_points_blocks_and_periods_agree(recipe):
    data = network()
    predictor, times = predictor_for(data, detrend=RECIPES[recipe]), data.times[10:14]
    lattice = latent.lattice(predictor, PLACES, times)
    points = latent.points(predictor, PLACES[np.tile(np.arange(3), 4)], np.repeat(times, 3))
    np.testing.assert_allclose(np.reshape(lattice, (2, -1)), points)
    np.testing.assert_allclose(latent.lattice(predictor.during(times), PLACES, times), lattice)
    block = latent.block(predictor, PLACES[:1], times[:1], np.ones((1, 1)))
    np.testing.assert_allclose(block, np.array(lattice)[:, 0, 0])


def test_the_error_of_the_interpolated_station_mean_is_included():
    data = network(gaps=0.0)
    keys = {"transform": "sqrt", "harmonics": {}}
    predictor = predictor_for(data, detrend=keys, kriging={"window": "1 d"})
    roots, sites, day = np.sqrt(data.panel), Sites(data.coordinates), np.full(3, 5 * DAY)
    means = Samples(sites, np.arange(10), np.zeros(10), roots.mean(axis=0))
    left = Samples(sites, data.station, data.seconds, (roots - roots.mean(axis=0)).ravel())
    targets = Sites(PLACES.coordinates)
    level = textbook.solve(predictor.models.level, means, targets, day)
    residual = textbook.solve(MODEL, left, targets, day, before=DAY, after=DAY)
    np.testing.assert_allclose(
        latent.points(predictor, PLACES, data.times[[5, 5, 5]]), level + residual
    )
    assert level[1].min() > 0.01


def test_simple_kriging_falls_back_to_the_given_mean():
    kriging = {"method": "simple", "mean": 7.0}
    predictor = predictor_for(network(), detrend=PLAIN, kriging=kriging)
    far = latent.points(predictor, Places(np.array([[1e8, 0.0]])), network().times[:1])
    np.testing.assert_allclose(np.ravel(far), [7.0, 0.25])


def test_a_covariate_in_the_drift_also_explains_the_station_means():
    predictor = predictor_for(
        network(25), detrend={"transform": "sqrt"}, kriging={"drift": {"covariates": ["height"]}}
    )
    places = Places(np.full((2, 2), 5e4), {"height": np.array([0.0, 1000])})
    mean = latent.lattice(predictor, places, network().times).mean.mean(axis=0)
    assert mean[0] - mean[1] == pytest.approx(1, abs=0.35)


def test_a_stored_model_predicts_the_same():
    data = network()
    own = predictor_for(data, detrend=RECIPES["Milan"] | {"station_variances": True})
    stored = model_of(own)
    again = FittedModel.from_dict(json.loads(json.dumps(stored.to_dict(own.settings))))
    result = latent.lattice(again.condition(data, own.settings), PLACES, data.times)
    np.testing.assert_allclose(result, latent.lattice(own, PLACES, data.times), rtol=1e-10)


def test_the_spatial_fit_recovers_its_model():
    marginal = {"family": "exponential", "sill": 3.0, "range": "20 km", "nugget": 1.0}
    model, random = from_spec({"family": "spatial", "space": marginal}), np.random.default_rng(0)
    places = random.uniform(0, 1e5, (50, 2))
    fields = simulated.draw(model, places, np.zeros(50), random, 100) + random.normal(size=(100, 1))
    rows = np.arange(5000).reshape(100, 50)
    fitted = fit_spatial(Sites(np.tile(places, (100, 1))), fields.ravel(), list(rows), 2)
    np.testing.assert_allclose(*(list(m.parameters().values()) for m in (fitted, model)), rtol=0.2)


@pytest.mark.parametrize(("memory", "block"), [(2, 600), (2000, 600), (2, 2)])
def test_non_detects_are_drawn_as_rejection_sampling_draws_them(monkeypatch, memory, block):
    monkeypatch.setattr(censoring, "BLOCK", block)
    samples, random = textbook.network(stations=4, steps=4), np.random.default_rng(0)
    model = textbook.separable().with_parameters({"time.range": memory * DAY})
    s, t = samples.row_sites.locations, samples.seconds
    hidden = np.flatnonzero(samples.station < 2)
    samples = replace(samples, values=np.where(samples.station < 2, -0.6, 0.0))
    limits = np.where(np.isin(np.arange(len(t)), hidden), -0.3, np.nan)
    precision, seen = np.linalg.inv(simulated.covariance_matrix(model, s, t)), np.isnan(limits)
    covariance = np.linalg.inv(precision[np.ix_(hidden, hidden)])
    mean = -covariance @ precision[hidden][:, seen] @ samples.values[seen]
    proposals = stats.multivariate_normal(mean, covariance).rvs(1_000_000, random)
    expected = proposals[(proposals < -0.3).all(axis=1)]

    draws = draw_non_detects(model, samples, limits, seed=1, draws=4000)

    assert draws.max() < -0.3
    np.testing.assert_allclose(draws.mean(axis=0), expected.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.cov(draws.T), np.cov(expected.T), atol=0.04)


def test_a_non_detect_is_predicted_below_its_limit_and_uncertain():
    data = network()
    limit = np.quantile(data.value, 0.2)
    low = data.value < limit
    censored = data.with_values(np.where(low, limit / 2, data.value), np.where(low, limit, np.nan))
    predictor = predictor_for(censored, detrend={"transform": "sqrt", "spatial": "none"})
    estimate = latent.points(predictor, Places.of_stations(data)[data.station[low]], data.time[low])
    mean, sd = predictor.transform.moments(*estimate)
    assert mean.max() < limit
    assert sd.min() > 0
    assert np.abs(mean - data.value[low]).mean() < 0.5 * np.abs(limit / 2 - data.value[low]).mean()
