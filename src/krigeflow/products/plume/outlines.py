"""Plume outlines as GeoJSON."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges, unwrapped
from krigeflow.data.places import Places
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.plume.maps import slabs

PROBABILITIES = (0.05, 0.5, 0.95)
# Coordinates are rounded to about this share of a cell.
PRECISION = 1e-3
# As a share of a cell, the least radius about a well.
SMALLEST_PATCH = 0.05


def plume_outlines(
    exceedance: xr.DataArray,
    grid: Grid,
    labels: Mapping[str, np.ndarray] | None = None,
    posterior: Posterior | None = None,
) -> dict[str, Any]:
    """Contours of 5%, 50% and 95% exceedance probability, as a GeoJSON FeatureCollection.

    A 3-D grid gives its footprint, and a 1-D grid a strip one cell wide. `labels` are further
    properties, each with a value for every time. Where the `posterior`'s values span orders of
    magnitude, a patch may be smaller than a cell, and the outlines heed the chance at each station.
    """
    import shapely

    features = []
    wells = _Wells.of(posterior, exceedance, grid) if posterior else None
    found = list(_contours(exceedance, grid, labels or {}, wells))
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
    exceedance: xr.DataArray, grid: Grid, labels: Mapping[str, np.ndarray], wells: "_Wells | None"
) -> Iterator[tuple[dict[str, Any], Any]]:
    import shapely
    from contourpy import contour_generator

    x, y = _plane_axes(grid)
    times = np.datetime_as_string(exceedance.time.values, "s").tolist()
    thresholds = exceedance.threshold.values.tolist()
    for part in slabs(exceedance):
        slab = np.nan_to_num(exceedance[:, part].values.swapaxes(0, 1))
        for place, maps in enumerate(slab, part.start):
            time, own = times[place], {name: each[place].item() for name, each in labels.items()}
            for level, (threshold, chance) in enumerate(zip(thresholds, maps, strict=True)):
                if chance.max() <= PROBABILITIES[0] and not wells:
                    continue
                flat = chance.max(axis=0) if chance.ndim == 3 else np.atleast_2d(chance)
                padded = np.pad(flat, 1, "edge")
                contours = contour_generator(x, y, padded, fill_type="OuterOffset")
                for probability in PROBABILITIES:
                    polygons = [
                        shapely.Polygon(shell, holes)
                        for points, starts in zip(*contours.filled(probability, 2), strict=True)
                        for shell, *holes in [np.split(np.asarray(points), starts[1:-1])]
                    ]
                    shape = shapely.MultiPolygon(polygons)
                    if wells:
                        shape = wells.heeded(shape, (x, y, padded), (level, place), probability)
                    if not shape.is_empty:
                        named = {"time": time, "threshold": threshold, "probability": probability}
                        yield named | own, shape


@dataclass(frozen=True, eq=False)
class _Wells:
    """The mapped stations' `points` on the grid's axes, and their (threshold, time) `chances`."""

    points: Floats
    chances: Floats
    footprint: bool

    @classmethod
    def of(cls, posterior: Posterior, exceedance: xr.DataArray, grid: Grid) -> "_Wells | None":
        data = posterior.data
        if data.moving or len(grid.axes) == 1 or grid.covariates or not posterior.median_leads:
            return None
        mapped = MappedCells.of(grid).holding(data.coordinates) >= 0
        if not mapped.any():
            return None
        places = Places(data.coordinates[mapped])
        predictive = posterior.predict(Targets.lattice(places, exceedance.time.values))
        points = places.coordinates[:, :2]
        if grid.crs:
            points = np.column_stack(grid.frame.unproject(points[:, 0], points[:, 1], grid.crs))
        chances = [predictive.exceedance(level) for level in exceedance.threshold.values]
        return cls(points, np.array(chances), len(grid.axes) == 3)

    def heeded(
        self, shape: Any, mapped: tuple[Floats, ...], at: tuple[int, int], probability: float
    ) -> Any:
        """With a patch, or a hole, about each well that it puts on the wrong side.

        The patch reaches towards the four nearest cell centres, as far as the chance stays beyond
        the `probability` on a straight line to theirs.
        """
        import shapely

        (x, y, chance), own = mapped, self.chances[at]
        above, inside = own > probability, shapely.intersects_xy(shape, *self.points.T)
        # One clean port does not make a borehole clean.
        for well in np.flatnonzero((above != inside) & (above | (not self.footprint))):
            point = self.points[well]
            i, j = (np.argsort(np.abs(axis - p))[:2] for axis, p in zip((x, y), point, strict=True))
            corners = np.dstack(np.meshgrid(x[i], y[j])).reshape(-1, 2)
            margin, fall = own[well] - probability, own[well] - chance[np.ix_(j, i)].ravel()
            share = margin / np.where(np.abs(fall) > abs(margin), np.copysign(fall, margin), margin)
            patch = shapely.MultiPoint([point, *(point + share[:, None] * (corners - point))])
            patch = patch.convex_hull.buffer(SMALLEST_PATCH * abs(x[2] - x[1]), quad_segs=2)
            shape = shapely.make_valid(shape)
            shape = shape | patch if above[well] else shape - patch
        return shape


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
