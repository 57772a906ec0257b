"""Rasters and shapes in memory give what their files give. All data here are SIMULATED."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import krigeflow
from support.workflow import tiny_table

QUICK = {"family": "separable", "method": "least_squares"}
WEST, EAST = shapely.box(450e3, 5500e3, 500e3, 5600e3), shapely.box(500e3, 5500e3, 550e3, 5600e3)


def height():
    x, y = np.arange(430e3, 571e3, 10e3), np.arange(5480e3, 5621e3, 10e3)
    return xr.DataArray((x - 400e3) / 500 + 20 * np.sin(y / 2e4)[:, None], {"y": y, "x": x})


def analysed(raster, mask):
    kriging = {"covariates": {"height": raster}, "times": ["2021-01-05"]}
    kriging["grid"] = {"resolution": "10 km", "mask": mask}
    keys = {"detrend": {"covariates": ["height"]}, "model": QUICK, "kriging": kriging}
    return krigeflow.analyse(tiny_table(), crs="EPSG:32632", **keys)


@pytest.fixture(scope="module")
def analysis():
    return analysed(height(), WEST.buffer(5e3))


def test_a_raster_and_a_mask_give_what_their_files_give(analysis, tmp_path):
    height().to_netcdf(tmp_path / "height.nc")
    (tmp_path / "mask.geojson").write_text(shapely.to_geojson(WEST.buffer(5e3)))
    from_files = analysed(tmp_path / "height.nc", tmp_path / "mask.geojson")
    xr.testing.assert_equal(analysis.maps(), from_files.maps())
    assert analysis.maps().x.max() < 510e3
    higher = analysis.maps(covariates={"height": (height() + 50).to_dataset(name="height")})
    assert not np.allclose(higher["mean"], analysis.maps()["mean"], equal_nan=True)


@pytest.mark.parametrize("decoded", [False, True])
def test_a_raster_keeps_its_reference_system(analysis, tmp_path, decoded):
    shifted = pyproj.CRS("+proj=tmerc +lon_0=9 +k=0.9996 +x_0=3500000 +datum=WGS84")
    moved = height().assign_coords(x=height().x + 3e6).assign_attrs(grid_mapping="system")
    raster = xr.Dataset({"height": moved, "system": ((), 0, shifted.to_cf())})
    if decoded:
        raster.to_netcdf(tmp_path / "raster.nc")
        raster = xr.load_dataset(tmp_path / "raster.nc", decode_coords="all")["height"]
    xr.testing.assert_allclose(analysis.maps(covariates={"height": raster}), analysis.maps())


def test_regions_may_be_one_shape_a_list_or_named(analysis):
    named = analysis.region_means(regions={"west": WEST, "east": EAST})
    assert named.region.tolist() == ["west", "east"]
    listed = analysis.region_means(regions=[WEST, EAST])
    pd.testing.assert_frame_equal(listed, named.assign(region=["1", "2"]))
    assert analysis.region_means(regions=EAST)["mean"][0] == pytest.approx(named["mean"][1], 1e-12)
    with pytest.raises(krigeflow.CaseError, match="must hold polygons"):
        analysis.region_means(regions=WEST.centroid)


def test_people_may_be_a_raster_in_memory(analysis):
    people = xr.full_like(height(), 2.0).assign_attrs(units="km-2")
    grid = {"resolution": "10 km", "mask": WEST}
    found = analysis.indicators(period="all", population=people, simulations=40, grid=grid)
    assert found["population"].sum() == pytest.approx(2 * WEST.area / 1e6, rel=0.01)


def test_a_saved_folder_keeps_them_and_draws_the_outlines(analysis, tmp_path):
    for _ in range(2):
        results = analysis.save(
            tmp_path, report={"outlines": [WEST.boundary, EAST], "title": "Mine"}
        )
    kept = {str(path) for path in (tmp_path / "inputs").iterdir()}
    named = results.case["kriging"]
    assert kept == {
        named["covariates"]["height"],
        named["grid"]["mask"],
        *results.case["report"]["outlines"],
    }
    drawn = json.loads((tmp_path / results.case["report"]["outlines"][1]).read_text())
    assert shapely.geometry.shape(drawn) == EAST
    assert "Mine" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(krigeflow.CaseError, match="far from every station"):
        analysis.save(tmp_path, kriging={"grid": {"mask": shapely.box(0, 0, 1, 1)}})
    assert kept == {str(path) for path in (tmp_path / "inputs").iterdir()}
