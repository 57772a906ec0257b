"""The maps that the page holds, against the stored fields."""

from math import ceil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from krigeflow.methods.detrend.transform import Transform
from krigeflow.report import frames, page
from krigeflow.report.blocks import Viewer
from krigeflow.report.intervals import with_interval
from krigeflow.report.packing import quantised
from krigeflow.report.station_cells import station_cells
from krigeflow.report.viewer import packed_bytes
from krigeflow.store.results.folder import open_results
from support.bundled import ROOT
from support.report_cases import Page, decoded, led_by_the_median, maps_alone


def stored(folder, name):
    return xr.concat([xr.load_dataset(path)[name] for path in sorted(folder.glob("*.nc"))], "time")


def test_every_layer_holds_its_field_mask_and_all(reported):
    folder = reported / "awkward"
    maps, chances = Page.of(folder).maps, 100 * stored(folder / "plume", "exceedance")
    fields = [stored(folder / "field", "mean"), stored(folder / "field", "sd"), *chances]
    assert len(maps["layers"]) == len(fields) == 4
    layers = [("mean", 0), ("sd", 0), ("exceedance", 0), ("exceedance", 1)]
    for layer, field in zip(layers, fields, strict=True):
        assert field.isnull().any()
        error = float(field.max() - field.min()) / 240
        np.testing.assert_allclose(decoded(maps, *layer)[0], field, atol=error)


def test_a_backward_lon_lat_grid_is_turned_and_its_stations_placed(reported):
    maps, field = Page.of(reported / "real").maps, stored(reported / "real" / "field", "mean")
    np.testing.assert_allclose(decoded(maps, "mean")[0], field.sortby("y"), rtol=0.02)
    stations = pd.read_csv(ROOT / "data" / "irish_wind" / "stations.csv", index_col="station")
    assert len(maps["stations"]) == 11
    west, south, east, north = maps["cells"]
    for name, right, up, _ in maps["stations"]:
        x, y = (right - west) / (east - west), (up - south) / (north - south)
        lon = float(field.x.min()) - 0.1 + x * 0.2 * field.sizes["x"] - 360
        lat = float(field.y.min()) - 0.1 + y * 0.2 * field.sizes["y"]
        assert (lon, lat) == pytest.approx(tuple(stations.loc[name, ["lon", "lat"]]), abs=1e-3)
    # A degree of longitude is 66.3 km at 53.5° north.
    width = maps["metres"] / 1000 * (east - west)
    assert width == pytest.approx(66.3 * 0.2 * field.sizes["x"], rel=0.01)


def test_thinned_maps_are_true_to_their_times_and_keep_the_largest_plume(reported, monkeypatch):
    monkeypatch.setattr(frames, "FEWEST_TIMES", 8)
    results = open_results(reported / "awkward")
    shown = frames.read_frames(results, results.field_files, 4500)
    maps, field = shown.maps, stored(reported / "awkward" / "field", "mean")
    assert 6 * maps["mean"].size <= 4500
    np.testing.assert_array_equal(maps["mean"], field.sel(time=maps.time, x=maps.x, y=maps.y))
    assert set(maps.time.dt.month.values) == {1, 2}
    assert maps.time.values[shown.opening] == results.plume.time[results.plume.area.idxmax()]
    assert "of the 45 times" in shown.remarks[0]
    assert "one cell in 3" in shown.remarks[1]


@given(
    st.integers(1, 20_000),
    st.integers(1, 20_000),
    st.integers(1, 10**6),
    st.integers(80_000, 3 * 10**6),
)
def test_no_grid_or_record_outgrows_the_page(columns, rows, times, most):
    every, pace = frames.strides({"x": columns, "y": rows}, times, most)
    values = ceil(columns / every["x"]) * ceil(rows / every["y"]) * ceil(times / pace)
    assert values <= most
    assert pace < 4 or len({step * pace % 24 for step in range(24)}) == 24


def test_a_page_with_no_room_keeps_the_coarsest_grid_and_gives_up_times():
    every, pace = frames.strides({"x": 40, "y": 30}, times=100, most=40)
    assert every == {"x": 20, "y": 15}
    assert ceil(100 / pace) <= 10


def test_the_maps_get_only_the_room_that_the_figures_leave(reported, monkeypatch):
    dropped = "measurements trend dependence calibration plume trends network indicators"
    for chapter in dropped.split():
        monkeypatch.setattr(page, f"{chapter}_chapter", lambda results: None)
    # The whole maps take 113,000 bytes. They seem to fit, until the figures have been drawn.
    monkeypatch.setattr(page, "EMBEDDED_BYTES", 160_000)
    monkeypatch.setattr(page, "USUAL_FIGURE_BYTES", 0)
    monkeypatch.setattr(page, "FEWEST_MAP_BYTES", 1000)
    report = page.build_report(open_results(reported / "awkward"))
    maps = Page(report.html).maps
    size = packed_bytes(Viewer(maps))
    figures = sum(len(png) for name, png in report.figures.items() if name.startswith("ranking"))
    assert 5000 < size <= 160_000 - figures
    assert "one cell in" in Page(report.html).text["maps"]


def test_one_byte_resolves_both_the_background_and_the_peak():
    values = np.random.default_rng(0).lognormal(0, 2, (20, 30, 30))
    levels, codes = quantised(values)
    assert np.median(np.abs(levels[codes] / values - 1)) < 0.02
    assert levels[codes].max() == values.max()


@pytest.mark.parametrize("floor", [None, 0.01])
def test_no_value_is_rounded_across_a_threshold(floor):
    values = np.r_[np.random.default_rng(0).lognormal(0, 4, 50_000), 5, 5.00001, 4.99999]
    levels, codes = quantised(values, [0.1, 5], floor)
    for edge in (0.1, 5):
        np.testing.assert_array_equal(levels[codes] > edge, values > edge)
    if floor:
        np.testing.assert_array_equal(levels[codes] <= floor, values <= floor)
        np.testing.assert_allclose(levels[codes][values > floor], values[values > floor], rtol=0.07)


@pytest.mark.parametrize(
    "transform",
    [
        Transform(),
        Transform(0),
        Transform(0, 3),
        Transform(0.5),
        Transform(0.25, 2),
        Transform(0.3),
    ],
)
def test_the_interval_is_recovered_from_a_mean_and_a_standard_deviation(transform):
    middle, variance = (own.ravel() for own in np.meshgrid([-0.5, 0.4, 2, 9], [0.2, 1, 3]))
    middle, variance = np.r_[middle, 2, 9, np.nan], np.r_[variance, 0, 1e-4, np.nan]
    mean, sd = transform.moments(middle, variance)
    maps = with_interval(xr.Dataset({"mean": ("x", mean), "sd": ("x", sd)}), transform)
    for name, tail in (("lower", 0.025), ("upper", 0.975)):
        true = transform.quantile(middle, variance, tail)
        np.testing.assert_allclose(maps[name], true, rtol=2e-3, atol=1e-4)


def test_the_median_and_its_stored_interval_lead_where_the_files_say_so(reported, tmp_path):
    results = led_by_the_median(reported / "spill", tmp_path / "copy")
    shown = Page(maps_alone(results))
    assert [layer["name"] for layer in shown.maps["layers"]] == ["median", "upper", "exceedance"]
    for name in ("median", "lower", "upper"):
        floored = results.field[name].clip(shown.maps["layers"][0]["floor"])
        np.testing.assert_allclose(decoded(shown.maps, name)[0], floored, rtol=0.06)
    assert "show the median" in shown.text["maps"]
    assert "worked out" not in shown.text["maps"]
    del results.field_files.first.attrs["leading"]
    assert Page(maps_alone(results)).maps["layers"][0]["name"] == "mean"


@pytest.mark.parametrize(("case", "most"), [("spill", 600), ("wells", 10**6)])
def test_a_station_has_its_own_cell_though_the_maps_are_thinned_or_of_another_depth(
    reported, case, most
):
    results = open_results(reported / case)
    shown, data = frames.read_frames(results, results.field_files, most), results.observations
    assert shown.maps["sd"].size < results.field["sd"].size
    # A well on the edge between two cells is as near to either.
    places = {
        axis: xr.DataArray(own - 1e-6, dims="station")
        for axis, own in zip("xyz", data.coordinates.T, strict=False)
    }
    own = (
        results.field[shown.leading].sel(time=shown.maps.time.values).sel(places, method="nearest")
    )
    np.testing.assert_array_equal(shown.at_stations[shown.leading], own)


def test_a_station_in_a_masked_cell_borrows_a_neighbour_but_nothing_farther():
    grid = xr.Dataset(coords={"x": 10.0 * np.arange(200), "y": [30.0, 20, 10, 0]})
    grid["mean"] = (grid.x + grid.y / 100).where(grid.x < 1000).expand_dims(time=1)
    places = np.array([[12, 19], [641, 2], [1002, 30], [1030, 10], [-40, 10]])
    found = station_cells(grid, places, np.array([2, 2]), grid.isel)
    np.testing.assert_allclose(found["mean"][0], [10.2, 640, 990.3, np.nan, np.nan])
    np.testing.assert_allclose(found["offset"], [20**0.5, 20**0.5, 24, np.nan, np.nan])
