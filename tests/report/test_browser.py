"""The page in a real browser, opened as a file."""

import base64
import io
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from krigeflow.store.results.folder import open_results
from support.report_cases import Page, led_by_the_median, maps_alone
from support.requirements import program

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
PICTURES = "[...document.querySelectorAll('canvas')].map(canvas => canvas.toDataURL())"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, reported, tmp_path):
    """Opens a case's page, or the maps of some results. It must not complain or fetch anything."""
    tab, trouble = browser.new_page(), []
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", trouble.append)
    tab.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))

    def opened(case):
        path = reported / case / "report.html" if isinstance(case, str) else tmp_path / "maps.html"
        if not isinstance(case, str):
            path.write_text(maps_alone(case), encoding="utf-8")
        tab.goto(path.as_uri())
        expect(tab.locator("[aria-busy=true]")).to_have_count(0)
        return tab

    yield opened
    tab.close()
    assert trouble == []


def point_at(tab, x, y):
    """At these shares of the first map, from its south-west corner."""
    canvas = tab.locator("canvas").first
    box = canvas.bounding_box()
    canvas.hover(position={"x": x * box["width"], "y": (1 - y) * box["height"]})


def cell_place(tab, row, column):
    return tab.evaluate(f"cellCentre({row}, {column})")


def choose_at(tab, x, y):
    point_at(tab, x, y)
    tab.mouse.down()
    tab.mouse.up()


def numbers_in(text):
    return [float(own.replace(",", "")) for own in re.findall(r"\d[\d,]*\.?\d*", text)]


def drawn_series(tab, kind):
    """The values that a path of the chart stands for, read off its logarithmic axis."""
    lines = [own.get_attribute("d") for own in tab.locator("#chart .grid").all()]
    heights = [numbers_in(line)[1] for line in lines if "H" in line]
    ticks = numbers_in(" ".join(tab.locator("#chart text").all_text_contents()[1:]))
    slope, level = np.polyfit(heights, np.log(ticks[: len(heights)]), 1)
    path = tab.get_attribute(f"#chart .{kind}", "d")
    return np.exp(level + slope * np.array(re.findall(r"[ML]\S+ ([\d.]+)", path), float))


def test_the_slider_the_play_button_and_the_threshold_change_the_maps(visit):
    tab = visit("awkward")
    opening = tab.evaluate(PICTURES)
    tab.fill("#time", "1")
    second = tab.evaluate(PICTURES)
    assert tab.inner_text("#when") == "2 Jan 2021"
    assert all(before != after for before, after in zip(opening, second, strict=True))
    tab.select_option("#threshold", index=1)
    higher = tab.evaluate(PICTURES)
    assert higher[2] != second[2]
    tab.click("#play")
    expect(tab.locator("#when")).not_to_have_text("2 Jan 2021")
    tab.click("#play")
    stopped = tab.inner_text("#when")
    assert tab.evaluate(PICTURES)[0] != higher[0]
    tab.wait_for_timeout(600)
    assert (tab.inner_text("#when"), tab.inner_text("#play")) == (stopped, "Play")


def test_the_pointer_reads_the_value_of_the_cell_that_is_drawn_under_it(visit, reported):
    tab, field = visit("real"), open_results(reported / "real").field.sortby("y").isel(time=2)
    tab.fill("#time", "2")
    tab.select_option("#labels", "none")
    png = base64.b64decode(tab.evaluate(PICTURES)[0].partition(",")[2])
    drawn = Image.open(io.BytesIO(png)).convert("L")
    mean, brightness = field["mean"].values, []
    for cell in (mean.argmin(), mean.argmax()):
        row, column = divmod(int(cell), mean.shape[1])
        x, y = cell_place(tab, row, column)
        point_at(tab, x, y)
        read = [float(text.split()[0]) for text in tab.locator(".panel output").all_inner_texts()]
        assert read == pytest.approx([mean[row, column], field["sd"].values[row, column]], rel=0.02)
        brightness.append(drawn.getpixel((int(x * drawn.width), int((1 - y) * drawn.height))))
    assert brightness[0] < brightness[1]


def test_a_station_named_script_shows_as_text(visit, reported):
    tab, stations = visit("awkward"), Page.of(reported / "awkward").maps["stations"]
    choose_at(tab, *next(place for name, *place, _ in stations if name == "<script>"))
    expect(tab.locator("#pointed")).to_contain_text("Station <script>: simulated")
    expect(tab.locator("#chosen")).to_have_text("Station <script>")
    tab.select_option("#station", label="</script><b>")
    expect(tab.locator("#chosen")).to_have_text("Station </script><b>")
    expect(tab.locator("#chart")).to_contain_text("Dust <i>$5$</i>")
    assert tab.locator("#viewer i, #chosen *").count() == 0
    tab.get_by_text("Station by station: stations left out").click()
    expect(tab.locator("#validation").get_by_text("<script>", exact=True).first).to_be_visible()


def test_nothing_overflows_a_phone(visit):
    for case in ("awkward", "real", "line", "wells", "spill", "moving"):
        tab = visit(case)
        tab.set_viewport_size({"width": 340, "height": 700})
        tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert tab.evaluate("document.documentElement.scrollWidth") == 340, case
        assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_a_stations_panel_shows_its_samples_non_detects_threshold_and_estimate(
    visit, reported, tmp_path
):
    results = led_by_the_median(reported / "spill", tmp_path / "copy")
    table = pd.read_csv(reported.parent / "spill" / "values.csv", dtype={"value": str})
    clean = (table.value == "<2").groupby(table.station).sum()
    name, tab = clean[clean.between(1, 7)].index[0], visit(results)
    own = table[table.station == name]
    tab.select_option("#station", label=name)
    detected = own.value[own.value != "<2"].astype(float)
    assert drawn_series(tab, "measured") == pytest.approx(detected.tolist(), rel=0.01)
    assert drawn_series(tab, "non-detect") == pytest.approx([2] * clean[name], rel=0.01)
    assert drawn_series(tab, "threshold") == pytest.approx([25], rel=0.01)
    cell = results.field.sel(x=own.x.iloc[0] - 1e-6, y=own.y.iloc[0] - 1e-6, method="nearest")
    assert drawn_series(tab, "estimate") == pytest.approx(cell["median"].values.clip(0.1), rel=0.06)
    band = np.r_[cell["lower"], cell["upper"][::-1]].clip(0.1)
    assert drawn_series(tab, "interval") == pytest.approx(band, rel=0.06)
    tab.fill("#time", "3")
    assert re.search("not detected, <2 µg/l on .* 2021; median", tab.inner_text("#then"))
    tab.fill("#time", "4")
    assert "no value then" in tab.inner_text("#then")
    assert "Median and 95% interval" in tab.inner_text("#series")


def test_a_cell_shows_its_series_also_on_a_phone_and_zoomed(visit, reported):
    tab, field = visit("spill"), open_results(reported / "spill").field["median"]
    tab.set_viewport_size({"width": 340, "height": 700})
    choose_at(tab, *cell_place(tab, 11, 7))
    expect(tab.locator("#chosen")).to_have_text("The cell at x = 37.5, y = 57.5")
    series = drawn_series(tab, "estimate")
    assert series == pytest.approx(field[:, 11, 7].values, rel=0.06)
    assert len(drawn_series(tab, "measured")) == 0
    tab.select_option("#station", index=1)
    for _ in range(3):
        tab.click("#zoom-in")
    choose_at(tab, 0.5, 0.5)
    expect(tab.locator("#chosen")).to_have_text("Station MW00")
    tab.locator("#chart").click(position={"x": 300, "y": 100})
    expect(tab.locator("#when")).to_have_text("1 Jun 2022")


def crowd(data, count, moving):
    rng = np.random.default_rng(0)
    station, times = np.tile(np.arange(count), 1 if moving else 3), data.times
    time = rng.choice(times, count) if moving else times[[0, 20, 40]].repeat(count)
    places, values = rng.uniform(0, [200, 100], (count, 2)), rng.lognormal(2, 3, len(station))
    names = [f"W{number}" for number in range(count)]
    return replace(data.from_arrays(names, places, station, time, values), moving=moving)


@pytest.mark.parametrize(("count", "width", "least"), [(0, 1100, 20), (0, 340, 8), (1000, 1100, 3)])
def test_no_label_covers_another(visit, reported, count, width, least):
    results = open_results(reported / "spill")
    if count:
        vars(results)["observations"] = crowd(results.observations, count, moving=False)
    tab = visit(results)
    tab.set_viewport_size({"width": width, "height": 800})
    tab.fill("#time", "0")
    boxes = np.array(tab.evaluate("maps[0].labels.map(({box}) => box)"))
    assert len(boxes) >= least
    for one, other in combinations(boxes, 2):
        assert np.any(np.abs(one[:2] - other[:2]) >= one[2:] + other[2:] - 1e-9)
    assert ("are labelled" in tab.inner_text("#crowded")) == (len(boxes) < (count or 20))


def test_moving_sensors_have_no_stations_to_choose_but_cells_do(visit, reported):
    results = open_results(reported / "spill")
    vars(results)["observations"] = crowd(results.observations, 500, moving=True)
    tab = visit(results)
    assert tab.locator("#station").count() == 0
    choose_at(tab, *cell_place(tab, 10, 12))
    field = results.field["median"][:, 10, 12].values
    assert drawn_series(tab, "estimate") == pytest.approx(field, rel=0.06)


def test_the_map_comes_early_and_the_methods_open_on_request_or_for_print(visit):
    tab = visit("awkward")
    assert tab.locator("canvas").first.bounding_box()["y"] < 1000
    expect(tab.locator("#variogram img").first).to_be_hidden()
    tab.click("nav a[href='#variogram']")
    expect(tab.locator("#variogram img").first).to_be_visible()
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    tab.emulate_media(media="print")
    expect(tab.locator("#model table").first).to_be_visible()
    expect(tab.locator("#chart")).to_be_visible()
    expect(tab.locator("#play")).to_be_hidden()
