"""Covariates in the trend, on SIMULATED data, against dense solves and closed forms."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krigeflow.core.units import DAY
from krigeflow.data.places import Places
from krigeflow.errors import CaseError, DataError
from krigeflow.methods.detrend.regression import shrunk
from krigeflow.methods.stationary.fitted import FittedModel
from krigeflow.models import from_spec
from support import latent
from support.covariates import SLOPE, TRUE_MODEL, UNTRANSFORMED, observed, trial, world
from support.networks import model_of
from support.simulated import covariance_matrix

RECIPES = {
    "levels": UNTRANSFORMED,
    "no levels": UNTRANSFORMED | {"spatial": "none"},
    "root and variances": {
        "transform": "sqrt",
        "spatial": "station_means",
        "station_variances": True,
    },
    "slow": UNTRANSFORMED
    | {"moving_average": "6 d", "harmonics": {"weekly": 1}, "station_cycles": True},
    "polish": UNTRANSFORMED | {"spatial": "median_polish"},
}


@cache
def network():
    """Twelve stations with gaps, and the complete records of three more."""
    table = world(15, 24, seed=1).table
    whole = observed(table, ["model", "type", "noise"])
    seen = (whole.station < 12) & (np.random.default_rng(0).random(len(whole)) > 0.1)
    return whole.select(seen), Places.of_stations(whole)[12:], whole


def ordinary(matrix, cross, prior, values):
    """Mean and variance, by a dense solve."""
    ones = np.ones((len(matrix), 1))
    right = np.vstack([cross, np.ones(cross.shape[1])])
    weights = np.linalg.solve(np.block([[matrix, ones], [ones.T, 0]]), right)
    return values @ weights[:-1], prior - np.sum(weights * right, axis=0)


def prior_of(slopes, matrix, columns):
    """The prior's variances: what the posterior precision holds beyond the data's."""
    inverse = np.linalg.inv(matrix)
    inverse -= np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    extra = np.linalg.inv(slopes.covariance) - columns.T @ inverse @ columns
    np.testing.assert_allclose(extra, np.diag(extra.diagonal()), atol=1e-4 * extra.max())
    return np.diag(1 / extra.diagonal())


@pytest.mark.parametrize(("score", "factor"), [(0.1, 0.2), (1, 0.2), (2, 0.75), (-10, 0.99)])
def test_a_lone_coefficient_is_shrunk_as_the_closed_form_says(score, factor):
    mean, covariance = shrunk(np.array([[25.0]]), np.array([5.0 * score]), np.zeros(1, int), 100)
    np.testing.assert_allclose([mean[0], covariance[0, 0]], [factor * score / 5, factor / 25])


def test_without_levels_it_is_kriging_with_a_normal_prior_on_the_coefficients():
    data, _, whole = network()
    _, predictor = trial(data, detrend=RECIPES["no levels"], kriging={"window": "global"})
    model, rows = from_spec(TRUE_MODEL), np.flatnonzero(whole.station >= 12)

    def design(own):
        return np.column_stack(
            [own.covariate("model"), np.eye(3)[own.covariate("type").astype(int)]]
        )

    s, t, x = data.coordinates[data.station], data.seconds, design(data)
    s0, t0, x0 = whole.coordinates[whole.station[rows]], whole.seconds[rows], design(whole)[rows]
    matrix, cross = covariance_matrix(model, s, t), model.between(s[:, None], t[:, None], s0, t0)
    prior = prior_of(predictor.parts.trend.regression.within, matrix, x)
    expected = ordinary(
        matrix + x @ prior @ x.T,
        cross + x @ prior @ x0.T,
        16 + np.sum(x0 @ prior * x0, 1),
        data.value,
    )
    found = latent.points(
        predictor, Places.of_stations(whole)[whole.station[rows]], whole.time[rows]
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_class_adds_such_a_prior_to_the_kriging_of_the_levels():
    data, places, _ = network()
    _, predictor = trial(data, ["type"])
    parts, model, now = predictor.parts, predictor.models.level, np.zeros(1)
    x, x0 = (np.eye(3)[own.covariates["type"].astype(int)] for own in (data, places))
    matrix = covariance_matrix(model, data.coordinates, np.zeros(12))
    cross = model.between(data.coordinates[:, None], now, places.coordinates, now)
    prior = prior_of(parts.trend.regression.between, matrix, x)
    own = matrix[0, 0] + np.sum(x0 @ prior * x0, 1)
    level = ordinary(matrix + x @ prior @ x.T, cross + x @ prior @ x0.T, own, parts.levels)
    residual = predictor.residual.kriger.points(places.sites((), ()), np.full(3, 5 * DAY))
    found = latent.points(predictor, places, data.times[[5, 5, 5]])
    np.testing.assert_allclose(found, np.add(level, residual), rtol=1e-5)


def test_the_stated_errors_of_the_slopes_are_honest():
    scores = []
    for seed in range(90):
        data = observed(world(20, 30, cells=20, seed=seed).table)
        regression = trial(data, kriging={"window": "1 d"})[1].parts.trend.regression
        scores.append(
            [
                (own.coefficients[0] - SLOPE) / own.covariance[0][0] ** 0.5
                for own in (regression.within, regression.between)
            ]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 0.5
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.25)


def test_a_slope_in_time_is_not_forced_on_places():
    table = world(40, 30, seed=2).table
    table["value"] -= SLOPE * table.groupby("station")["model"].transform("mean")
    whole = observed(table)
    _, predictor = trial(whole.select(whole.station < 25))
    regression, hidden = predictor.parts.trend.regression, whole.station >= 25
    assert regression.within.coefficients[0] == pytest.approx(SLOPE, abs=0.05)
    assert regression.between.coefficients[0] == pytest.approx(0, abs=0.15)
    mean, variance = latent.lattice(predictor, Places.of_stations(whole)[25:], whole.times)
    errors = mean.ravel() - whole.value[hidden]
    lasting = whole.varying["model"][hidden].reshape(mean.shape).mean(axis=0)
    assert abs(np.polyfit(lasting, errors.reshape(mean.shape).mean(axis=0), 1)[0]) < SLOPE / 3
    assert np.mean(errors**2 / variance.ravel()) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_kind_of_prediction_agrees(recipe):
    data, places, _ = network()
    _, predictor = trial(data, detrend=RECIPES[recipe], kriging={"window": "1 d"})
    at_data = latent.points(predictor, Places.of_stations(data)[data.station], data.time)
    np.testing.assert_allclose(predictor.transform.inverse(at_data.mean), data.value, rtol=1e-6)
    assert at_data.variance.max() < 1e-6
    times = data.times[10:14]
    lattice = latent.lattice(predictor, places, times)
    points = latent.points(predictor, places[np.tile(np.arange(3), 4)], np.repeat(times, 3))
    np.testing.assert_allclose(np.reshape(lattice, (2, -1)), points)
    np.testing.assert_allclose(latent.lattice(predictor.during(times), places, times), lattice)
    block = latent.block(predictor, places[:1], times[:1], np.ones((1, 1)))
    np.testing.assert_allclose(block, np.array(lattice)[:, 0, 0])
    own = model_of(predictor)
    again = FittedModel.from_dict(json.loads(json.dumps(own.to_dict(predictor.settings))))
    np.testing.assert_allclose(
        latent.lattice(again.condition(data, predictor.settings), places, times), lattice
    )


@pytest.mark.parametrize("recipe", ["levels", "no levels"])
def test_simulations_and_blocks_carry_the_coefficients_error(recipe):
    data, places, _ = network()
    _, predictor = trial(data, detrend=RECIPES[recipe], kriging={"window": "global"})
    far = Places(places.coordinates, places.covariates | {"model": np.full(3, 400.0)})
    times = data.times[10:13]
    variance = latent.lattice(predictor, far, times).variance
    assert (variance > 3 * latent.lattice(predictor, places, times).variance).all()
    errors = latent.sampler_for(predictor, far, times).errors(np.random.SeedSequence(0).spawn(1500))
    np.testing.assert_allclose(errors.var(axis=0), variance, rtol=0.15)
    block = latent.block(predictor, far, times, np.full((3, 3), 1 / 9))
    assert errors.mean(axis=(1, 2)).var() == pytest.approx(block.variance, rel=0.15)


def test_in_a_gap_the_unknown_covariate_widens_the_interval_enough():
    whole = observed(world(25, 60, seed=3).table)
    hidden = np.random.default_rng(0).random(len(whole)) < 0.2
    data = whole.select(~hidden)
    _, predictor = trial(data)
    stations, times = whole.station[hidden], whole.time[hidden]
    known, unknown = (
        latent.points(predictor, Places.of_stations(d)[stations], times) for d in (whole, data)
    )
    assert (unknown.variance > 2 * known.variance).all()
    for mean, variance in (known, unknown):
        assert np.mean((mean - whole.value[hidden]) ** 2 / variance) == pytest.approx(1, abs=0.3)


def test_units_repeats_and_constants_change_nothing():
    data, places, _ = network()
    times, fixed = data.times[:3], places.covariates | {"model": np.full(3, 33.0)}
    expected = latent.lattice(trial(data)[1], Places(places.coordinates, fixed), times)
    rescaled = replace(data, varying={"model": 1e-9 * data.varying["model"] + 1e-6})
    moved = Places(places.coordinates, fixed | {"model": np.full(3, 33e-9 + 1e-6)})
    np.testing.assert_allclose(
        latent.lattice(trial(rescaled)[1], moved, times), expected, rtol=1e-5
    )
    flat = replace(data, covariates=data.covariates | {"flat": np.full(12, 0.1)})
    extended = Places(places.coordinates, fixed | {"flat": np.full(3, 9.0)})
    found = latent.lattice(trial(flat, ["model", "type", "flat", "model"])[1], extended, times)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("recipe", ["levels", "no levels"])
def test_irregular_times_and_an_unbounded_model_find_the_slope(recipe):
    table = world(15, 60, seed=4).table.sample(frac=0.7, random_state=0)
    table["time"] += np.random.default_rng(0).integers(0, 3600, len(table)).astype("timedelta64[s]")
    power = {"family": "power", "power": 1, "sill": 8, "range": "40 km", "nugget": 1}
    unbounded = {"family": "metric", "joint": power, "anisotropy": "20 km/d"}
    for model in (TRUE_MODEL, unbounded):
        _, predictor = trial(observed(table), detrend=RECIPES[recipe], model=model)
        assert predictor.data.design == "irregular"
        slope = predictor.parts.trend.regression.within.coefficients[0]
        assert slope == pytest.approx(SLOPE, abs=0.1)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"kriging": {"drift": {"covariates": ["model"]}}}, r"varies in time.*detrend\.covariates"),
        ({"kriging": {"drift": {"covariates": ["type"]}}}, r"is a class.*detrend\.covariates"),
    ],
)
def test_a_drift_takes_only_constant_numbers(sections, message):
    with pytest.raises(CaseError, match=message):
        trial(network()[0], [], **sections)


def test_a_trend_stored_without_a_regression_takes_its_covariates_as_a_drift():
    data, places, _ = network()
    height = {"height": np.random.default_rng(0).normal(size=15)}
    data = replace(data, covariates={"height": height["height"][:12]})
    places = Places(places.coordinates, {"height": height["height"][12:]})
    _, drifting = trial(data, [], kriging={"drift": {"covariates": ["height"]}})
    assert "regression" not in drifting.parts.trend.to_dict()
    stored = replace(drifting, settings=trial(data, ["height"])[1].settings)
    found, expected = (own.trend_terms[0].at(places) for own in (stored, drifting))
    np.testing.assert_allclose(found, expected)


def test_a_stored_model_knows_classes_by_name():
    data = network()[0]
    trend, labels = trial(data)[1].parts.trend, data.classes["type"]
    turned = data.covariates | {"type": 2 - data.covariates["type"]}
    reordered = replace(data, covariates=turned, classes={"type": labels[::-1]})
    np.testing.assert_array_equal(*(trend.regression.at_stations(d) for d in (data, reordered)))
    with pytest.raises(DataError, match=r"'harbour', which the model was not fitted to"):
        trend.decompose(replace(data, classes={"type": (*labels[:2], "harbour")}))
