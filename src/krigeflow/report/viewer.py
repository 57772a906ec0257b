"""The maps and the stations' series in the form that the page's scripts draw."""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.wording import Unit, amount, capitalised, dates, exact_amount, shortened
from krigeflow.data.ingest.account import counted
from krigeflow.report.blocks import Viewer
from krigeflow.report.cartography.backdrop import GROUND, PENS, SEA
from krigeflow.report.cartography.scales import finite_sample
from krigeflow.report.layers import Layer, Scene

# The code of a cell with no value. All lower codes are levels.
EMPTY = 255
OUTLINED_CHANCES = (5, 50)
# A map wider than this, over its height, gets the page's whole width.
WIDE = 1.2


def map_viewer(scene: Scene) -> Viewer:
    """Positions are shares of the view's width and height, from its south-west corner."""
    frames, backdrop, data = scene.frames, scene.backdrop, scene.data
    view, times = frames.view, frames.maps["time"].values
    estimate, shown = scene.layers[0], {layer.name for layer in scene.layers}
    return Viewer(
        {
            "times": dates(times),
            "instants": _milliseconds(times).tolist(),
            "caveats": [capitalised(label) for label in frames.evidence.labels],
            "opening": frames.opening,
            "leading": frames.leading,
            "simulated": data.simulated,
            "moving": data.moving,
            "columns": frames.maps.sizes["x"],
            "rows": frames.maps.sizes["y"],
            "cells": view.shares(np.reshape(frames.bounds, (2, 2)).T).ravel().tolist(),
            "aspect": view.aspect,
            "wide": view.aspect > WIDE,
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
            "precedence": scene.readings.precedence().tolist(),
            "readings": _readings(scene),
            "layers": [_layer(scene, layer) for layer in scene.layers],
            "interval": [
                _values(scene, name, frames.maps[name].values, estimate)
                for name in ("lower", "upper")
                if name not in shown
            ],
        }
    )


def packed_bytes(viewer: Viewer) -> int:
    """The size of a picture that would take as much of the page, which holds it as base 64."""
    return len(json.dumps(viewer.content)) * 3 // 4


def quantised(
    values: Floats, edges: Sequence[float] = (), floor: float | None = None
) -> tuple[Floats, np.ndarray]:
    """Up to 255 levels, and the index of each value's nearest level as one byte.

    No value is rounded across one of the `edges`. Half the levels follow the values, so that both
    a faint background and a rare peak can be read off. The rest are evenly spaced, or given a
    `floor`, evenly in the logarithm; the first level then stands for all up to the floor.
    """
    sides = [side for edge in edges for side in (edge, edge + 1e-9 * (abs(edge) or 1))]
    sample, count, highest = finite_sample(values), EMPTY - len(sides) - 1, np.nanmax(values)
    if floor is None:
        even = np.linspace(float(np.nanmin(values)), float(highest), count // 2)
    else:
        sides.append(floor * (1 + 1e-9))
        even = np.geomspace(floor, max(float(highest), floor), count * 3 // 4)
        sample = np.r_[floor, sample[sample > floor]]
    common = np.quantile(sample, np.linspace(0, 1, count - len(even)))
    levels = np.unique(np.r_[even, common, sides])
    codes, known = np.full(values.shape, EMPTY, np.uint8), ~np.isnan(values)
    codes[known] = np.searchsorted((levels[1:] + levels[:-1]) / 2, values[known])
    return levels, codes


def _layer(scene: Scene, layer: Layer) -> dict[str, Any]:
    scale = layer.scale
    return {
        "title": layer.title,
        "label": layer.label,
        "edges": scale.edges.tolist(),
        "colours": [f"#{bytes(colour[:3]).hex()}" for colour in scale.colours],
        "ticks": scale.ticks,
        "banded": scale.banded,
        **_values(scene, layer.name, layer.values, layer),
    }


def _values(scene: Scene, name: str, values: Floats, like: Layer) -> dict[str, Any]:
    """At each time, a code for every cell and then, if it is part of a series, every station."""
    table, stations = values.reshape(len(values), -1), scene.frames.at_stations
    if stations is not None and name in stations:
        table = np.hstack([table, stations[name].values])
    edges = {"sd": [], "exceedance": list(OUTLINED_CHANCES)}.get(name, scene.thresholds)
    floor = 10 ** float(np.floor(np.log10(like.scale.edges[0])) - 1) if like.scale.banded else None
    if floor:
        edges = [*like.scale.edges]
    levels, codes = quantised(table, edges, floor)
    # Neighbours are alike, so their differences compress well.
    steps = np.diff(codes.ravel(), prepend=np.uint8(0))
    return {
        "name": name,
        "units": like.units,
        "floor": floor,
        "levels": levels.tolist(),
        "codes": _packed(steps, "u1", zlib.Z_RLE),
    }


def _stations(scene: Scene) -> list[list[Any]]:
    """Each one's name, place, and what its series is introduced with."""
    data, readings, places = scene.data, scene.readings, scene.places.round(6).tolist()
    if scene.frames.at_stations is None:
        return [["", *place, ""] for place in places]
    lasts = [rows[-1] for rows in readings.rows]
    described = []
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
        described.append([shortened(str(data.names[station]), 40), *place, about])
    return described


def _readings(scene: Scene) -> dict[str, Any]:
    """The stations' series, end to end. A row's time is its place among the distinct times."""
    data, readings = scene.data, scene.readings
    rows = np.concatenate(readings.series)
    times, places = np.unique(data.time[rows], return_inverse=True)
    return {
        "tolerance": 1000 * readings.tolerance,
        "counts": [len(own) for own in readings.series],
        "times": _packed(_milliseconds(times), "<f8"),
        "steps": _packed(np.diff(places, prepend=0), "<i4"),
        "values": _packed(readings.values[rows], "<f4"),
        "censored": _packed(readings.censored[rows], "u1"),
    }


def _milliseconds(times: Times) -> np.ndarray:
    return times.astype("datetime64[ms]").astype(np.int64)


def _packed(values: np.ndarray, form: str, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(4, strategy=strategy)
    content = packer.compress(values.astype(form).tobytes()) + packer.flush()
    return base64.b64encode(content).decode()
