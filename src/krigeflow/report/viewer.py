"""The maps and the stations' series in the form that the page's scripts draw."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import unwrapped
from krigeflow.core.wording import (
    Unit,
    amount,
    capitalised,
    dates,
    distinguished,
    exact_amount,
)
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import Viewer
from krigeflow.report.cartography.backdrop import GROUND, PENS, SEA
from krigeflow.report.cartography.view import MapView
from krigeflow.report.chapters.trends import CLEAR, recent_verdict, verdict
from krigeflow.report.indicators.views import indicator_views
from krigeflow.report.layers import Scene
from krigeflow.report.packing import drawn_layer, milliseconds, packed_layer, packed_readings
from krigeflow.store.results.folder import Results

LONGEST_NAME, LONGEST_LABEL, LONGEST_ADDRESSED = 40, 14, 1000
# A cell's coordinates are interpolated between so many points along each side of the view.
LOCATED = 17


def map_viewer(scene: Scene, results: Results) -> Viewer:
    """Positions are shares of the view's width and height, from its south-west corner."""
    frames, backdrop, data = scene.frames, scene.backdrop, scene.data
    view, times = frames.view, frames.maps["time"].values
    estimate, shown = scene.layers[0], {layer.name for layer in scene.layers}
    return Viewer(
        {
            "times": dates(times),
            "instants": milliseconds(times).tolist(),
            "caveats": [capitalised(label) for label in frames.evidence.labels],
            "opening": frames.opening,
            "leading": frames.leading,
            "simulated": data.simulated,
            "moving": data.moving,
            "columns": frames.maps.sizes["x"],
            "rows": frames.maps.sizes["y"],
            "cells": view.shares(np.reshape(frames.bounds, (2, 2)).T).ravel().tolist(),
            "aspect": view.aspect,
            "positions": _positions(view, np.ptp(frames.bounds[:2]) / frames.maps.sizes["x"]),
            "metres": float(view.metres[0]),
            "north": None if view.line else view.north,
            "thresholds": [[level, exact_amount(level, data.units)] for level in scene.thresholds],
            "backdrop": {
                "sea": SEA if backdrop.coasts else GROUND,
                "ground": GROUND,
                "pens": [
                    [kind, *PENS[kind], [line.round(5).ravel().tolist() for line in lines]]
                    for kind, lines in backdrop.lines.items()
                ],
            },
            "stations": _stations(scene),
            "details": _details(scene, results.trends),
            "precedence": scene.readings.precedence().tolist(),
            "readings": _readings(scene),
            "layers": [
                drawn_layer(layer, _at_stations(scene, layer.name, place), scene.thresholds)
                for place, layer in enumerate(scene.layers)
            ],
            "interval": [
                packed_layer(
                    replace(estimate, name=name, values=frames.maps[name].values),
                    _at_stations(scene, name),
                    scene.thresholds,
                )
                for name in ("lower", "upper")
                if name not in shown
            ],
            "views": indicator_views(results, scene),
        }
    )


def packed_bytes(viewer: Viewer) -> int:
    """The size of a picture that would take as much of the page, which holds it as base 64."""
    return len(json.dumps(viewer.content)) * 3 // 4


def _at_stations(scene: Scene, name: str, place: int = 0) -> Floats | None:
    """`place` counts the layers."""
    stations = scene.frames.at_stations
    key = f"exceedance_{place - 2}" if name == "exceedance" else name
    return None if stations is None else stations[key].values * (100 if key != name else 1)


def _positions(view: MapView, side: float) -> dict[str, Any]:
    ticks = np.linspace(0, 1, LOCATED)
    shares = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    decimals, points = view.decimals(side), view.readable(shares)
    if view.read_in_degrees:
        points[:, 0] = unwrapped(points[:, 0], points[len(points) // 2, 0])
    return {
        "degrees": view.read_in_degrees,
        "decimals": decimals,
        "points": np.nan_to_num(points).round(decimals + 1).reshape(LOCATED, LOCATED, 2).tolist(),
    }


def _details(scene: Scene, trends: pd.DataFrame) -> list[list[Any]]:
    """Each station's label, its trend, and its whole name if that is long."""
    if scene.data.moving:
        return []
    names = scene.data.names[scene.readings.stations].tolist()
    logarithmic, tested = scene.layers[0].scale.banded, trends.dropna(subset="p").itertuples()
    found = {row.station: _trend(row, logarithmic) for row in tested}
    return [
        [label, found.get(name), name[:LONGEST_ADDRESSED] * (len(name) > LONGEST_NAME)]
        for name, label in zip(names, distinguished(names, LONGEST_LABEL), strict=True)
    ]


def _stations(scene: Scene) -> list[list[Any]]:
    """Each one's name, place, and what its series is introduced with."""
    data, readings, places = scene.data, scene.readings, scene.places.round(6).tolist()
    if scene.frames.at_stations is None:
        return [["", *place, ""] for place in places]
    lasts = [rows[-1] for rows in readings.rows]
    described, names = list[Any](), distinguished(data.names[readings.stations], LONGEST_NAME)
    for station, rows, place, offset, last in zip(
        readings.stations,
        readings.rows,
        places,
        scene.frames.at_stations["offset"].values,
        dates(data.time[lasts]),
        strict=True,
    ):
        censored = int(readings.censored[rows].sum())
        about = counted(len(rows), f"{'simulated ' * data.simulated}value")
        about += f", with {counted(censored, 'non-detect')}" * bool(censored)
        about += f"; the last was {readings.text(rows[-1])} {scene.layers[0].units}".rstrip()
        about += f" ({last})."
        if data.coordinates.shape[1] == 3:
            about += f" It is at z = {amount(data.coordinates[station, 2], 'm', 4)}."
        if np.isnan(offset):
            about += " It lies off the map, so no estimate is shown."
        else:
            away = Unit.of_length(offset)(float(f"{offset:.3g}"))
            about += f" The estimate is for the nearest mapped cell, centred {away} away."
        described.append([names[len(described)], *place, about])
    return described


def _trend(row: Any, logarithmic: bool) -> dict[str, Any]:
    """In words; and where it is clear, its `slope` a year on the chart's own scale."""
    text = f"Whole record: {verdict(row)}"
    if getattr(row, "recent_n", row.n_tested) < row.n_tested:
        text += f". Recently: {recent_verdict(row)}"
    slope = row.slope_per_year
    if logarithmic:
        slope = np.log(2) / np.fmax(row.doubling_years, -row.half_life_years)
    clear = row.trend in CLEAR and np.isfinite(slope)
    return {"text": f"{text}.", "slope": float(slope) if clear else None}


def _readings(scene: Scene) -> dict[str, Any]:
    readings, rows = scene.readings, np.concatenate(scene.readings.series)
    series = [len(own) for own in readings.series], scene.data.time[rows], readings.values[rows]
    return packed_readings(*series, readings.tolerance, censored=readings.censored[rows])
