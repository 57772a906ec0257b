"""In three dimensions, the ports of a borehole are left out together. All data are SIMULATED."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from krigeflow.data.boreholes import boreholes, gaps_between_boreholes
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.inverse_distance import InverseDistance
from krigeflow.validation.folds import block_folds, shuffled_units, station_folds

HOLE = np.repeat(np.arange(7), 5)


def nests(offset=0.0):
    """Seven of five wells each, `offset` metres apart, and deeper than the site is wide."""
    plan = np.array([[0, 0], [90, 10], [200, 0], [10, 110], [100, 90], [190, 120], [95, 200]])
    shifts = offset * np.tile([[0, 0], [1, 0], [0, 1], [1, 1], [-1, 0]], (7, 1))
    places = np.column_stack([plan[HOLE] + shifts, np.tile([0, -3, -6, -9, -400], 7)])
    names, times = [f"{n:02}" for n in range(35)], pd.date_range("2020", periods=4)
    return Observations.from_table(names, places, times, np.tile(1.0 * HOLE, (4, 1)))


@pytest.mark.parametrize("offset", [0, 2])
def test_no_fold_parts_a_borehole(offset):
    data = nests(offset)
    for folds in (
        station_folds(data, 0),
        station_folds(data, 0, at_most=5),
        block_folds(data, 4, 0),
    ):
        assert sum(len(fold.targets) for fold in folds) == len(data)
        for fold in folds:
            hidden, kept = HOLE[data.station[fold.targets]], HOLE[data.station[fold.training]]
            assert not set(hidden) & set(kept)
    assert len(station_folds(data, 0)) == 7
    assert len(set(zip(shuffled_units(data, 0), HOLE, strict=True))) == 7


def test_the_transform_is_chosen_from_other_boreholes():
    data = nests(2)
    weights = InverseDistance.from_other_stations(data, np.arange(len(data)))
    own = data.value[weights.rows] == data.value[:, None]
    assert not weights.weights[own].any()
    np.testing.assert_allclose(weights.weights.sum(axis=1), 1)


def test_the_gap_that_validation_tests_is_to_the_next_borehole():
    places = nests(2).coordinates
    distances = np.where(HOLE[:, None] == HOLE, np.inf, cdist(places, places))
    np.testing.assert_allclose(gaps_between_boreholes(places), distances.min(axis=1))


def test_what_is_no_borehole():
    places = nests(2).coordinates
    assert len(set(boreholes(places[:, :2]))) == 35
    assert len(set(boreholes(nests().coordinates[:10]))) == 10
    fence = np.column_stack([np.arange(0, 1000, 10.0), np.zeros((100, 2))])
    assert np.bincount(boreholes(fence)).max() == 2
