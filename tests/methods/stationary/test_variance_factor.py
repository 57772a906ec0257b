"""The factor on the variance, on a SIMULATED network with stormy spells."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import krigeflow
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.methods.registry import read_fitted
from krigeflow.methods.stationary.variance_factor import Contrasts
from krigeflow.models import from_spec
from support import latent

QUICK = {"family": "separable", "method": "least_squares"}
STORMY = np.arange(160) % 40 < 10
AWAY = Places(np.array([[3e4, 4e4], [7e4, 6e4]]))


@cache
def analysed(storm=3.0, variance="auto"):
    random = np.random.default_rng(0)
    places = random.uniform(0, 1e5, (16, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 4e4))
    table = random.normal(size=(160, 16)) @ root.T * np.where(STORMY, storm, 1)[:, None]
    times = pd.date_range("2020-01-01", periods=160)
    data = Observations.from_table(list("ABCDEFGHIJKLMNOP"), places, times, table, simulated=True)
    return krigeflow.analyse(data, model={"candidates": [QUICK], "variance": variance})


def cross_validation(analysis):
    return analysis._winner.cross_validation(analysis.observations, analysis.settings)


def test_intervals_hold_in_the_storm_and_are_narrower_in_the_calm():
    following, constant = (
        cross_validation(analysed(variance=own)).held_out("leave_station_out")
        for own in ("auto", "constant")
    )
    stormy = STORMY.repeat(16)
    assert constant.covered[stormy].mean() < 0.8 < 0.9 < following.covered[stormy].mean()
    assert following.sd[~stormy].mean() < 0.75 * constant.sd[~stormy].mean()
    np.testing.assert_allclose(following["mean"], constant["mean"], atol=1e-9)


def test_steady_data_get_no_factor():
    assert analysed(storm=1.0).model["context"]["weather"] is None


def test_maps_blocks_and_simulations_follow_it_alike():
    predictor = analysed().predictor
    times = predictor.data.times[[45, 65]]
    variance = latent.lattice(predictor, AWAY, times).variance
    assert (variance[0] > 3 * variance[1]).all()
    np.testing.assert_allclose(latent.points(predictor, AWAY, times).variance, variance.diagonal())
    block = latent.block(predictor, AWAY[:1], times[:1], np.ones((1, 1)))
    assert block.variance == pytest.approx(variance[0, 0])
    fields = latent.sampler_for(predictor, AWAY, times).fields(np.random.SeedSequence(0).spawn(600))
    np.testing.assert_allclose(fields.var(axis=0), variance, rtol=0.2)


@pytest.mark.parametrize("scheme", ["leave_station_out", "forecast", "gaps"])
def test_what_is_held_out_has_no_say_in_its_own_scale(scheme):
    honest = cross_validation(analysed())
    data = honest.data
    assert honest.model.covariances.variance_factor
    if scheme == "gaps":
        own = ~honest.folds(scheme)[0].training
    else:
        own = data.station == 3 if scheme == "leave_station_out" else data.ticks == 150
    wild = replace(honest, measured=data.with_values(np.where(own, 50 * data.value, data.value)))
    before, after = (each.held_out(scheme)["sd"] for each in (honest, wild))
    np.testing.assert_allclose(after[own[after.index]], before[own[before.index]], rtol=1e-9)
    assert scheme == "gaps" or not np.allclose(after, before)


def test_new_data_leave_earlier_maps_as_they_were():
    analysis = analysed()
    data, fitted = analysis.observations, read_fitted(analysis.model).condition
    whole = fitted(data, analysis.settings)
    shorter = fitted(data.select(data.ticks < 120), analysis.settings)
    times = data.times[60:90]
    pairs = zip(*(own.during(times).ingredients(times) for own in (whole, shorter)), strict=True)
    for first, second in pairs:
        np.testing.assert_array_equal(first, second)


def test_a_map_goes_by_the_stations_levels_too_and_a_forecast_does_not():
    times, table = pd.date_range("2020-01-01", periods=2), np.array([[-1.0, 1], [1, -1]])
    pair = Observations.from_table(["A", "B"], [[0, 0], [9, 0]], times, table, simulated=True)
    white = {"family": "exponential", "range": "1 mm"}
    model = from_spec(
        {"family": "separable", "sill": 2, "space": white, "time": white | {"range": "1 s"}}
    )
    parts = SimpleNamespace(residuals=pair, levels=np.array([0.0, 2]))
    mapped, ahead = (Contrasts.of(parts, model, model, own).at(slice(None)) for own in (0, 1))
    # Each of the two stations sees a difference of 2 ± 2, where the models expect a variance of 8.
    np.testing.assert_allclose(mapped, [[2 * 4**2 / 8, 0], [2, 2]])
    np.testing.assert_allclose(ahead, [[2 * 2**2 / 4] * 2, [2, 2]])
