"""People are conserved, and land in the right cells, whatever the raster's grid."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from rasterio.transform import Affine

from krigeflow.config.indicators import Population
from krigeflow.core.coordinates import Frame
from krigeflow.core.notes import collected
from krigeflow.errors import CaseError
from krigeflow.products.indicators.people_units import people_unit
from krigeflow.products.indicators.population import people_in_cells
from krigeflow.products.maps import Grid

UTM = "EPSG:32632"
WEST, SOUTH = 450e3, 5000e3


def grid(**keys):
    """Ten by eight cells of 10 km."""
    axes = (WEST + 5e3 + 1e4 * np.arange(10), SOUTH + 5e3 + 1e4 * np.arange(8))
    return Grid(axes, Frame(UTM, UTM), **keys)


def geotiff(path, values, west, north, side, crs=UTM, nodata=None):
    place = Affine(side, 0, west, 0, -side, north)
    shape = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": "float64"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=place, nodata=nodata, **shape) as f:
        f.write(values, 1)
    return Population(path=path)


def overlaps(own, other):
    """The length shared by each pair of intervals, given their edges."""
    return (np.minimum(own[1:, None], other[1:]) - np.maximum(own[:-1, None], other[:-1])).clip(0)


@pytest.mark.parametrize("side", [700, 3_300, 23_000])
def test_people_are_shared_out_by_area(tmp_path, side):
    count = int(70e3 // side)
    values = np.random.default_rng(0).uniform(0, 100, (count, count))
    raster = geotiff(tmp_path / "p.tif", values[::-1], WEST + 4e3, SOUTH + 3e3 + count * side, side)
    found = people_in_cells(raster, grid()).reshape(8, 10)
    edges = side * np.arange(count + 1)
    rows, columns = (overlaps(1e4 * np.arange(n + 1), e + edges) for n, e in ((8, 3e3), (10, 4e3)))
    exact = rows @ values @ columns.T / side**2
    assert found.sum() == pytest.approx(values.sum())
    assert np.abs(found - exact).sum() < 0.02 * exact.sum()


def test_a_town_in_degrees_lands_in_its_cell(tmp_path):
    lon, lat = np.arange(8.005, 10, 0.01), np.arange(45.995, 45, -0.01)
    people = xr.DataArray(np.zeros((200, 100)), {"lon": lon, "lat": lat}, name="people")
    people[119, 53] = 1.4e6
    people.expand_dims(time=[0]).to_netcdf(tmp_path / "p.nc")
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(lon[119], lat[53])
    found = people_in_cells(Population(path=tmp_path / "p.nc"), grid()).reshape(8, 10)
    assert found[int((y - SOUTH) // 1e4), int((x - WEST) // 1e4)] == pytest.approx(1.4e6)


@pytest.mark.parametrize(("units", "per_km2"), [("persons km-2", 1), ("1/ha", 100), ("m-2", 1e6)])
def test_a_density_is_multiplied_by_the_area(tmp_path, units, per_km2):
    axes = {"lat": np.arange(44, 47, 0.02), "lon": np.arange(7, 11, 0.02)}
    density = xr.DataArray(np.full((150, 200), 3.0), axes, attrs={"units": units})
    density.to_netcdf(tmp_path / "p.nc")
    found = people_in_cells(Population(path=tmp_path / "p.nc"), grid())
    assert found.sum() == pytest.approx(3 * 8000 * per_km2, rel=0.005)


def test_all_inside_the_mask_count_and_none_outside(tmp_path):
    raster = geotiff(tmp_path / "p.tif", np.ones((200, 200)), WEST - 5e4, SOUTH + 15e4, 1000)
    mask = shapely.box(WEST + 7e3, SOUTH + 8e3, WEST + 63e3, SOUTH + 41e3)
    assert people_in_cells(raster, grid(outline=mask)).sum() == pytest.approx(56 * 33)


def test_people_who_cannot_be_counted_are_warned_of(tmp_path):
    raster = geotiff(tmp_path / "p.tif", np.ones((40, 100)), WEST, SOUTH + 4e4, 1000)
    known = {"height": lambda points: np.where(points[:, 0] < WEST + 5e4, 1.0, np.nan)}
    with collected() as notes:
        found = people_in_cells(raster, grid(covariates=known))
    warnings = " ".join(note.text for note in notes if note.kind == "warning")
    assert "does not reach 50% of the map's cells" in warnings
    assert f"{4000 - found.sum():,.0f} people live too far" in warnings


def test_faulty_rasters_are_refused(tmp_path):
    values, where = np.array([[1.0, -200], [3, 4]]), (WEST, SOUTH + 2e4, 1e4)
    declared = geotiff(tmp_path / "a.tif", values, *where, nodata=-200)
    assert people_in_cells(declared, grid()).sum() == pytest.approx(8)
    (tmp_path / "d.nc").write_text("no raster")
    for raster, message in (
        (geotiff(tmp_path / "b.tif", values, *where), "-200 people"),
        (geotiff(tmp_path / "c.tif", abs(values), 0, 0, 1e4), "no people on the map"),
        (Population(path=tmp_path / "d.nc"), "cannot be read"),
    ):
        with pytest.raises(CaseError, match=message):
            people_in_cells(raster, grid())


@pytest.mark.parametrize(
    ("units", "description", "people", "square_metres"),
    [
        *((u, "", 1, 1e6) for u in ("km-2", "persons km^-2", "people/km²", "hab / km2", "1/km**2")),
        *((u, "", 1, 1e6) for u in ("Persons per square kilometer", "inh. per sq. km")),
        ("people per hectare", "", 1, 1e4),
        ("persons ha-1", "", 1, 1e4),
        ("m-2", "", 1, 1),
        ("people per square mile", "", 1, 1609.344**2),
        ("people per 100 m2", "", 1, 100),
        ("thousands of people per km2", "", 1e3, 1e6),
        ("1000 persons", "", 1e3, None),
        *((u, "", 1, None) for u in ("", "1", "count", "Number of people", "people/pixel")),
        ("persons per 10 km cell", "population density", 1, None),
        ("", "Population density (persons per km2)", 1, 1e6),
    ],
)
def test_units_are_understood(units, description, people, square_metres):
    found = people_unit(Population(path="p.nc"), units, description)
    assert found == pytest.approx((people, square_metres))


@pytest.mark.parametrize(
    ("units", "description"),
    [("people/km", ""), ("ug/m3", ""), ("households", ""), ("people (1 km)", ""), ("", "density")],
)
def test_other_units_are_refused_unless_the_case_gives_one(units, description):
    with pytest.raises(CaseError, match=r"Set indicators\.population\.per"):
        people_unit(Population(path="p.nc"), units, description)
    assert people_unit(Population(path="p.nc", per="ha"), units, description) == (1, 1e4)


def test_an_implausible_total_is_warned_of(tmp_path, caplog):
    axis = np.arange(0.0, 2e5, 1e4)
    people = xr.DataArray(np.full((20, 20), 300.0), {"y": axis, "x": axis}, name="people")
    people.to_netcdf(tmp_path / "p.nc")
    wide = Grid((axis[2:8], axis[2:8]))
    people_in_cells(Population(path=tmp_path / "p.nc", per="km2"), wide)
    assert "not plausible" not in caplog.text
    people_in_cells(Population(path=tmp_path / "p.nc", per="m2"), wide)
    assert "is not plausible" in caplog.text
