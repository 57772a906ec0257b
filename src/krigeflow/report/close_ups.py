"""Plumes that are too small to see on the whole map, each at the grid's full detail."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT
from krigeflow.report.blocks import Picture
from krigeflow.report.cartography.sheet import HALO
from krigeflow.report.cartography.view import MapView
from krigeflow.report.drawing import INK
from krigeflow.report.layers import Scene
from krigeflow.report.stills import MapFigure
from krigeflow.store.files.tables import read_json
from krigeflow.store.results.folder import Results

MOST_CLOSE_UPS = 3
# A window holds all ground with this chance that adjoins an outline, and so many cells around it.
NEAR_CHANCE, MARGIN = 0.05, 6
# A window of more than this share of the map's side would show little more than the map does.
LARGEST_SHARE = 0.4


def close_ups(results: Results, scene: Scene) -> list[Picture]:
    """At the opening time, of the largest separate plumes above the first threshold."""
    files, frames = results.field_files, scene.frames
    if not files or not results.plume_files or frames.leading != "median":
        return []
    if frames.view.line or "z" in files.first.dims or "upper" not in files.first:
        return []
    time = frames.maps["time"].values[frames.opening]
    place = int(np.searchsorted(files.times, time))
    when = slice(place, place + 1)
    chance = results.plume_files.read(["exceedance"], when, threshold=slice(1))["exceedance"]
    rings, pictures = _rings(results, time, scene), []
    for number, window in enumerate(_windows(chance[0, 0], rings), 1):
        maps = files.read(["median", "upper"], when, **window).sortby(["y", "x"])
        maps["exceedance"] = chance.isel(window)
        view = MapView.around(files.first.isel(window), scene.data.frame)
        own = replace(
            frames, maps=maps, view=view, opening=0, evidence=frames.evidence[[frames.opening]]
        )
        near = Scene.of(results, own)
        figure = MapFigure(near, near.layers, 0)
        figure.show(0, outlined=False)
        for axes in figure.chart.panels:
            for ring in rings:
                axes.plot(*view.shares(ring).T, color=INK, lw=1.1, path_effects=HALO, zorder=3)
        caption = "A plume close up. The line is its outline, where the chance of exceeding is 50%."
        pictures.append(figure.chart.finish(f"close_up_{number}", caption))
    return pictures


def _outlines(results: Results, time: np.datetime64) -> dict[str, Any]:
    """The GeoJSON of that time's period, with that time's features alone."""
    assert results.plume_files
    stored = read_json(results.plume_files.path_of(time).with_suffix(".geojson"))
    stamp = np.datetime_as_string(time, "s")
    return stored | {
        "features": [f for f in stored["features"] if f["properties"]["time"] == stamp]
    }


def _rings(results: Results, time: np.datetime64, scene: Scene) -> list[Floats]:
    """Of the stored outline, which also heeds the wells, in the grid's coordinates."""
    stored, view = _outlines(results, time), scene.frames.view
    rings = [
        np.array(ring)
        for feature in stored["features"]
        if feature["properties"]["probability"] == 0.5
        and feature["properties"]["threshold"] == scene.thresholds[0]
        for polygon in feature["geometry"]["coordinates"]
        for ring in polygon
    ]
    if stored["coordinate_system"] != "longitude and latitude":
        return rings
    return [view.placed(ring, LONLAT) for ring in rings]


def _windows(chance: xr.DataArray, rings: list[Floats]) -> list[dict[str, slice]]:
    values, outlined = np.nan_to_num(chance.values), np.zeros(chance.shape, bool)
    for x, y in (ring[0] for ring in rings):
        outlined[
            np.abs(chance["y"].values - y).argmin(), np.abs(chance["x"].values - x).argmin()
        ] = True
    near = ndimage.maximum_filter(outlined | (values > NEAR_CHANCE), 2 * MARGIN + 1)
    labels = ndimage.label(near)[0]
    boxes, sizes = ndimage.find_objects(labels), np.bincount(labels.ravel(), values.ravel())
    found = []
    for label in sorted(np.unique(labels[outlined]), key=lambda own: -sizes[own])[:MOST_CLOSE_UPS]:
        box = boxes[label - 1]
        side = max(own.stop - own.start for own in box)
        if side <= LARGEST_SHARE * max(chance.shape):
            starts = (max((own.start + own.stop - side) // 2, 0) for own in box)
            found.append(
                {name: slice(at, at + side) for name, at in zip("yx", starts, strict=True)}
            )
    return found
