"""Small cases that between them have every design and option which the report must cope with.

All are SIMULATED but `real`, which is a few weeks of the bundled Irish wind.
"""

import base64
import json
import shutil
import zlib
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import shapely
import xarray as xr
import yaml

from krigeflow.report import page
from krigeflow.report.chapters.maps import maps_chapter
from krigeflow.report.drawing import house_style
from krigeflow.store.results.folder import open_results
from support.bundled import ROOT
from support.workflow import tiny_table

AWKWARD_NAMES = ["<script>", "</script><b>", r"$\frac$", '北京 & "NA"', "W" * 90]
AWKWARD_TITLE = "Dust <i>$5$</i>"
ROAD = [(-500, 10), (900, 10)]
QUICK = {"family": "separable", "method": "least_squares"}
SITE = {"path": "values.csv", "crs": "local", "simulated": True}


def awkward(folder):
    """Users' text, two periods, two thresholds, a mask, points, a truth and a failed candidate."""
    table = tiny_table(stations=9, days=45).rename(columns={"value": AWKWARD_TITLE})
    table["station"] = table["station"].replace({f"S{k}": n for k, n in enumerate(AWKWARD_NAMES)})
    table.iloc[[3, 50, 51], -1] = np.nan
    table.to_csv(folder / "values.csv", index=False)
    table.iloc[:3, :4].to_csv(folder / "points.csv", index=False)
    times = pd.date_range("2021-01-01", periods=45)
    truth = pd.DataFrame({"time": times, "threshold": 20, "area": 3e9})
    truth.to_csv(folder / "truth.csv", index=False)
    corners = [[440e3, 5490e3], [640e3, 5490e3], [440e3, 5660e3], [440e3, 5490e3]]
    (folder / "mask.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    unusable = {"name": "<u>flat</u>", "family": "nugget", "sill": 0}
    return {
        "data": SITE | {"units": "ug/m3", "value": AWKWARD_TITLE},
        "model": {"candidates": [unusable, {"family": "metric", "method": "least_squares"}]},
        "kriging": {
            "grid": {"resolution": "8 km", "mask": "mask.geojson"},
            "period": "month",
            "points": "points.csv",
        },
        "plume": {
            "threshold": [20, 24],
            "simulations": 19,
            "mixing_height": "500 m",
            "periods": "month",
            "truth": "truth.csv",
        },
        "report": {"title": AWKWARD_TITLE, "credit": "<img src=x> & Co"},
    }


def real(folder):
    """Forecasts on a lon/lat grid that runs north to south and from 0 to 360; no plume."""
    axes = {
        "lat": ("lat", np.arange(55.6, 51.4, -0.2), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(349.4, 354.2, 0.2), {"units": "degrees_east"}),
    }
    like = xr.Dataset(coords=axes)
    like.assign(height=like.lat * like.lon).to_netcdf(folder / "like.nc")
    data = ROOT / "data" / "irish_wind"
    return {
        "data": {
            "path": str(data / "wind.csv"),
            "stations": str(data / "stations.csv"),
            "value": "wind speed",
            "units": "m/s",
            "end": "1961-06-30",
        },
        "model": {"candidates": [QUICK]},
        "validation": {"purpose": "forecasting"},
        "kriging": {"lead": "1 d", "grid": {"like": "like.nc"}, "times": {"start": "1961-06-21"}},
        "report": {"gneiting": {"pairs": [["SHA", "KIL"]], "published": {"beta": 0.61}}},
    }


def line(folder):
    """One coordinate, calendar months, no units and no diagnostics."""
    table = tiny_table(days=30).drop(columns="y")
    table["time"] = pd.date_range("2019-01-01", periods=30, freq="MS").repeat(8)
    table.to_csv(folder / "values.csv", index=False)
    return {
        "data": SITE,
        "variogram": {"diagnostics": False},
        "model": {"candidates": [QUICK]},
        "kriging": {"grid": {"resolution": "2 km"}},
        "plume": {"threshold": 20, "simulations": 19},
    }


def wells(folder):
    """Three coordinates, irregular dates, and one map."""
    rng = np.random.default_rng(1)
    places = rng.uniform(0, [200, 120, 20], (25, 3)).round(1)
    well, day = np.arange(200) % 25, rng.choice(700, 200, replace=False)
    table = pd.DataFrame(places[well], columns=["x", "y", "z"])
    distance = np.linalg.norm((places[well] - [100, 60, 10]) / [60, 40, 8], axis=1)
    table["value"] = np.exp(5 - distance**2 + rng.normal(0, 0.2, 200)).round(4)
    table["station"], table["time"] = well, np.datetime64("2020-01-01") + day
    table.to_csv(folder / "values.csv", index=False)
    return {
        "data": SITE | {"units": "ug/l", "columns": {"z": "z"}},
        "detrend": {"transform": "log"},
        "model": {"candidates": [QUICK]},
        "kriging": {"grid": {"resolution": "20 m"}, "times": ["2021-01-01"]},
        "plume": {"threshold": 30, "simulations": 19},
    }


def spill(folder):
    """Five orders of magnitude, non-detects, irregular visits, a site plan and an animation."""
    rng = np.random.default_rng(3)
    places = np.vstack(
        [[[60, 50], [63, 52], [58, 46]], rng.uniform(0, [200, 100], (17, 2))]
    ).round()
    well = np.arange(160) % 20
    day = 90 * (np.arange(160) // 20) + rng.integers(0, 20, 160)
    distance = np.linalg.norm((places[well] - [60, 50]) / [28, 12], axis=1)
    value = np.exp(11 - 2.6 * distance - day / 500 + rng.normal(0, 0.1, 160))
    table = pd.DataFrame(places[well], columns=["x", "y"])
    table["value"] = [f"{own:.3g}" if own >= 2 else "<2" for own in value]
    table["station"] = [f"MW{own:02}" for own in well]
    table["time"] = np.datetime64("2020-01-01") + day
    table.to_csv(folder / "values.csv", index=False)
    shapes = {
        "plan": [shapely.box(20, 70, 50, 90), shapely.LineString(ROAD), shapely.Point(150, 20)],
        "regions": [shapely.box(100, 30, 160, 70)],
    }
    for name, own in shapes.items():
        features = [{"type": "Feature", "geometry": shape.__geo_interface__} for shape in own]
        collection = {"type": "FeatureCollection", "features": features}
        (folder / f"{name}.geojson").write_text(json.dumps(collection))
    return {
        "data": SITE | {"units": "ug/l"},
        "detrend": {"transform": "log"},
        "variogram": {"diagnostics": False},
        "model": {"candidates": [QUICK]},
        "kriging": {
            "grid": {"resolution": "5 m", "bounds": [0, 0, 200, 100]},
            "times": ["2020-01-10", "2020-07-10", "2021-01-05", "2021-10-01", "2022-06-01"],
        },
        "plume": {"threshold": 25, "simulations": 19, "regions": "regions.geojson"},
        "report": {"outlines": "plan.geojson", "animation": True},
    }


def moving(folder):
    """No stations and no grid, and a model that is not stationary."""
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.uniform(0, 1000, (120, 2)).round(1), columns=["x", "y"])
    table["time"] = np.datetime64("2020-01-01T00:00") + rng.choice(2000, 120, replace=False)
    table["value"] = (np.sin(table["x"] / 300) + rng.normal(0, 0.2, 120)).round(3)
    table.to_csv(folder / "values.csv", index=False)
    return {
        "data": SITE,
        "model": {"candidates": [{"family": "sum", "terms": ["diffusion_modes", "nugget"]}]},
        "kriging": {"grid": None},
    }


def network(folder):
    """Two entries with indicators and long names, of which one breaks a limit at one station."""
    table = tiny_table(stations=9, days=59)
    table["station"] = "Monitoring station number " + table["station"].str[1:]
    table["low"] = table["value"] - 10
    table.loc[table["station"].str.endswith("3"), "value"] += 15 + np.arange(59) / 4
    table.to_csv(folder / "values.csv", index=False)
    return {
        "data": SITE | {"units": "ug/m3", "value": "value"},
        "variogram": {"diagnostics": False},
        "model": {"candidates": [QUICK]},
        "kriging": {"grid": {"resolution": "8 km"}},
        "plume": {"threshold": 30, "simulations": 19},
        "indicators": {
            "period": "month",
            "mean_limits": [30, 18],
            "exceedances": {"limit": 25, "allowed": 3},
            "simulations": 40,
        },
        "report": {"title": "The valley"},
        "each": {"dust": None, "soot": {"data": {"value": "low"}}},
    }


def write_cases(folder):
    """Each in a folder of its own; gives the case files."""
    files = []
    for make in (awkward, real, line, wells, spill, moving, network):
        (own := folder / make.__name__).mkdir()
        files.append(own / f"{make.__name__}.yaml")
        files[-1].write_text(yaml.safe_dump(make(own)), encoding="utf-8")
    return files


def led_by_the_median(source, folder):
    """A copy of results whose maps have a `median`, `lower` and `upper` that `mean` cannot give."""
    shutil.copytree(source, folder)
    for path in (folder / "field").glob("*.nc"):
        field = xr.load_dataset(path)
        median = (field["mean"] / 3).where(field.x < 180)
        field = field.assign(median=median, lower=median / 7, upper=median * 5)
        field.assign_attrs(leading="median").to_netcdf(path)
    return open_results(folder)


def maps_alone(results):
    """A page with no chapter but the maps, which is quick to make."""
    with house_style():
        chapters = [maps_chapter(results, page.EMBEDDED_BYTES)]
    heading = dict.fromkeys(("title", "period", "credit", "simulated", "folded", "overview"), "")
    return page._template().render(chapters=chapters, most_rows=1, **heading)


def decoded(maps, name, place=0):
    """A layer of a page's `maps`: cells as (time, y, x), and stations as (time, station)."""
    layer = [own for own in (*maps["layers"], *maps["interval"]) if own["name"] == name][place]
    steps = np.frombuffer(zlib.decompress(base64.b64decode(layer["codes"])), np.uint8)
    levels = np.full(256, np.nan)
    levels[: len(layer["levels"])] = layer["levels"]
    table = levels[np.cumsum(steps, dtype=np.uint8)].reshape(len(maps["times"]), -1)
    cells, stations = np.split(table, [maps["rows"] * maps["columns"]], axis=1)
    return cells.reshape(-1, maps["rows"], maps["columns"]), stations


class Page(HTMLParser):
    """A report's `text` by section, the `tags` in it, and its `maps`."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.maps = {"": ""}, [], None
        self._section, self._attributes = "", {}
        self.feed(html)
        self.text = {key: " ".join(text.split()) for key, text in self.text.items()}

    @classmethod
    def of(cls, folder):
        return cls((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self._attributes = dict(attrs)
        if tag == "section":
            self._section = self._attributes["id"]
            self.text[self._section] = ""

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.text[self._section] += f" {data}"
        elif self._attributes.get("id") == "map-data":
            self.maps = json.loads(data)
