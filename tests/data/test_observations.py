import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from support import simulated
from support.networks import MODEL, network


@given(st.integers(0, 999))
def test_the_order_of_rows_and_stations_does_not_matter(seed):
    data, random = network(), np.random.default_rng(seed)
    rows, stations = random.permutation(len(data)), random.permutation(len(data.names))
    again = Observations.from_arrays(
        data.names[stations],
        data.coordinates[stations],
        np.argsort(stations)[data.station[rows]],
        data.time[rows],
        data.value[rows],
    )
    np.testing.assert_array_equal(again.panel, data.panel)
    np.testing.assert_array_equal(again.coordinates, data.coordinates)


def test_two_values_for_one_station_and_time_are_refused():
    with pytest.raises(DataError, match="Station A has two values at 2020-01-01"):
        Observations.from_arrays(["A"], [[0, 0]], [0, 0], ["2020-01-01"] * 2, [1, 2])


def test_designs_are_told_apart():
    designs = (network(), simulated.irregular(MODEL, values=60), simulated.scattered(MODEL, 60))
    assert [data.design for data in designs] == ["regular", "irregular", "scattered"]


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ([178.0, -179, 179.5, -177], [-17.0, -16, -19, -18]),
        ([0.0, 90, 180, -90], [87.0, 88, 86, 89]),
        ([-10.0, -6, -8, -7], [52.0, 53, 51, 55]),
    ],
    ids=["date line", "pole", "Ireland"],
)
def test_distances_on_the_plane_are_those_on_the_globe(lon, lat):
    lon, lat = np.array(lon), np.array(lat)
    frame = Frame.for_points(LONLAT, lon, lat)
    x, y = frame.project(lon, lat)
    frame.require_flat(x, y)
    true = pyproj.Geod(ellps="WGS84").inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
    np.testing.assert_allclose(np.hypot(np.diff(x), np.diff(y)), true, rtol=1e-3)


def test_a_system_that_distorts_is_replaced():
    x, y = Frame("EPSG:3857", LONLAT).project(np.array([10.0, 11]), np.array([60.0, 60]))
    east, north = Frame.for_points("EPSG:3857", x, y).project(x, y)
    assert np.hypot(np.diff(east), np.diff(north))[0] == pytest.approx(55_800, rel=1e-3)


def test_a_continent_is_warned_of_and_the_globe_refused(caplog):
    def check(lon, lat):
        frame = Frame.for_points(LONLAT, np.array(lon), np.array(lat))
        frame.require_flat(*frame.project(np.array(lon), np.array(lat)))

    check([-135.0, -60, -95], [45.0, 45, 15])
    assert "distances at its edge" in caplog.text
    with pytest.raises(DataError, match="Split them into regions"):
        check([-120.0, 10, 140], [40.0, 50, -30])
