"""Tiled maps of SIMULATED networks have no jump, honour their data, and ignore other targets."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.core.units import DAY
from krigeflow.kriging import Drift, Neighbourhood, Samples, Sites, build_kriger, cells
from krigeflow.kriging.local import LocalKriger
from support import designs, textbook
from support.designs import DESIGNS, THIN_FROM, WIDTH, largest_jump

MODEL = textbook.separable(reach="150 km", sill=9)
FEW = settings(max_examples=4, deadline=None)


def kriger_for(design, seed, ordinary=True):
    table = designs.table(design, seed).sort_values("time")
    stations, regular = table.groupby("station")[["x", "y"]].first(), "irregular" not in design
    samples = Samples(
        Sites(stations.to_numpy()),
        stations.index.get_indexer(table.station),
        (table.time - designs.START).dt.total_seconds().to_numpy(),
        table.value.to_numpy() - 20,
        DAY if regular else None,
    )
    near = Neighbourhood(DAY, 24) if regular else Neighbourhood(neighbours=96)
    kriger = build_kriger(MODEL, samples, Drift(ordinary), near)
    assert isinstance(kriger, LocalKriger)
    return kriger


def map_of(kriger, day):
    def predict(places):
        mean, variance = kriger.lattice(Sites(places), np.array([day * DAY]))
        return mean[0], variance[0] ** 0.5

    return predict


@pytest.mark.parametrize("design", DESIGNS)
@FEW
@given(
    seed=st.integers(0, 999),
    day=st.sampled_from([3, THIN_FROM, THIN_FROM + 4, 40]),
    ordinary=st.booleans(),
)
def test_no_jump_in_the_mean_or_the_deviation(design, seed, day, ordinary):
    predict = map_of(kriger_for(design, seed, ordinary), day)
    assert largest_jump(predict, np.random.default_rng(seed), lines=6) < 0.02


@pytest.mark.parametrize("design", DESIGNS)
def test_the_search_finds_the_jumps_of_cells_that_do_not_overlap(design):
    with patch.object(cells, "OVERLAP", 1e-12):
        assert largest_jump(map_of(kriger_for(design, 0), 3), np.random.default_rng(0), 6) > 0.05


@pytest.mark.parametrize("design", ["thinning", "clustered irregular"])
def test_no_jump_in_what_conditions_a_simulation(design):
    kriger, time = kriger_for(design, 1), np.array([THIN_FROM * DAY])
    values = np.random.default_rng(0).normal(size=(1, len(kriger.samples)))

    def predict(places):
        return kriger.interpolator(Sites(places), time)(values)[0, 0], np.ones(len(places))

    assert largest_jump(predict, np.random.default_rng(1), lines=6) < 0.02


@pytest.mark.parametrize("design", DESIGNS)
@FEW
@given(seed=st.integers(0, 999))
def test_a_target_ignores_the_others_and_a_datum_is_honoured(design, seed):
    kriger, random = kriger_for(design, seed), np.random.default_rng(seed)
    sites, times = Sites(random.uniform(0, WIDTH, (12, 2))), np.array([2, 25.5, 27, 33, 50]) * DAY
    together = np.array(kriger.lattice(sites, times))
    as_points = kriger_for(design, seed).points(*textbook.every_pair(sites, times))
    np.testing.assert_allclose(np.reshape(as_points, together.shape), together, atol=1e-8)
    alone = kriger_for(design, seed).lattice(sites[5:6], times[2:3])
    np.testing.assert_allclose(np.ravel(alone), together[:, 2, 5], atol=1e-8)
    samples = kriger.samples
    rows = random.integers(len(samples), size=20)
    mean, variance = kriger.points(samples.row_sites[rows], samples.seconds[rows])
    np.testing.assert_allclose([mean - samples.values[rows], variance], 0, atol=1e-7)


def test_a_thin_day_is_kriged_from_the_whole_window():
    kriger = kriger_for("thinning", 0)
    sites, time = Sites(np.random.default_rng(0).uniform(0, WIDTH, (5, 2))), THIN_FROM * DAY
    pairs = textbook.every_pair(sites, np.array([time]))
    expected = textbook.solve(MODEL, kriger.samples, *pairs, before=DAY, after=DAY)
    np.testing.assert_allclose(kriger.points(*pairs), expected, atol=1e-8)
