"""Intervals where a part of the trend is least known, on a SIMULATED hourly network."""

import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import krigeflow
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.methods.detrend.uncertainty import TrendErrors
from support import latent
from support.networks import with_own_relations

STATIONS, HOURS = 36, 24 * 20
QUICK = "separable"
DAILY = {"transform": "none", "nonnegative": False, "harmonics": {"daily": 2}}


@cache
def network(own_cycles):
    random = np.random.default_rng(0)
    places, hour = random.uniform(0, 5e4, (STATIONS, 2)), np.arange(HOURS)[:, None]
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 2e4))
    table = lfilter([0.5], [1, -0.6], random.normal(size=(HOURS, STATIONS)) @ root.T, axis=0)
    table += 0.5 * random.normal(size=table.shape) + random.normal(size=STATIONS)
    table += lfilter([0.3], [1, -0.97], random.normal(size=HOURS))[:, None]
    table += np.sin(2 * np.pi * hour / 24) * (1 + own_cycles * random.normal(size=STATIONS))
    times, names = pd.date_range("2020-01-01", periods=HOURS, freq="h"), np.arange(10, 46)
    return Observations.from_table(names.astype(str), places, times, table, simulated=True)


@cache
def situation(name):
    """The data, a predictor that lacks some of them, and the rows at which it is judged."""
    data = network(0.7 * (name == "cycles"))
    day, hour = np.divmod(data.ticks, 24)
    down, turn = (day % 4 == 2) & (hour >= 6), (day + data.station) % 9
    few = (data.station % 3 == 0) & (np.random.default_rng(1).random(len(data)) > 4 / HOURS)
    few &= data.ticks != 5 * data.station
    detrend, hidden, judged = {
        "edge": ({"moving_average": "24 h"}, turn < 2, (turn < 2) & ((turn == 0) == (hour < 12))),
        "average, all down": ({"moving_average": "24 h"}, down, down),
        "polish, all down": ({"spatial": "median_polish"}, down, down),
        "level": ({}, few, few),
        "cycles": ({"station_cycles": True}, few, few),
    }[name]
    analysis = krigeflow.analyse(data.select(~hidden), detrend=DAILY | detrend, model=QUICK)
    return data, with_own_relations(analysis.predictor, False), np.flatnonzero(judged)


def as_if_exact(predictor):
    trend = replace(predictor.parts.trend, errors=TrendErrors())
    return replace(predictor, parts=replace(predictor.parts, trend=trend))


def held(predictor, data, rows):
    found = latent.points(
        predictor, Places.of_stations(data)[data.station[rows]], data.time[rows], True
    )
    return np.mean(np.abs(found.mean - data.value[rows]) < 1.96 * np.sqrt(found.variance))


@pytest.mark.parametrize(
    "name", ["edge", "average, all down", "polish, all down", "level", "cycles"]
)
def test_intervals_hold_only_with_the_trends_own_error(name):
    data, predictor, rows = situation(name)
    without = held(as_if_exact(predictor), data, rows)
    assert max(without + 0.03, 0.91) < held(predictor, data, rows) < 0.985


def test_nothing_is_added_where_a_station_has_a_value():
    _, predictor, _ = situation("cycles")
    given = predictor.data
    places = Places.of_stations(given)[given.station[::50]]
    assert predictor.trend_error.at(places, given.time[::50]).max() < 1e-5


def test_maps_blocks_and_simulations_carry_it_alike():
    data, predictor, rows = situation("edge")
    places = Places(data.coordinates[data.station[rows[[200, 201]]]] + 100)
    times = data.time[rows[200]] + np.arange(2) * np.timedelta64(1, "h")
    variance = latent.lattice(predictor, places, times).variance
    assert (
        variance[0, 0] > 1.15 * latent.lattice(as_if_exact(predictor), places, times).variance[0, 0]
    )
    np.testing.assert_allclose(
        latent.points(predictor, places, times).variance, variance.diagonal()
    )
    block = latent.block(predictor, places[:1], times[:1], np.ones((1, 1)))
    assert block.variance == pytest.approx(variance[0, 0])
    fields = latent.sampler_for(predictor, places, times).fields(
        np.random.SeedSequence(0).spawn(1500)
    )
    np.testing.assert_allclose(fields.var(axis=0), variance, rtol=0.12)


def test_a_non_detect_stays_under_a_negative_limit():
    data = network(0.0).select(network(0.0).station < 8)
    below = data.value < -2.5
    cut = data.with_values(np.where(below, -2.4, data.value), np.where(below, -2.5, np.nan))
    predictor = krigeflow.analyse(cut, detrend=DAILY, model=QUICK).predictor
    found = latent.points(
        predictor, Places.of_stations(data)[data.station[below]], data.time[below]
    )
    assert np.mean(found.mean) == pytest.approx(data.value[below].mean(), abs=0.4)


def test_a_used_predictor_is_freed_at_once():
    """Each fold has its own, with a copy of the data, and the collector may not come for long."""
    data, shared, rows = situation("edge")
    predictor = replace(shared)
    latent.points(predictor, Places.of_stations(data)[data.station[rows[:5]]], data.time[rows[:5]])
    alive = weakref.ref(predictor)
    del predictor
    assert alive() is None
