"""With covariance parameters held, what is held out has no say in its own prediction."""

from dataclasses import replace

import numpy as np
import pytest

from support import simulated
from support.networks import MODEL, network, trial_for

PREDICTED = ["mean", "sd"]
RECIPES = {
    "defaults": {},
    "log with a shift": {"transform": "log"},
    "Milan": {"moving_average": "6 d", "harmonics": {"weekly": 1}, "station_cycles": True},
    "polish": {"spatial": "median_polish", "calendar_means": ["weekday"]},
    "variances and a covariate": {"station_variances": True, "covariates": ["height"]},
}


def tampered(data, rows):
    """Wild enough to change the transform, its shift and the floor, if they could see it."""
    values = data.value.copy()
    values[rows] = np.exp(3 * np.random.default_rng(0).normal(size=rows.sum())) - 1
    return data.with_values(values)


@pytest.mark.parametrize("scheme", ["leave_station_out", "spatial_blocks"])
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_left_out_stations_values_do_not_touch_its_predictions(recipe, scheme):
    cross_validation = trial_for(network(), detrend=RECIPES[recipe], validation={"blocks": 3})
    own = cross_validation.data.station == 3
    before = cross_validation.held_out(scheme)[PREDICTED]
    after = replace(cross_validation, measured=tampered(cross_validation.data, own)).held_out(
        scheme
    )[PREDICTED]
    np.testing.assert_array_equal(after[own], before[own])
    assert not np.allclose(after[~own], before[~own])


@pytest.mark.parametrize("filled", [True, False])
@pytest.mark.parametrize("recipe", RECIPES)
def test_hidden_stretches_do_not_touch_their_predictions(recipe, filled):
    trial = trial_for(network(), detrend=RECIPES[recipe])
    covariances = replace(trial.model.covariances, own_relations=filled)
    trial = replace(trial, model=replace(trial.model, covariances=covariances))
    hidden, before = ~trial.folds("gaps")[0].training, trial.held_out("gaps")[PREDICTED]
    after = replace(trial, measured=tampered(trial.data, hidden)).held_out("gaps")[PREDICTED]
    np.testing.assert_array_equal(after, before)
    others = replace(trial, measured=tampered(trial.data, ~hidden)).held_out("gaps")[PREDICTED]
    assert not np.allclose(others, before)


def test_nor_does_a_left_out_well_with_non_detects():
    data = simulated.irregular(MODEL, stations=8, values=80)
    values = np.exp(data.value)
    data = data.with_values(
        np.where(values < 0.7, 0.35, values), np.where(values < 0.7, 0.7, np.nan)
    )
    cross_validation, own = trial_for(data, detrend={"transform": "log"}), data.station == 2
    changed = data.with_values(np.where(own, 9.0, data.value), np.where(own, np.nan, data.limit))
    before, after = (
        replace(cross_validation, measured=d).held_out("leave_station_out") for d in (data, changed)
    )
    np.testing.assert_array_equal(after[PREDICTED][own], before[PREDICTED][own])


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("recipe", ["defaults", "log with a shift"])
def test_the_future_does_not_touch_a_forecast(recipe, regular):
    data = network() if regular else simulated.irregular(MODEL, 6, 90, span=40 * 86400)
    cross_validation = trial_for(data, detrend=RECIPES[recipe], validation={"lead": "1 d"})
    today = np.datetime64("2020-02-03")
    before = cross_validation.held_out("forecast")[PREDICTED]
    after = replace(cross_validation, measured=tampered(data, data.time >= today)).held_out(
        "forecast"
    )[PREDICTED]
    settled = data.time[before.index] <= today
    np.testing.assert_allclose(after[settled], before[settled], rtol=1e-12)
    assert settled.any()
    assert not np.allclose(after[~settled], before[~settled])


@pytest.mark.parametrize("recipe", ["Milan", "polish"])
def test_a_trend_that_looks_ahead_is_not_used_for_forecasts(recipe):
    cross_validation = trial_for(network(), detrend=RECIPES[recipe])
    last = cross_validation.data.time == cross_validation.data.times[-1]
    after = replace(cross_validation, measured=tampered(cross_validation.data, last)).held_out(
        "forecast"
    )[PREDICTED]
    np.testing.assert_allclose(after, cross_validation.held_out("forecast")[PREDICTED], rtol=1e-12)


def test_refitting_in_each_fold_frees_the_covariances_too():
    data = network(6)
    own, sections = data.station == 3, {"validation": {"refit": True}}
    first, second = (
        replace(trial, model=replace(trial.model, spec="separable")).held_out("leave_station_out")
        for d in (data, data.with_values(np.where(own, 2 * data.value, data.value)))
        for trial in [trial_for(d, **sections)]
    )
    np.testing.assert_allclose(first[PREDICTED][own], second[PREDICTED][own], rtol=1e-9)
