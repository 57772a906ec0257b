"""The page as a new user meets it, in both browsers: by touch, by mouse and in print."""

import json
import re
import subprocess

import pytest

from krigeflow.store.results.folder import open_results
from support.browser import driven
from support.requirements import program

PHONE, DESK = 390, 1280
HIGH, LOW = (f"Monitoring station number {number}" for number in (3, 5))
READY = """new Promise(function wait(done) {
  document.querySelector("[aria-busy=true]") ? setTimeout(wait, 20, done) : done();
})"""


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, tmp_path_factory):
    with driven(request.param, tmp_path_factory.mktemp("profile")) as own:
        yield own


class Visit:
    def __init__(self, browser, results):
        self.browser, self.results = browser, results

    def open(self, case, width, address=""):
        return self.go((self.results / case / "report.html").as_uri() + address, width)

    def go(self, url, width):
        self.touch = width == PHONE
        self.browser.open(url, width)
        self(READY)
        return self

    def __call__(self, script):
        return self.browser.value(script)

    def texts(self, selector):
        return self(
            f"[...document.querySelectorAll({json.dumps(selector)})].map((own) => own.textContent)"
        )

    def box(self, selector):
        return self(
            f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()"
        )

    def press(self, selector, at=None):
        """In its middle, or so many pixels from its top left."""
        self(f"document.querySelector({json.dumps(selector)}).scrollIntoView({{block: 'center'}})")
        box = self.box(selector)
        x, y = at or (box["width"] / 2, box["height"] / 2)
        self(
            "void (window.clicked = new Promise((done) => addEventListener('click', () => done())))"
        )
        self.browser.press(box["x"] + x, box["y"] + y, self.touch)
        self("clicked")

    def press_station(self, name):
        place = f"stations.find((own) => own.id === '{name}')"
        self.press("canvas", self(f"maps[0].pixel({place}.x, {place}.y)"))

    def set(self, control, value):
        """A list's option by its text, or a field's value."""
        self(
            f"""{{ const own = byId("{control}"), value = {json.dumps(value)};
            own.value = own.options ? [...own.options].find((o) => o.text === value).value : value;
            own.dispatchEvent(new Event("change")); }}"""
        )

    def readouts(self):
        return [float(re.search(r"[\d.]+", text)[0]) for text in self.texts(".panel output")]

    def printed(self, folder):
        (folder / "page.pdf").write_bytes(self.browser.pdf())
        command = [program("pdftotext"), folder / "page.pdf", "-"]
        return " ".join(
            subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        )


@pytest.fixture
def page(browser, reported):
    yield Visit(browser, reported)
    assert browser.trouble == []


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_the_readouts_belong_to_the_marked_place(page, reported, width):
    page.open("network_dust", width).press_station(LOW)
    assert page.texts("#chosen") == [f"Station {LOW}"]
    assert page.readouts()[2] < 20
    page.set("station", HIGH)
    results = open_results(reported / "network_dust")
    x, y = results.observations.coordinates[3]
    cell = {"x": x, "y": y, "time": page("byId('date').value")}
    mean, _, chance = page.readouts()
    assert mean == pytest.approx(float(results.field["mean"].sel(cell, method="nearest")), rel=0.02)
    stored = results.plume_field["exceedance"][0].sel(cell, method="nearest")
    assert chance == pytest.approx(100 * float(stored), abs=1) and chance > 50


@pytest.mark.parametrize("width", [PHONE, DESK])
def test_a_label_chooses_its_station_and_no_two_read_alike(page, width):
    labels = page.open("network_dust", width)("maps[0].labels.map(({index, box}) => [index, box])")
    assert len(set(page("stations.map((own) => own.label)"))) == 9
    for index, (x, y, *_) in labels[-3:]:
        page.press("canvas", (x, y))
        assert page.texts("#chosen") == [f"Station Monitoring station number {index}"]


def test_indicators_are_in_the_viewer_each_limit_with_its_chance(page, reported):
    results = open_results(reported / "network_dust")
    page.open("network_dust", PHONE).press(".map-link a[href*='threshold=18']")
    assert page("[viewing.value, threshold.value]") == ["Mean", "Chance of passing 18"]
    assert page.texts("#view option")[1:] == ["Mean", "Days above 25 µg/m³"]
    assert -1 < page.box("#viewer")["top"] < 100
    rows = results.compliance.set_index(["station", "period", "limit"])
    for name, limit, verdict in ((HIGH, 30, "breaks"), (LOW, 30, "keeps"), (LOW, 18, "breaks")):
        page.set("station", name)
        page.set("threshold", f"Chance of passing {limit}")
        row = rows.loc[name, "2021-02", limit]
        assert (
            f"{row['measured']:.3g} µg/m³ from 100% of the period, which {verdict}"
            in page.texts("#then")[0]
        )
        assert page.readouts()[::2] == pytest.approx([row["mapped"], 100 * row["chance"]], abs=0.6)
    assert page("document.documentElement.scrollWidth <= innerWidth")


def test_a_reload_keeps_the_place_and_the_date_that_was_typed_and_stepped(page):
    page.open("network_dust", PHONE).press_station(LOW)
    page.set("date", "2021-02-10")
    page.press("#later")
    assert page.texts("#when") == ["11 Feb 2021"]
    before = page.texts("#chosen, #then")
    assert page.go(page("location.href"), PHONE).texts("#chosen, #then") == before
    page.open("spill", PHONE, "?cell=447&time=2021-01-20&station=nobody&view=none")
    assert page.texts("#chosen, #when") == ["5 Jan 2021", "The cell at x = 37.5, y = 57.5"]


@pytest.mark.parametrize("case", ["spill", "network_dust"])
def test_the_series_shares_the_screen_with_the_map_and_hides_no_sample(page, case):
    page.open(case, DESK)("byId('viewer').scrollIntoView()")
    assert max(page.box(own)["bottom"] for own in ("canvas", "#chart", "#then")) < 800
    label, dots = (
        page(f"document.querySelector('#chart .{own}').getBBox().{end}")
        for own, end in (("limit", "x"), ("measured", "width"))
    )
    assert label > page("document.querySelector('#chart .measured').getBBox().x") + dots + 3
    trend = "falling" if case == "spill" else "rising"
    assert f"Whole record: {trend}" in page.texts("#about")[0]
    assert page.box("#chart .trend")["height"] > 5


def test_the_overview_leads_to_a_well_and_back(page):
    page.open("network", PHONE)
    assert "A mean above 30 µg/m³: measured at 1 of 9 stations" in page.texts("section")[0]
    link = page("document.querySelector('tbody tr:nth-child(6) td:last-child a').href")
    page.go(link, PHONE)
    assert page.texts("h1, #when, #chosen") == ["soot: The valley", "28 Feb 2021", f"Station {LOW}"]
    assert page.go(page("document.querySelector('#back a').href"), PHONE).texts("h1") == [
        "The valley"
    ]


def test_print_keeps_warnings_and_the_latest_map_and_drops_the_long_tables(
    page, reported, tmp_path
):
    warning = " ".join(open_results(reported / "network_dust").warnings[0].split()[:4])
    assert warning in page.open("network", DESK).printed(tmp_path)
    text = page.open("spill", DESK).printed(tmp_path)
    assert "The latest map. Each label gives the date of its sample." in text
    assert "Random seed" in text and "SHA-256" not in text and "max_gigabytes" not in text
