import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from scipy.stats import norm

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.products.maps import Grid, Period, kriged_maps
from krigeflow.products.plume import plume_maps, plume_outlines, time_above
from support import simulated
from support.predictors import box_grid, daily_predictor

TIMES = simulated.START + np.array([3, 4, 6, 10]) * np.timedelta64(1, "D")
AXIS = np.linspace(-50e3, 50e3, 81)


def test_maps_follow_from_the_kriged_ones():
    predictor, grid = daily_predictor(), box_grid([8, 6], outline=shapely.box(0, 0, 80e3, 100e3))
    kriged, period = kriged_maps(predictor, grid, TIMES).load(), Period("end", TIMES[1:], TIMES)
    maps = plume_maps(predictor, grid, period, [0.2, 1.0]).load()
    mean, sd = kriged["mean"].values, kriged["sd"].values
    chances = norm.sf(np.reshape([0.2, 1.0], (2, 1, 1, 1)), mean[1:], sd[1:])
    np.testing.assert_allclose(maps.exceedance, chances, atol=1e-5)
    rates = [(mean[2] - mean[0]) / 3, (mean[3] - mean[1]) / 6, (mean[3] - mean[2]) / 4]
    np.testing.assert_allclose(maps.rate, rates, atol=1e-5)
    above = time_above(maps.exceedance, grid, period, predictor.data)
    # The last map reaches outwards only half a day, as the daily value at its time does.
    days = np.tensordot(chances, [1.5, 3, 2.5], (1, 0))
    np.testing.assert_allclose(above.time_above, days, atol=1e-4)
    assert above.days == 7 and np.isnan(days).any()


def outlines(chance, grid):
    coordinates = {"threshold": [5.0], "time": TIMES[:1]}
    dimensions = (*coordinates, *grid.dimensions)
    collection = plume_outlines(xr.DataArray(chance[None, None], coordinates, dimensions), grid)
    shapes = {
        item["properties"]["probability"]: shapely.geometry.shape(item["geometry"])
        for item in collection["features"]
    }
    assert all(shape.is_valid for shape in shapes.values())
    return collection, shapes


def ring(centre):
    """The chance is over a half from 20 to 40 km from the centre."""
    plane = f"+proj=laea +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84"
    chance = np.clip(1 - np.abs(np.hypot(AXIS, AXIS[:, None]) - 30e3) / 20e3, 0, 1)
    return outlines(chance, Grid((AXIS, AXIS), Frame(plane, LONLAT)))


@pytest.mark.parametrize(("centre", "parts"), [((9, 45), 1), ((180, -17), 2), ((-179.9, 60), 2)])
def test_outlines_follow_rfc_7946_and_keep_their_area(centre, parts):
    collection, shapes = ring(centre)
    likely = shapes[0.5]
    area, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(likely)
    assert area == pytest.approx(np.pi * (40e3**2 - 20e3**2), rel=0.005)
    assert len(likely.geoms) == parts and np.abs(likely.bounds).max() <= 180
    assert all(part.exterior.is_ccw for part in likely.geoms)
    assert not any(hole.is_ccw for part in likely.geoms for hole in part.interiors)
    assert shapes[0.05].area > likely.area > shapes[0.95].area
    assert collection["features"][0]["properties"]["time"] == "2020-01-04T00:00:00"


def test_outlines_around_a_pole_stay_on_the_plane_and_say_so():
    collection, shapes = ring((0, 90))
    assert "laea" in collection["coordinate_system"]
    assert shapes[0.5].area == pytest.approx(np.pi * (40e3**2 - 20e3**2), rel=0.005)


@pytest.mark.parametrize(
    ("counts", "bounds"),
    [([10], (0, -5, 100, 5)), ([4, 5], (0, 0, 100, 100)), ([4, 5, 3], (0, 0, 100, 100))],
)
def test_outlines_of_a_site_reach_the_edge_of_its_grid(counts, bounds):
    grid = box_grid(counts, 100)
    collection, shapes = outlines(np.ones(grid.shape), grid)
    assert shapes[0.95].bounds == bounds
    assert collection["coordinate_system"] == "site coordinates in metres"


@pytest.mark.parametrize("frame", [Frame(), Frame("EPSG:32632", "EPSG:32632")])
def test_no_plume_has_no_outline(frame):
    assert outlines(np.zeros((81, 81)), Grid((AXIS + 5e5, AXIS + 5e6), frame))[1] == {}
