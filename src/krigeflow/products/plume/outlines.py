"""Plume outlines as GeoJSON."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges, unwrapped
from krigeflow.products.maps import Grid
from krigeflow.products.plume.maps import slabs

PROBABILITIES = (0.05, 0.5, 0.95)
# Coordinates are rounded to about this share of a cell.
PRECISION = 1e-3


def plume_outlines(
    exceedance: xr.DataArray, grid: Grid, labels: Mapping[str, np.ndarray] | None = None
) -> dict[str, Any]:
    """Contours of 5%, 50% and 95% exceedance probability, as a GeoJSON FeatureCollection.

    A 3-D grid gives its footprint, and a 1-D grid a strip one cell wide. `labels` are further
    properties, each with a value for every time.
    """
    import shapely

    features = []
    found = list(_contours(exceedance, grid, labels or {}))
    frame = Frame(grid.crs or grid.frame.crs)
    shapes, system = _placed(np.array([shape for _, shape in found], object), grid, frame)
    for (properties, _), shape in zip(found, shapes, strict=True):
        polygons = [shapely.geometry.polygon.orient(p) for p in shapely.get_parts(shape) if p.area]
        rings = [
            [shapely.get_coordinates(r).tolist() for r in shapely.get_rings(p)] for p in polygons
        ]
        if rings:
            geometry = {"type": "MultiPolygon", "coordinates": rings}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return {"type": "FeatureCollection", "coordinate_system": system, "features": features}


def _contours(
    exceedance: xr.DataArray, grid: Grid, labels: Mapping[str, np.ndarray]
) -> Iterator[tuple[dict[str, Any], Any]]:
    import shapely
    from contourpy import contour_generator

    x, y = _plane_axes(grid)
    times = np.datetime_as_string(exceedance.time.values, "s").tolist()
    for part in slabs(exceedance):
        slab = np.nan_to_num(exceedance[:, part].values.swapaxes(0, 1))
        for place, maps in enumerate(slab, part.start):
            time, own = times[place], {name: each[place].item() for name, each in labels.items()}
            for threshold, chance in zip(exceedance.threshold.values.tolist(), maps, strict=True):
                if chance.max() <= PROBABILITIES[0]:
                    continue
                flat = chance.max(axis=0) if chance.ndim == 3 else np.atleast_2d(chance)
                contours = contour_generator(x, y, np.pad(flat, 1, "edge"), fill_type="OuterOffset")
                for probability in PROBABILITIES:
                    polygons = [
                        shapely.Polygon(shell, holes)
                        for points, starts in zip(*contours.filled(probability, 2), strict=True)
                        for shell, *holes in [np.split(np.asarray(points), starts[1:-1])]
                    ]
                    if polygons:
                        named = {"time": time, "threshold": threshold, "probability": probability}
                        yield named | own, shapely.MultiPolygon(polygons)


def _plane_axes(grid: Grid) -> tuple[Floats, Floats]:
    """The x and y to contour on: the cell centres, with the grid's outer edge at each end."""
    x, *others = (np.insert(outer_edges(axis), 1, axis) for axis in grid.axes[:2])
    return x, others[0] if others else np.array([-1, 0, 1]) * abs(x[1] - x[0])


def _placed(shapes: np.ndarray, grid: Grid, frame: Frame) -> tuple[np.ndarray, str]:
    """The shapes in longitude and latitude if that can be done, and their coordinates' name."""
    import shapely

    x, y = _plane_axes(grid)
    in_metres = 10 ** np.floor(np.log10(PRECISION * abs(x[2] - x[1])))
    if grid.frame.crs is None or frame.crs is None:
        return _rounded(
            shapes, in_metres
        ), f"site coordinates in {'feet' if grid.crs else 'metres'}"
    lon, lat = frame.unproject(
        *np.meshgrid(np.linspace(x[0], x[-1], 9), np.linspace(y[0], y[-1], 9)), LONLAT
    )
    middle = lon[4, 4]
    lon = unwrapped(lon, middle)
    # Around a pole, no polygon in longitude and latitude closes.
    if not np.ptp(lon) < 270:
        return _rounded(shapes, in_metres), frame.crs

    def in_degrees(points: Floats) -> Floats:
        longitude, latitude = frame.unproject(points[:, 0], points[:, 1], LONLAT)
        return np.column_stack([unwrapped(longitude, middle), latitude])

    shapes = shapely.transform(shapes, in_degrees)
    if np.abs(lon).max() > 180:
        world = shapely.box(-180, -90, 180, 90)
        moved = shapely.transform(shapes, lambda points: points - [np.copysign(360, middle), 0])
        halves = (shapely.intersection(shapely.make_valid(s), world) for s in (shapes, moved))
        shapes = shapely.union(*halves)
    step = 10 ** np.floor(np.log10(PRECISION * np.ptp(lat) / len(y)))
    return _rounded(shapes, step), "longitude and latitude"


def _rounded(shapes: np.ndarray, step: float) -> np.ndarray:
    """The polygons with coordinates rounded to `step`, and kept valid."""
    import shapely

    return shapely.set_precision(shapely.buffer(shapes, 0), step)
