import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krigeflow.data.ingest import as_observations
from krigeflow.errors import DataError

VALUES = np.array([[1.5, 2.5, np.nan], [4.0, np.nan, 6.0]])
ROWS = [
    ("A", "2020-01-01T00:00", 1.5),
    ("Bé", "2020-01-01T00:00", 4),
    ("A", "2020-01-01T01:00", 2.5),
    ("Bé", "2020-01-01T02:00", 6),
]
HOURS = {"units": "hours since 2020-01-01"}
PLACES = {
    "name": ("station", ["A", "Bé"], {"cf_role": "timeseries_id"}),
    "lon": ("station", np.float32([9.1, 9.6]), {"units": "degrees_east"}),
    "lat": ("station", np.float32([45.1, 45.3]), {"units": "degrees_north"}),
    "height": ("station", [10, 20]),
}


def orthogonal(values=VALUES, hours=(0, 1, 2), clock=HOURS, **attributes):
    return xr.Dataset(
        {"no2": (("station", "time"), values, attributes)},
        {"time": ("time", list(hours), clock), **PLACES},
    )


def ragged(order, **link):
    values, hours = np.array([1.5, 2.5, 4, 6])[order], np.array([0, 1, 0, 2])[order]
    return xr.Dataset({"no2": ("obs", values), **link}, {"time": ("obs", hours, HOURS), **PLACES})


LAYOUTS = {
    "orthogonal": orthogonal(),
    "transposed": orthogonal().transpose(),
    "with a single level": orthogonal().expand_dims("level"),
    "incomplete": xr.Dataset(
        {"no2": (("station", "obs"), [[1.5, 2.5, np.nan], [4, 6, np.nan]])},
        {"time": (("station", "obs"), [[0, 1, np.nan], [0, 2, np.nan]], HOURS), **PLACES},
    ),
    "contiguous": ragged([0, 1, 2, 3], size=("station", [2, 2], {"sample_dimension": "obs"})),
    "indexed": ragged([3, 0, 2, 1], which=("obs", [1, 0, 1, 0], {"instance_dimension": "station"})),
    "packed": orthogonal(
        np.int16([[50, 150, -1], [300, 9000, 500]]),
        scale_factor=np.float32(0.01),
        add_offset=np.float32(1),
        missing_value=np.int16(-1),
        valid_range=np.int16([-5, 600]),
    ),
    "default fill": orthogonal(np.where(np.isnan(VALUES), netCDF4.default_fillvals["f8"], VALUES)),
    "valid maximum": orthogonal(np.nan_to_num(VALUES, nan=1e3), valid_max=100.0),
    "flagged": orthogonal(np.nan_to_num(VALUES), ancillary_variables="q").assign(
        q=(
            ("station", "time"),
            np.int8(np.isnan(VALUES) * 3 + 1),
            {"flag_values": np.int8([1, 4]), "flag_meanings": "good_data bad_data"},
        )
    ),
    "times as text": orthogonal(hours=[f"2020-01-01 0{hour}:00" for hour in range(3)], clock={}),
}


@pytest.fixture
def saved(tmp_path):
    def save(dataset, form="NETCDF4"):
        unfilled = {name: {"_FillValue": None} for name in dataset.data_vars}
        dataset.to_netcdf(tmp_path / "made.nc", format=form, engine="netcdf4", encoding=unfilled)
        return (tmp_path / "made.nc").read_bytes()

    return save


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(rows, saved, name, form):
    assert rows(saved(LAYOUTS[name], form), stations=None) == ROWS


@pytest.mark.parametrize("name", LAYOUTS)
def test_decoded_datasets_give_the_same(name):
    found = as_observations(xr.decode_cf(LAYOUTS[name]), ["height"])
    assert found.value == pytest.approx([value for _, _, value in ROWS])
    assert found.covariates["height"].tolist() == [10, 20]
    np.testing.assert_array_equal(
        found.coordinates.T, found.frame.project([9.1, 9.6], [45.1, 45.3])
    )


def test_a_plain_array_in_a_notebook():
    coordinates = {
        "time": pd.date_range("2020", periods=3),
        "site": ["p", "q"],
        "x": ("site", [0, 5]),
        "y": ("site", [1, 2]),
    }
    found = as_observations(
        xr.DataArray(VALUES, coordinates, ("site", "time")), crs="local", units="ppb"
    )
    assert (found.names.tolist(), found.units) == (["p", "q"], "ppb")
    np.testing.assert_array_equal(found.panel, VALUES.T)


def test_points_on_a_stated_projection(read, saved):
    import pyproj

    east = np.arange(5) + 500.0
    points = xr.Dataset(
        {"v": ("obs", east, {"grid_mapping": "crs"}), "crs": ((), 0, pyproj.CRS(32632).to_cf())},
        {
            "time": ("obs", np.arange(5), HOURS),
            "e": ("obs", east, {"standard_name": "projection_x_coordinate", "units": "km"}),
            "n": ("obs", east * 10, {"standard_name": "projection_y_coordinate", "units": "km"}),
        },
    )
    found, _ = read(saved(points), stations=None)
    assert (found.moving, found.frame.crs) == (True, "EPSG:32632")
    assert found.coordinates[0].tolist() == [500e3, 5000e3]


def test_a_file_for_each_station(rows, saved):
    files = {f"{i}.nc": saved(orthogonal().isel(station=i)) for i in range(2)}
    assert rows(files, stations=None) == ROWS


@pytest.mark.parametrize(
    ("units", "calendar", "counts", "dates"),
    [
        (
            "days since 2020-02-28",
            "noleap",
            [0, 1, 366],
            ["2020-02-28", "2020-03-01", "2021-03-01"],
        ),
        ("days since 2021-02-28", "360_day", [0, 2, 3], ["2021-02-28", "2021-03-01"]),
        ("days since 2020-01-01", "julian", [0, 1, 2], ["2020-01-14", "2020-01-15", "2020-01-16"]),
        (
            "months since 2020-01-15",
            "standard",
            [0, 1, 13],
            ["2020-01-15", "2020-02-15", "2021-02-15"],
        ),
        (
            "days since 1-1-1 00:00:0.0",
            "standard",
            [737426, 737427, 737428],
            ["2020-01-01", "2020-01-02", "2020-01-03"],
        ),
        (
            "hours since 2020-01-01 01:00 +01:00",
            "standard",
            [0, 24, 48],
            ["2020-01-01", "2020-01-02", "2020-01-03"],
        ),
    ],
)
def test_calendars(read, saved, units, calendar, counts, dates):
    dataset = orthogonal(np.ones((2, 3)), counts, {"units": units, "calendar": calendar})
    found, account = read(saved(dataset), stations=None)
    np.testing.assert_array_equal(found.times, np.array(dates, "datetime64[ns]"))
    assert bool(account.warnings) == (len(dates) < 3)


def test_a_further_dimension_must_be_chosen_from(read, saved):
    dataset = xr.concat(
        [orthogonal(), orthogonal(VALUES * 2)], pd.Index([1, 2], name="member"), data_vars="all"
    )
    with pytest.raises(DataError, match=r"also varies along member.*data\.where"):
        read(saved(dataset), stations=None)
    assert read(saved(dataset), stations=None, where={"member": 2})[0].value.tolist() == [
        3,
        8,
        5,
        12,
    ]


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (orthogonal().assign(o3=lambda own: own.no2), r"no2, o3.*data\.value"),
        (orthogonal(clock={"units": "fortnights since 2020-01-01"}), "variable time has the units"),
        (
            ragged([0, 1, 2, 3], size=("station", [2, 5], {"sample_dimension": "obs"})),
            "size does not assign",
        ),
        (
            ragged([0, 1, 2, 3], i=("obs", [1, 1, 2, 2], {"instance_dimension": "station"})),
            "i does not assign",
        ),
    ],
)
def test_refusals(read, saved, dataset, message):
    with pytest.raises(DataError, match=message):
        read(saved(dataset), stations=None)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_is_cut_off_is_never_padded_with_zeros(read, saved, form):
    whole = saved(
        orthogonal(np.ones((2, 3000)), range(3000))[["lon", "lat", "name", "time", "no2"]], form
    )
    with pytest.raises(DataError, match="cut off"):
        read(whole[:-9000], stations=None)
