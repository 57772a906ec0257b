"""Rasters of a known linear function, on every kind of grid and time axis."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from rasterio.transform import Affine

from krigeflow.config.kriging import Raster
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.rasters import open_raster, read_axes, sampling
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError

UTM = "EPSG:32632"
PLACES = np.random.default_rng(0).uniform([480e3, 5000e3], [540e3, 5060e3], (6, 2))
X, Y = np.arange(450e3, 571e3, 4e3), np.arange(4970e3, 5091e3, 4e3)
START = pd.Timestamp("2021-01-01")


def plane(x, y):
    return (x - 5e5) / 1e3 + 2 * (y - 5e6) / 1e3


def hours(times):
    return np.asarray((pd.DatetimeIndex(times) - START) / pd.Timedelta("1h"))


def stations(times=None):
    times = pd.date_range(START, periods=3) if times is None else times
    values = np.ones((len(times), 6))
    return Observations.from_table(list("ABCDEF"), PLACES, times, values, frame=Frame(UTM, UTM))


def through(times):
    values = plane(X, Y[:, None]) + hours(times)[:, None, None]
    return xr.Dataset({"c": (("time", "y", "x"), values)}, {"time": times, "y": Y, "x": X})


def write_tiff(path, bands, transform, crs=UTM, descriptions=None, **options):
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=transform, dtype=bands.dtype, **shape, **options
    ) as file:
        file.write(bands)
        file.descriptions = descriptions or file.descriptions
    return path


@pytest.fixture
def read(tmp_path):
    def reader(source, data=None, **keys):
        if isinstance(source, xr.Dataset):
            source.to_netcdf(tmp_path / "c.nc")
            source = tmp_path / "c.nc"
        return with_rasters(data or stations(), {"c": Raster(path=source, **keys)})

    return reader


def in_degrees(lon, lat):
    return plane(*pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(lon, lat))


def grids():
    lon, lat = np.meshgrid(np.arange(8.5, 10, 0.02), np.arange(46, 44.9, -0.02))
    yield xr.Dataset(
        {"c": (("lat", "lon"), in_degrees(lon, lat))}, {"lon": lon[0], "lat": lat[:, 0]}
    )
    bent = lon + 0.3 * (lat - 45.5) ** 2, lat + 0.1 * (lon - 9.2)
    fields = {"c": in_degrees(*bent), "XLONG": bent[0], "XLAT": bent[1]}
    yield xr.Dataset({name: (("row", "column"), own) for name, own in fields.items()})
    uneven = {"x": ("x", np.cumsum(np.r_[450.0, 1:17]), {"units": "km"}), "y": Y / 1e3}
    values = plane(1e3 * uneven["x"][1][:, None], Y)
    yield xr.Dataset({"c": (("x", "one", "y"), values[:, None])}, uneven)


@pytest.mark.parametrize("dataset", list(grids()), ids=["degrees", "curvilinear", "uneven km"])
def test_any_netcdf_grid(read, dataset):
    np.testing.assert_allclose(read(dataset).covariates["c"], plane(*PLACES.T), atol=2e-3)
    outside = Observations.from_table(["Far"], [[9e5, 5e6]], [START], [[1]], frame=Frame(UTM, UTM))
    with pytest.raises(CaseError, match=r"has no c at 1 station \(Far\).*covers them"):
        read(dataset, outside)


@pytest.mark.parametrize("angle", [0, 10])
def test_a_geotiff_even_if_turned_and_packed(read, tmp_path, angle):
    cos, sin = 2e3 * np.cos(np.radians(angle)), 2e3 * np.sin(np.radians(angle))
    transform, (column, row) = (
        Affine(cos, sin, 430e3, sin, -cos, 5090e3),
        np.mgrid[0.5:70, 0.5:70][::-1],
    )
    values = plane(430e3 + cos * column + sin * row, 5090e3 + sin * column - cos * row)
    path = write_tiff(tmp_path / "c.tif", np.round(50 * values[None] - 500).astype("i2"), transform)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.02], [10]
    np.testing.assert_allclose(read(path).covariates["c"], plane(*PLACES.T), atol=0.011)


def test_a_geotiffs_bands_are_times_by_description_or_by_the_case(read, tmp_path):
    dataset, data = through(pd.date_range(START, periods=3)), stations()
    bands, transform = dataset["c"].values, Affine(4e3, 0, X[0] - 2e3, 0, 4e3, Y[0] - 2e3)
    expected = plane(*PLACES.T)[data.station] + hours(data.time)
    dates = [f"mean time=2021-01-0{day}T00:00:00" for day in (3, 2, 1)]
    dated = write_tiff(tmp_path / "dated.tif", bands[::-1], transform, descriptions=dates)
    bare = write_tiff(tmp_path / "bare.tif", bands, transform)
    for found in (read(dated), read(bare, start="2021-01-01", step="1 d")):
        np.testing.assert_allclose(found.varying["c"], expected, atol=1e-4)
    np.testing.assert_allclose(read(bare, variable="2").covariates["c"], plane(*PLACES.T) + 24)
    with pytest.raises(CaseError, match=r"no single band.*`start` and `step`"):
        read(bare)


@pytest.mark.parametrize(
    ("raster", "data", "expected"),
    [
        (("2021-01-01", 72, "h"), ("2021-01-01", 3, "D"), [11.5, 35.5, 59.5]),
        (("2021-01-01 12:00", 3, "D"), ("2021-01-01", 3, "D"), [12, 36, 60]),
        (("2021-01-01", 3, "D"), ("2021-01-01 22:00", 3, "h"), [0, 0, 24]),
        (("2021-01-01", 4, "3h"), ("2021-01-01 01:00", 3, "h"), [1, 2, 3]),
        (("2021-01-01", 30, "20min"), ("2021-01-01 01:00", 3, "h"), [1, 2, 3]),
        (("2021-01-01", 3, "2D"), ("2021-01-01", 3, "D"), [0, 24, 48]),
        (("2021-01-01", 3, "MS"), ("2021-01-30", 3, "D"), [0, 0, 744]),
        (("2021-01-01", 90, "D"), ("2021-01-01", 3, "MS"), [360, 1068, 1776]),
    ],
)
def test_any_time_step(read, raster, data, expected):
    own, times = (pd.date_range(start, periods=n, freq=step) for start, n, step in (raster, data))
    found = read(through(own), stations(times)).varying["c"].reshape(3, 6)
    np.testing.assert_allclose(found, plane(*PLACES.T) + np.c_[expected], atol=1e-3)


def test_stated_bounds_say_which_day_a_stamp_closes(read):
    dataset = through(pd.date_range("2021-01-02", periods=3))
    dataset["time"] = ("time", [1, 2, 3], {"units": "days since 2021-01-01", "bounds": "edges"})
    dataset["edges"] = (("time", "side"), [[0, 1], [1, 2], [2, 3]])
    found = read(dataset).varying["c"].reshape(3, 6)
    np.testing.assert_allclose(found, plane(*PLACES.T) + np.c_[[24, 48, 72]], atol=1e-3)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range(START, periods=2),
        pd.date_range(START, periods=60, freq="h"),
        pd.date_range(START, periods=8).delete(2),
    ],
    ids=["too short", "half a day", "a day missing"],
)
def test_a_time_that_the_raster_lacks_is_named(read, times):
    with pytest.raises(CaseError, match=r"does not cover 2021-01-03.*Extend the raster"):
        read(through(times))


def test_a_further_dimension_must_be_chosen_from(read):
    dataset = through(pd.date_range(START, periods=3))
    layered = xr.concat([dataset + 100, dataset], "level")
    with pytest.raises(CaseError, match=r"level and time.*kriging\.covariates\.c\.index"):
        read(layered)
    np.testing.assert_array_equal(
        read(layered, index={"level": 1}).varying["c"], read(dataset).varying["c"]
    )


def test_classes_are_never_interpolated(read):
    codes = np.where(X > 510e3, 30, 10) + 0 * Y[:, None].astype(int)
    dataset = xr.Dataset({"c": (("y", "x"), codes)}, {"y": Y, "x": X})
    found = read(dataset, classes={10: "rural", 20: "water", 30: "urban"})
    assert found.classes["c"] == ("rural", "urban")
    np.testing.assert_array_equal(found.covariates["c"], PLACES[:, 0] > 512e3)


@pytest.mark.parametrize("depth", [1, 7])
def test_blocks_join_without_seams_and_survive_pickling(tmp_path, monkeypatch, depth):
    for name, size in {
        "BLOCK_SIDE": 4,
        "BLOCK_TIMES": 5,
        "WINDOW_SIDE": 9,
        "VALUES_AT_ONCE": 300,
    }.items():
        monkeypatch.setattr(sampling, name, size)
    times = pd.date_range(START, periods=12)
    through(times).to_netcdf(tmp_path / "c.nc", encoding={"c": {"chunksizes": (depth, 31, 31)}})
    source = open_raster("c", Raster(path=tmp_path / "c.nc"), Frame(UTM, UTM), stations(times))
    source, random = pickle.loads(pickle.dumps(source)), np.random.default_rng(1)
    points = np.r_[random.uniform([X[0], Y[0]], [X[20], Y[9]], (99, 2)), [[X[-1], Y[-1]]]]
    expected, when = plane(*points.T) + hours(times)[:, None], random.integers(12, size=100)
    np.testing.assert_allclose(source.lattice(points, times.values), expected, atol=1e-3)
    found = source.points(points, np.arange(100), times.values[when])
    np.testing.assert_allclose(found, expected[when, np.arange(100)], atol=1e-3)


def test_a_raster_far_larger_than_memory_is_read_where_it_is_needed(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "c.nc", "w") as file:
        axes = {
            "time": np.arange(8760),
            "y": 4e6 + 500 * np.arange(4000),
            "x": 500 * np.arange(4000),
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "hours since 2021-01-01"
        # 560 GB, of which only this much is ever written.
        variable = file.createVariable("c", "f4", tuple(axes), chunksizes=(1, 100, 100))
        variable[:72, 2000:2200, 900:1100] = 7
    tracemalloc.start()
    found = with_rasters(stations(), {"c": Raster(path=tmp_path / "c.nc")})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.varying["c"], 7, rtol=1e-6)
    assert peak < 100e6


def at_stations(path, **keys):
    return open_raster("c", Raster(path=path, **keys), Frame(UTM, UTM))(PLACES)


@pytest.mark.parametrize(("unit", "metres", "easting"), [("km", 1e3, 500), ("km", 1e3, 5e5)])
def test_a_false_easting_is_in_the_axes_unit_unless_it_cannot_be(tmp_path, unit, metres, easting):
    mapping = pyproj.CRS(UTM).to_cf() | {"false_easting": easting}
    del mapping["crs_wkt"]
    variables = {
        "other": ((), 0, pyproj.CRS(3035).to_cf()),
        "own": ((), 0, mapping),
        "c": (("y", "x"), plane(X, Y[:, None]), {"grid_mapping": "own"}),
    }
    axes = {name: (name, at / metres, {"units": unit}) for name, at in (("x", X), ("y", Y))}
    xr.Dataset(variables, axes).to_netcdf(tmp_path / "c.nc")
    assert at_stations(tmp_path / "c.nc") == pytest.approx(plane(*PLACES.T), abs=1e-3)


def test_an_axis_that_marks_the_cells_edges(tmp_path):
    variables = {
        "c": (("y", "x"), plane(X + 2e3, Y[:, None])),
        "edges": (("x", "side"), X[:, None] + [0, 4e3]),
    }
    xr.Dataset(variables, {"x": ("x", X, {"bounds": "edges"}), "y": Y}).to_netcdf(tmp_path / "c.nc")
    assert at_stations(tmp_path / "c.nc") == pytest.approx(plane(*PLACES.T))


def test_a_staggered_variable_has_its_own_positions(tmp_path):
    variables = {}
    for name, x in (("u", X + 2e3), ("m", X)):
        lon, lat = Frame(UTM).unproject(*np.meshgrid(x, Y), "EPSG:4326")
        variables[f"lon_{name}"] = (("y", name), lon, {"units": "degrees_east"})
        variables[f"lat_{name}"] = (("y", name), lat, {"units": "degrees_north"})
    variables["c"] = (("y", "m"), plane(X, Y[:, None]))
    xr.Dataset(variables).to_netcdf(tmp_path / "c.nc")
    assert at_stations(tmp_path / "c.nc") == pytest.approx(plane(*PLACES.T))


def test_a_rotated_pole_serves_a_covariate_but_no_grid(tmp_path):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    pole |= {"grid_mapping_name": "rotated_latitude_longitude"}
    rlon, rlat = np.arange(-8, -4, 0.05), np.arange(-7, -3, 0.05)
    x, y = Frame(UTM).project(*np.meshgrid(rlon, rlat), pyproj.CRS.from_cf(pole).to_wkt())
    axes = {name: (name, at, {"units": "degrees"}) for name, at in (("rlon", rlon), ("rlat", rlat))}
    variables = {"c": (("rlat", "rlon"), plane(x, y)), "pole": ((), 0, pole)}
    xr.Dataset(variables, axes).to_netcdf(tmp_path / "c.nc")
    assert at_stations(tmp_path / "c.nc") == pytest.approx(plane(*PLACES.T), abs=0.01)
    with pytest.raises(CaseError, match="rotated pole"):
        read_axes(tmp_path / "c.nc", Frame(UTM, UTM))


def test_a_geotiff_gives_a_grid(tmp_path):
    write_tiff(tmp_path / "c.tif", np.ones((1, 2, 3), "f4"), Affine(100, 0, 5e5, 0, -100, 5e6))
    (x, y), crs = read_axes(tmp_path / "c.tif", Frame(UTM, UTM))
    assert ((x - 5e5).tolist(), (y - 5e6).tolist(), crs) == ([50, 150, 250], [-50, -150], None)
