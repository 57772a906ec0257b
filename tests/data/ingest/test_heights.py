"""Heights follow the unit of their reference system. All data are SIMULATED."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import krigeflow
from krigeflow.config.data import DataSection
from krigeflow.config.kriging import GridSection
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.reading import Conventions
from krigeflow.data.ingest.targets import read_targets
from krigeflow.store.files.observations import restore

FOOT, FEET = 1200 / 3937, np.array([10.0, 40, 70, 10, 40, 70])
UTM_IN_FEET = "+proj=utm +zone=18 +datum=WGS84 +units=m +vunits=us-ft"
ORIGINS = {"2263": (1e6, 2e5), "4269": (-74.0, 40.7), "4979": (-74.0, 40.7)}


def wells(crs, z="z"):
    x, y = ORIGINS.get(crs[5:9], (5.8e5, 4.5e6))
    steps = np.array([[0, 3, 1, 5, 2, 4], [1, 0, 4, 3, 2, 5]]) * (1e-3 if x < 0 else 100)
    places = pd.DataFrame({"well": list("ABCDEF"), "x": x + steps[0], "y": y + steps[1], z: FEET})
    table = places.merge(pd.DataFrame({"date": pd.date_range("2020", periods=4)}), how="cross")
    return table.assign(value=np.random.default_rng(0).uniform(5, 9, len(table)))


def heights(data):
    return restore(data).coordinates[:, 2]


@pytest.mark.parametrize(
    ("crs", "z", "metres"),
    [
        ("EPSG:2263+6360", "z", FOOT),
        ("EPSG:2263+6360", "z_ft", FOOT),
        ("EPSG:2263+6360", "z_m", 1),
        ("EPSG:2263+5703", "z", 1),
        ("EPSG:26918+8228", "z", 0.3048),
        ("EPSG:4269+6360", "z", FOOT),
        ("EPSG:4979", "z", 1),
        (UTM_IN_FEET, "z", FOOT),
    ],
)
def test_the_heading_and_then_the_system_give_the_unit(crs, z, metres, caplog):
    data = krigeflow.read(wells(crs, z), crs=crs, value="value", columns={"z": z})
    np.testing.assert_allclose(heights(data), metres * FEET, rtol=1e-9)
    assert "taken to be metres" not in caplog.text


def test_a_station_table_and_a_missing_height(tmp_path):
    table = wells("EPSG:2263")
    places = table.drop_duplicates("well")[["well", "x", "y", "z"]]
    places.assign(z=[*FEET[:5], -9999]).to_csv(tmp_path / "wells.csv", index=False)
    keys = {"crs": "EPSG:2263+6360", "columns": {"z": "z"}, "missing": ["-9999"]}
    data = krigeflow.read(table[["well", "date", "value"]], stations=tmp_path / "wells.csv", **keys)
    np.testing.assert_allclose(heights(data), FOOT * FEET[:5])


@pytest.mark.parametrize(
    ("crs", "axes"), [("EPSG:2263+6360", "x y"), ("EPSG:4269+6360", "lon lat")]
)
def test_netcdf_with_a_compound_grid_mapping(crs, axes, tmp_path):
    table = wells(crs).rename(columns=dict(zip("xy", axes.split(), strict=True)))
    dataset = table.set_index(["well", "date"]).to_xarray()
    dataset = dataset.assign_coords({n: dataset[n].max("date") for n in (*axes.split(), "z")})
    dataset["crs"] = xr.DataArray(0, attrs=pyproj.CRS(crs).to_cf())
    dataset["value"].attrs["grid_mapping"] = "crs"
    dataset.to_netcdf(tmp_path / "wells.nc")
    data = krigeflow.read(tmp_path / "wells.nc", value="value", columns={"z": "z"})
    np.testing.assert_allclose(heights(data), FOOT * FEET)


@pytest.mark.parametrize(
    ("crs", "names"), [("EPSG:2263", {}), ("local", {"x": "x_ft", "y": "y_ft"})]
)
def test_feet_on_the_plane_and_no_unit_of_height_are_warned_of(crs, names, caplog):
    data = krigeflow.read(wells(crs).rename(columns=names), crs=crs, columns={"z": "z"})
    np.testing.assert_allclose(heights(data), FEET)
    assert "nothing gives the unit of z" in caplog.text


def test_targets_and_vertical_bounds(tmp_path, caplog):
    crs = "EPSG:26918+6360"
    table = wells(crs)
    analysis = krigeflow.analyse(
        krigeflow.read(table, crs=crs, columns={"z": "z"}),
        model={"family": "separable", "method": "least_squares"},
    )
    targets = table.rename(columns={"date": "time"})[["time", "x", "y", "z"]]
    by_name = analysis.points({"station": table["well"], "time": table["date"]})["mean"]
    np.testing.assert_allclose(analysis.points(targets)["mean"], by_name, rtol=1e-6)
    targets.to_csv(tmp_path / "targets.csv", index=False)
    section = DataSection(path="unread", crs=crs)
    read = read_targets(tmp_path / "targets.csv", section, analysis.observations, (), Conventions())
    np.testing.assert_allclose(read.coordinates[:, 2], FOOT * table["z"])

    grid = {"resolution": "200 m", "vertical_resolution": "20 ft"}
    maps = analysis.maps(grid=grid | {"vertical_bounds": ["0 ft", "80 ft"]})
    np.testing.assert_allclose(maps["z"], 0.3048 * np.array([10, 30, 50, 70]))
    assert "If the bounds are in feet" not in caplog.text
    analysis.maps(grid=grid | {"vertical_bounds": [0, 80]})
    assert "write them as `[0 ft, 80 ft]`" in caplog.text


def test_results_in_metres_do_not_claim_a_vertical_system_in_feet():
    stated = pyproj.CRS.from_cf(Frame("EPSG:26918+6360", "EPSG:26918+6360").grid_mapping())
    assert stated.to_epsg() == 26918


def test_a_height_needs_a_length():
    with pytest.raises(ValueError, match="wrong kind of unit"):
        GridSection(vertical_bounds=["0 s", "3 s"])
