"""The maps that the page holds, against the stored fields."""

import base64
from math import ceil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import Normalize

from krigeflow.report import frames, page
from krigeflow.report.layers import EMPTY, Layer
from krigeflow.results.folder import open_results
from support.bundled import ROOT
from support.report_cases import Page


def decoded(maps, layer):
    codes = np.frombuffer(base64.b64decode(maps["layers"][layer]["codes"]), np.uint8)
    levels = np.full(EMPTY + 1, np.nan)
    levels[: len(maps["layers"][layer]["levels"])] = maps["layers"][layer]["levels"]
    return levels[codes].reshape(-1, maps["rows"], maps["columns"])


def stored(folder, name):
    return xr.concat([xr.load_dataset(path)[name] for path in sorted(folder.glob("*.nc"))], "time")


def test_every_layer_holds_its_field_mask_and_all(reported):
    folder = reported / "awkward"
    maps, chances = Page.of(folder).maps, 100 * stored(folder / "plume", "exceedance")
    fields = [stored(folder / "field", "mean"), stored(folder / "field", "sd"), *chances]
    assert len(maps["layers"]) == len(fields) == 4
    for layer, field in enumerate(fields):
        assert field.isnull().any()
        error = float(field.max() - field.min()) / 250
        np.testing.assert_allclose(decoded(maps, layer), field, atol=error)


def test_a_backward_lon_lat_grid_is_turned_and_its_stations_placed(reported):
    maps, field = Page.of(reported / "real").maps, stored(reported / "real" / "field", "mean")
    np.testing.assert_allclose(decoded(maps, 0), field.sortby("y"), rtol=0.02)
    stations = pd.read_csv(ROOT / "data" / "irish_wind" / "stations.csv", index_col="station")
    assert len(maps["stations"]) == 11
    for name, x, y in maps["stations"]:
        lon = float(field.x.min()) - 0.1 + x * 0.2 * field.sizes["x"] - 360
        lat = float(field.y.min()) - 0.1 + y * 0.2 * field.sizes["y"]
        assert (lon, lat) == pytest.approx(tuple(stations.loc[name, ["lon", "lat"]]), abs=1e-3)
    # A degree of longitude is 66.3 km at 53.5° north.
    width = float(maps["scaleBar"]["text"].removesuffix(" km")) / maps["scaleBar"]["share"]
    assert width == pytest.approx(66.3 * 0.2 * field.sizes["x"], rel=0.01)


def test_thinned_maps_are_true_to_their_times_and_keep_the_largest_plume(reported, monkeypatch):
    monkeypatch.setattr(frames, "FEWEST_TIMES", 8)
    results = open_results(reported / "awkward")
    shown = frames.read_frames(results, results.field_files, 3000)
    maps, field = shown.maps, stored(reported / "awkward" / "field", "mean")
    assert 4 * maps["mean"].size <= 3000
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


def test_the_maps_get_only_the_room_that_the_figures_leave(reported, monkeypatch):
    for chapter in ("measurements", "trend", "dependence", "calibration", "plume"):
        monkeypatch.setattr(page, f"{chapter}_chapter", lambda results: None)
    monkeypatch.setattr(page, "EMBEDDED_BYTES", 120_000)
    monkeypatch.setattr(page, "FEWEST_MAP_VALUES", 1000)
    report = page.build_report(open_results(reported / "awkward"))
    maps = Page(report.html).maps
    values = len(maps["layers"]) * decoded(maps, 0).size
    figures = sum(len(png) for name, png in report.figures.items() if name.startswith("ranking"))
    assert 10_000 < values <= 120_000 - figures
    assert "one cell in" in Page(report.html).text["maps"]


def test_one_byte_resolves_both_the_background_and_the_peak():
    values = np.random.default_rng(0).lognormal(0, 2, (20, 30, 30))
    levels, codes = Layer("", "", "", values, None, Normalize()).quantised()
    assert np.median(np.abs(levels[codes] / values - 1)) < 0.02
    assert levels[codes].max() == values.max()
