"""Each indicator as a view of the viewer, whose times are the periods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.wording import capitalised, exact
from krigeflow.report.cartography.scales import smooth_scale
from krigeflow.report.frames import as_drawn
from krigeflow.report.indicators.shown import Indicator, Indicators, plain_scale
from krigeflow.report.layers import Layer, Scene
from krigeflow.report.packing import drawn_layer, milliseconds, packed_layer, packed_readings
from krigeflow.report.station_cells import station_cells
from krigeflow.store.results.folder import Results

MOST_VALUES, MOST_PERIODS = 1_500_000, 60
# A station's verdicts on so many limits fit in a byte each.
MOST_RULES = 8


def indicator_views(results: Results, scene: Scene) -> list[dict[str, Any]]:
    """Of the periods up to the one that the page speaks of, and after it, as many as fit."""
    if (found := Indicators.of(results)) is None:
        return []
    cells = scene.frames.maps.sizes["x"] * scene.frames.maps.sizes["y"]
    layers = sum(4 + len(own.rules) for own in found.each)
    count = int(np.clip(MOST_VALUES // (cells * layers), 1, MOST_PERIODS))
    first = min(max(found.stored.sizes["time"] - count, 0), found.shown)
    return [_view(found, own, slice(first, first + count), scene) for own in found.each]


def _view(found: Indicators, indicator: Indicator, periods: slice, scene: Scene) -> dict[str, Any]:
    rules, frames, unit = indicator.rules[:MOST_RULES], scene.frames, indicator.unit
    estimate, lower, upper = indicator.maps
    parts = {"mean": estimate, "lower": lower, "upper": upper, "width": upper - lower}
    parts |= {f"chance_{k}": 100 * rule.chance for k, rule in enumerate(rules)}
    whole = xr.Dataset({name: own.reset_coords(drop=True)[periods] for name, own in parts.items()})
    maps, stations = as_drawn(whole.isel(frames.cells)), {}
    if not scene.data.moving:
        places = scene.data.coordinates[scene.readings.stations]
        places = np.column_stack([frames.view.placed(places), places[:, 2:]])
        own = station_cells(whole, places, frames.view.metres_per_unit, whole.isel)
        stations = {name: own[name].values for name in parts}
    marks, width = [rule.level for rule in rules], maps["width"].values
    label = (
        unit.title()
        if indicator.counts
        else indicator.heading.replace(indicator.title, scene.data.variable)
    )
    rows = indicator.stations[
        indicator.stations["period"].isin(found.stored["period"].values[periods])
    ]
    # The stations' own figures are drawn in the same colours.
    scale = indicator.scale(np.r_[maps["mean"].values.ravel(), rows["measured"]])
    # One day, but two days.
    texts = [
        f"{exact(own)} {unit[:-1] if indicator.counts and own == 1 else unit}" for own in marks
    ]
    first = Layer("mean", "Estimate", label, unit, maps["mean"].values, scale)
    layers = {
        "mean": first,
        "width": Layer(
            "sd", "Width of the 90% interval", label, unit, width, plain_scale(width, "Purples")
        ),
    }
    browns = smooth_scale(0, 100, "YlOrBr")
    for k, rule in enumerate(rules):
        title, values = f"Chance of passing {exact(rule.level)}", maps[f"chance_{k}"].values
        layers[f"chance_{k}"] = Layer("exceedance", title, "Probability (%)", "%", values, browns)
    numbers, times = range(found.stored.sizes["time"])[periods], maps["time"].values
    return {
        "key": indicator.key,
        "title": indicator.title,
        "times": [capitalised(found.name(place)) for place in numbers],
        "instants": milliseconds(times).tolist(),
        "caveats": [""] * len(times),
        "opening": found.shown - numbers[0],
        "leading": "estimate",
        "thresholds": [[level, text.strip()] for level, text in zip(marks, texts, strict=True)],
        "layers": [drawn_layer(own, stations.get(name), marks) for name, own in layers.items()],
        "interval": [
            packed_layer(
                replace(first, name=end, values=maps[end].values), stations.get(end), marks
            )
            for end in ("lower", "upper")
        ],
        "readings": _readings(found, indicator, rows, scene),
    }


def _readings(
    found: Indicators, indicator: Indicator, rows: pd.DataFrame, scene: Scene
) -> dict[str, Any]:
    """`judged` and `broken` have a bit for each limit."""
    drawn = pd.Index(scene.data.names[scene.readings.stations])
    starts = pd.Series(found.stored["time"].values, found.stored["period"].values)
    rows = rows.assign(slot=drawn.get_indexer(pd.Index(rows["station"])))
    rows = (
        rows[rows["slot"] >= 0]
        .assign(time=rows["period"].map(starts))
        .sort_values(["slot", "time"])
    )
    judged, broken = np.zeros((2, len(rows)), int)
    for bit, rule in enumerate(indicator.rules[:MOST_RULES]):
        own = rows[["station", "period"]].merge(rule.stations, "left", ["station", "period"])[
            "complies"
        ]
        judged += own.notna().to_numpy() << bit
        broken += (~own.fillna(True)).to_numpy(bool) << bit
    return packed_readings(
        np.bincount(rows["slot"], minlength=len(drawn)).tolist(),
        rows["time"].to_numpy("datetime64[ns]"),
        rows["measured"].to_numpy(),
        1,
        censored=np.zeros(len(rows)),
        complete=np.floor(100 * rows["completeness"].to_numpy() + 1e-9),
        judged=judged,
        broken=broken,
    )
