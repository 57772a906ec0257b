"""Folds that share one factorisation, beside folds that each solve their own, on SIMULATED data."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.kriging import Drift, Neighbourhood, Samples, Sites, build_kriger
from krigeflow.kriging.dense import DenseKriger
from krigeflow.kriging.window import WindowKriger
from krigeflow.methods import shared_system
from krigeflow.methods.shared_system import SharedSystem
from krigeflow.methods.stationary.folds import FoldTraining
from krigeflow.models import from_spec
from krigeflow.validation.folds import station_folds
from support.networks import trial_for

SPACE = {"family": "exponential", "range": "40 km", "nugget": 0.1}
TIME = {"family": "exponential", "range": "2 d"}
SEPARABLE = {"family": "separable", "sill": 1, "space": SPACE, "time": TIME}
NOISE = {"family": "measurement_error", "variance": 0.2}
MODELS = [SEPARABLE, {"family": "sum", "terms": [SEPARABLE, NOISE]}]
DRIFTS = [{}, {"drift": {"space_degree": 1}}, {"drift": {"time_degree": 1}}, {"method": "simple"}]


def network(seed, missing, stations=9, steps=40):
    """Skewed, so that folds differ in their transform. The network is down twice, once but for
    one station, which also starts alone."""
    random = np.random.default_rng(seed)
    table = np.exp(0.4 * random.normal(size=(steps, stations)) + 0.3 * random.normal(size=stations))
    table[random.random(table.shape) < missing] = np.nan
    table[10:15], table[20:27, 1:], table[:2, 1:], table[0, 0] = np.nan, np.nan, np.nan, 1
    places, times = random.uniform(0, 1e5, (stations, 2)), pd.date_range("2020", periods=steps)
    names = [f"S{number:02}" for number in range(stations)]
    return Observations.from_table(names, places, times, table, simulated=True)


def assert_as_plain_folds(trial, scheme):
    fast = trial.held_out(scheme)
    with patch.object(FoldTraining, "_share_a_system", return_value=False):
        plain = trial.held_out(scheme)
    pd.testing.assert_frame_equal(fast, plain, rtol=1e-6, atol=1e-8)


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from([0, 0.1, 0.5]),
    st.sampled_from(MODELS),
    st.sampled_from(DRIFTS),
    st.sampled_from(["0 d", "1 d", "2.5 d"]),
    st.sampled_from(["leave_station_out", "spatial_blocks"]),
)
def test_shared_weights_give_what_each_fold_would(seed, missing, model, drift, window, scheme):
    sections = {"kriging": drift | {"window": window}, "validation": {"blocks": 4}}
    assert_as_plain_folds(trial_for(network(seed, missing), from_spec(model), **sections), scheme)


def test_also_in_batches_and_with_non_detects(monkeypatch):
    monkeypatch.setattr(shared_system, "MOST_VALUES", 3000)
    data = network(0, 0.1)
    low = data.value < 0.6
    data = data.with_values(np.where(low, 0.3, data.value), np.where(low, 0.6, np.nan))
    trial = trial_for(data, from_spec(SEPARABLE), kriging={"window": "1 d"})
    assert_as_plain_folds(trial, "leave_station_out")


@pytest.mark.parametrize("transform", ["none", "auto"])
def test_also_where_values_state_their_own_deviation(transform):
    data = network(1, 0.1)
    data = data.with_values(data.value, sd=np.random.default_rng(0).uniform(0, 0.4, len(data)))
    sections = {"detrend": {"transform": transform}, "kriging": {"window": "1 d"}}
    assert_as_plain_folds(trial_for(data, from_spec(SEPARABLE), **sections), "leave_station_out")


@pytest.mark.parametrize("scheme", ["leave_station_out", "spatial_blocks"])
def test_no_fold_solves_a_window_of_its_own(scheme):
    data = network(0, 0.1)
    data = data.select(data.ticks > 27)
    trial = trial_for(data, from_spec(SEPARABLE), kriging={"window": "1 d"})
    with patch.object(WindowKriger, "point_pieces", side_effect=AssertionError):
        assert len(trial.held_out(scheme)) == len(data)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_network_kriges_a_station_from_the_rest_of_its_cell(seed):
    data = network(seed, 0.1, stations=60, steps=34)
    data, model = data.select(data.ticks > 27), from_spec(MODELS[1])
    samples = Samples(Sites(data.coordinates), data.station, data.seconds, data.value, DAY)
    whole = build_kriger(model, samples, Drift(), Neighbourhood(DAY, 24))
    folds = station_folds(data, seed, at_most=12)
    stacks = (data.value[fold.training][None] for fold in folds)
    shared = []
    for fold, found in zip(folds, SharedSystem(whole, DAY, folds).kriged(stacks), strict=True):
        for row, kriged in list(zip(fold.targets, found.T, strict=True))[::3]:
            ((_, _, cell, _),) = whole.serving(data.station[[row]])
            lost = len(np.unique(data.station[cell[~fold.training[cell]]]))
            shared.append(lost <= 3)
            near = cell[fold.training[cell] & (abs(data.seconds[cell] - data.seconds[row]) <= DAY)]
            dense = DenseKriger(model, samples.take(near), Drift())
            expected = np.ravel(dense.points(samples.row_sites[[row]], data.seconds[[row]]))
            assert kriged == pytest.approx(expected) if shared[-1] else np.isnan(kriged).all()
    assert 0.5 < np.mean(shared) < 1


def test_its_scores_are_as_good_as_those_of_neighbourhoods_found_anew():
    data = network(0, 0.1, stations=60, steps=40)
    sections = {"kriging": {"window": "1 d", "neighbours": 32}}
    trial = trial_for(data.select(data.ticks > 27), from_spec(SEPARABLE), **sections)
    with patch.object(WindowKriger, "point_pieces", side_effect=AssertionError):
        fast = trial.held_out("leave_station_out")
    with patch.object(FoldTraining, "_share_a_system", return_value=False):
        plain = trial.held_out("leave_station_out")
    assert fast.crps.mean() == pytest.approx(plain.crps.mean(), rel=0.005)
