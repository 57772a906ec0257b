import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.products.maps import Grid, Plan
from support import simulated
from support.bundled import from_lonlat, germany_pm10, irish_wind
from support.networks import MODEL, network, predictor_for


def plan_for(data, detrend=None, **kriging):
    plan = Plan.for_case(data, Settings.parse({"kriging": kriging, "detrend": detrend}))
    plan.survey(data)
    return plan


def polygon(tmp_path, ring):
    path = tmp_path / "mask.geojson"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))
    return str(path)


@given(st.lists(st.integers(2, 40), min_size=1, max_size=3), st.integers(1, 2000))
def test_tiles_cover_each_cell_once_and_thinning_keeps_the_spacing_even(shape, cells):
    grid = Grid(tuple(2.0 * np.arange(length) for length in shape))
    covered = np.zeros(grid.shape, int)
    for tile in grid.tiles(cells):
        covered[tile] += 1
    assert (covered == 1).all()
    np.testing.assert_allclose(grid.cell_sizes(), 2 ** len(shape))
    thinned = grid.thinned(cells + 30)
    assert thinned.size <= cells + 30
    assert np.ptp(thinned.cell_sizes()) < 1e-9


def test_bounds_and_resolution_are_met_exactly():
    grid = {"resolution": "10 km", "bounds": [305e3, 5300e3, 405e3, 5350e3]}
    x, y = plan_for(germany_pm10(), grid=grid).grid.axes
    assert (x[0], x[-1], len(x), y[0], len(y)) == (310e3, 400e3, 10, 5305e3, 5)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_default_grid_holds_every_station(dimensions):
    data = network(dimensions=dimensions)
    for axis, stations in zip(plan_for(data).grid.axes, data.coordinates.T, strict=True):
        half = (axis[1] - axis[0]) / 2
        assert axis[0] - half <= stations.min() < stations.max() <= axis[-1] + half


def test_bounds_may_cross_the_date_line():
    stations = pd.DataFrame({"lon": [179, -179, 179.5], "lat": [-17, -17, -18]}, list("ABC"))
    data = from_lonlat(pd.DataFrame(np.eye(3), network().times[:3], list("ABC")), stations, "")
    grid = plan_for(
        data, grid={"bounds": [178.5, -18.5, -178.5, -16.5], "resolution": "10 km"}
    ).grid
    assert grid.shape == pytest.approx((23, 33), abs=1)


def test_a_mask_in_degrees_keeps_its_area(tmp_path):
    ring = [[-9.5, 52], [-7, 52], [-8, 54.5]]
    grid = plan_for(irish_wind(), grid={"mask": polygon(tmp_path, ring), "resolution": "2 km"}).grid
    edge = np.concatenate(
        [np.linspace(a, b, 50) for a, b in zip(ring, ring[1:] + ring[:1], strict=True)]
    )
    area, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*edge.T)
    assert len(grid.places(grid.whole)[0]) * 4e6 == pytest.approx(area, rel=0.005)


@pytest.fixture
def terrain(tmp_path):
    """On a descending latitude and on longitudes from 0 to 360, as such files often are."""
    lon, lat = np.arange(0, 360, 0.5), np.arange(60, 44, -0.5)
    altitude = 20 * lon + 10 * (55 - lat[:, None])
    altitude[lat > 54] = np.nan
    dataset = xr.Dataset({"elevation": (("lat", "lon"), altitude)}, {"lon": lon, "lat": lat})
    dataset.to_netcdf(tmp_path / "terrain.nc")
    dataset.sel(lon=slice(7, 13), lat=slice(53, 49)).to_netcdf(tmp_path / "part.nc")
    return tmp_path


def test_a_raster_gives_the_covariate_and_its_gaps_stay_empty(terrain, caplog):
    data, keys = germany_pm10(), {"covariates": {"altitude": str(terrain / "terrain.nc")}}
    grid = plan_for(data, {"covariates": ["altitude"]}, **keys).grid
    places, inside = grid.places(grid.whole)
    lon, lat = data.frame.unproject(*places.coordinates.T, "EPSG:4326")
    expected = 20 * lon + 10 * (55 - lat)
    np.testing.assert_allclose(places.covariates["altitude"][lat < 54], expected[lat < 54])
    assert lat.max() < 54.25
    assert not inside.all()
    assert "The raster has no altitude" in caplog.text


def test_a_grid_like_a_file_keeps_its_axes_and_true_areas(terrain):
    grid = plan_for(germany_pm10(), grid={"like": str(terrain / "part.nc")}).grid
    assert (grid.axes[0][0], grid.axes[1][0], grid.shape) == (7, 53, (9, 13))
    lon, lat = [9.75, 10.25, 10.25, 9.75], [50.75, 50.75, 51.25, 51.25]
    area, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(lon, lat)
    assert grid.cell_sizes()[4, 6] == pytest.approx(area, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"resolution": "10 m"}}, r"cells.*GB.*unit of kriging\.grid\.resolution"),
        ({"grid": {"resolution": "1 mm"}}, "GB"),
        ({"grid": {"bounds": [300, 5300, 900, 6000]}}, "far from every station"),
        ({"grid": {"bounds": [9e5, 53e5, 3e5, 60e5]}}, "in that order"),
        ({"grid": {"vertical_resolution": "1 m"}}, r"data\.columns\.z"),
        ({"times": {"step": "1 s"}}, r"unit of kriging\.times\.step"),
        ({"times": {"start": "2007-01-01"}}, "no time to map"),
        ({"drift": {"covariates": ["altitude"]}}, r"kriging\.covariates\.altitude"),
    ],
)
def test_an_impossible_request_is_refused_at_once(keys, message):
    with pytest.raises(CaseError, match=message):
        plan_for(germany_pm10(), **keys)


def test_cells_far_from_any_station_are_warned_of(caplog):
    plan_for(network(40, 5))
    assert not caplog.text
    plan_for(network(40, 5), grid={"bounds": [0, 0, 3e5, 1e5]})
    assert "from any station" in caplog.text


def test_for_moving_sensors_far_means_beyond_a_left_out_patch(caplog):
    random, count = np.random.default_rng(0), 40_000
    places = random.uniform(0, 1e5, (count, 2))
    times = np.datetime64("2020-01-01", "s") + np.arange(count)
    data = Observations.from_arrays(
        range(count), places, range(count), times, places[:, 0], moving=True, simulated=True
    )
    # Sensors are 250 m apart, and patches 5 km wide.
    plan_for(data, grid={"bounds": [-2e3, 0, 2e3, 1e5]})
    assert "from any station" not in caplog.text
    plan_for(data, grid={"bounds": [-5e4, 0, 2e3, 1e5]})
    assert "from any station" in caplog.text


def test_times_follow_the_data_or_the_request():
    months = pd.date_range("2000-01-01", periods=30, freq="MS")
    monthly = Observations.from_table(list("ABC"), np.eye(3, 2), months, np.ones((30, 3)))
    plan = plan_for(monthly, times={"start": "2002-05-10", "end": "2002-09-01"})
    np.testing.assert_array_equal(plan.times, pd.date_range("2002-06-01", "2002-09-01", freq="MS"))
    asked = {"start": "2020-01-31", "end": "2020-02-01", "step": "6 h"}
    periods = plan_for(network(), times=asked, period="month").periods
    assert [(p.name, len(p.times), len(p.padded)) for p in periods] == [
        ("2020-01", 4, 5),
        ("2020-02", 4, 5),
    ]
    assert len(plan_for(simulated.irregular(MODEL, values=40)).times) == 40
    assert (
        np.diff(plan_for(simulated.scattered(MODEL, 200)).times) == np.timedelta64(1, "D")
    ).all()
    np.testing.assert_array_equal(
        plan_for(network(), lead="1 d").times, network().times + np.timedelta64(1, "D")
    )


@pytest.mark.parametrize("detrend", [{}, {"moving_average": "4 d"}])
def test_a_periods_fingerprint_changes_only_with_the_data_that_reach_it(detrend):
    data = network(6, 91, gaps=0.0)
    predictor = predictor_for(data, detrend=detrend, kriging={"window": "2 d"})
    plan = plan_for(data, period="month")

    def changed_by(day):
        values = data.value + (data.time == np.datetime64(day))
        parts = predictor.parts.trend.decompose(data.with_values(values))
        new = plan.fingerprints(replace(predictor, parts=parts), parts.trend)
        return [
            name
            for name, old in plan.fingerprints(predictor, parts.trend).items()
            if new[name] != old
        ]

    assert changed_by("2020-02-15") == ["2020-02"]
    assert changed_by("2020-03-02") == ["2020-02", "2020-03"]
