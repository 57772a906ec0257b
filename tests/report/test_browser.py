"""The page in a real browser, opened as a file."""

import base64
import io

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from krigeflow.results.folder import open_results
from support.report_cases import Page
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
def visit(browser, reported):
    """Opens a case's page, which must then neither complain nor ask for anything."""
    tab, trouble = browser.new_page(), []
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", trouble.append)
    tab.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))

    def opened(case):
        tab.goto((reported / case / "report.html").as_uri())
        return tab

    yield opened
    tab.close()
    assert trouble == []


def point_at(tab, x, y):
    """At these shares of the first map, from its south-west corner."""
    canvas = tab.locator("canvas").first
    box = canvas.bounding_box()
    canvas.hover(position={"x": x * box["width"], "y": (1 - y) * box["height"]})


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
    png = base64.b64decode(tab.evaluate(PICTURES)[0].partition(",")[2])
    drawn = Image.open(io.BytesIO(png)).convert("L")
    mean, brightness = field["mean"].values, []
    for cell in (mean.argmin(), mean.argmax()):
        row, column = divmod(int(cell), mean.shape[1])
        x, y = (column + 0.5) / mean.shape[1], (row + 0.5) / mean.shape[0]
        point_at(tab, x, y)
        read = [float(text.split()[0]) for text in tab.locator(".panel output").all_inner_texts()]
        assert read == pytest.approx([mean[row, column], field["sd"].values[row, column]], rel=0.02)
        brightness.append(drawn.getpixel((int(x * drawn.width), int((1 - y) * drawn.height))))
    assert brightness[0] < brightness[1]


def test_a_station_named_script_shows_as_text(visit, reported):
    tab, stations = visit("awkward"), Page.of(reported / "awkward").maps["stations"]
    point_at(tab, *next(place for name, *place in stations if name == "<script>"))
    expect(tab.locator("#pointed")).to_have_text("Station <script>")
    tab.get_by_text("Station by station: stations left out").click()
    expect(tab.locator("#validation").get_by_text("<script>", exact=True).first).to_be_visible()


def test_nothing_overflows_a_phone(visit):
    for case in ("awkward", "real", "line", "wells", "moving"):
        tab = visit(case)
        tab.set_viewport_size({"width": 340, "height": 700})
        tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert tab.evaluate("document.documentElement.scrollWidth") == 340, case
        assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
