"""A grid, held as its axes, so that a tile's cells exist only while it is kriged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import ceil, prod
from threading import Lock
from typing import Any

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Times
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.account import stamp
from krigeflow.data.ingest.rasters import RasterCovariate
from krigeflow.data.places import Places
from krigeflow.errors import CaseError

Tile = tuple[slice, ...]
# Gives a covariate at points of the plane, and NaN where it is unknown.
Covariate = Callable[[Floats], Floats]
# GEOS indexes a geometry as it is used, and two threads at that corrupt memory.
_INDEXING = Lock()


@dataclass(frozen=True, eq=False)
class RasterHistory:
    """A raster through time at some points, read only when times are asked for."""

    raster: RasterCovariate
    coordinates: Floats
    mapped = True

    def __getitem__(self, rows: Any) -> "RasterHistory":
        return RasterHistory(self.raster, self.coordinates[rows])

    def at(self, times: Times) -> Floats:
        raster = self.raster
        if times.ndim == 1:
            values = raster.points(self.coordinates, np.arange(len(times)), times)
        else:
            values = raster.lattice(self.coordinates, times[:, 0])
        if (lacking := np.isnan(values)).any():
            raise CaseError(
                f"{raster.path} has no {raster.name} on "
                f"{stamp(np.broadcast_to(times, lacking.shape)[lacking][0])} at cells where it has "
                "one at other times. Fill its gaps, or leave that time out of kriging.times."
            )
        return values

    def sample(self, times: Times) -> Floats:
        values, covered = (
            np.full((len(times), len(self.coordinates)), np.nan),
            self.raster.has(times),
        )
        values[covered] = self.raster.lattice(self.coordinates, times[covered])
        return values


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along `axes`, in the order x, y, z; arrays on the grid run z, y, x.

    The axes lie on the `frame`'s plane, or else are in another `crs`, and in its unit.
    Cells outside the `outline`, a shapely geometry on the plane, or with no value of a covariate,
    are not kriged.
    """

    axes: tuple[Floats, ...]
    frame: Frame = field(default_factory=Frame)
    crs: str | None = None
    outline: Any = None
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in reversed(self.axes))

    @property
    def dimensions(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-len(self.axes) :]

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def whole(self) -> Tile:
        return tuple(slice(0, length) for length in self.shape)

    @property
    def varying(self) -> dict[str, RasterCovariate]:
        """The covariates that are rasters through time."""
        sources = self.covariates.items()
        return {name: at for name, at in sources if isinstance(at, RasterCovariate) and at.timeline}

    def tile_shape(self, cells: int) -> tuple[int, ...]:
        """The shape that cuts the grid into nearly square, equal tiles of about `cells` cells."""
        shape: list[int] = []
        for done, length in enumerate(self.shape):
            side = (cells / prod(shape)) ** (1 / (len(self.shape) - done))
            shape.append(ceil(length / max(round(length / side), 1)))
        return tuple(shape)

    def tiles(self, cells: int) -> list[Tile]:
        cuts = [
            [slice(start, min(start + side, length)) for start in range(0, length, side)]
            for length, side in zip(self.shape, self.tile_shape(cells), strict=True)
        ]
        return list(product(*cuts))

    def coordinates(self, tile: Tile) -> Floats:
        """The centres of the tile's cells on the plane, (cells, axes), in metres."""
        parts = [axis[part] for axis, part in zip(reversed(self.axes), tile, strict=True)]
        columns = [mesh.ravel() for mesh in reversed(np.meshgrid(*parts, indexing="ij"))]
        if self.crs:
            columns[:2] = self.frame.project(columns[0], columns[1], self.crs)
        return np.column_stack(columns)

    def places(self, tile: Tile) -> tuple[Places, Booleans]:
        """The tile's cells that are to be kriged, and a mask of them in the tile's shape."""
        places, inside = self.places_at(self.coordinates(tile))
        shape = [len(range(n)[part]) for n, part in zip(self.shape, tile, strict=True)]
        return places, inside.reshape(shape)

    def places_at(self, coordinates: Floats) -> tuple[Places, Booleans]:
        """Those of any points that are within the outline and have every covariate."""
        varying = {name: RasterHistory(at, coordinates) for name, at in self.varying.items()}
        covariates = {n: at(coordinates) for n, at in self.covariates.items() if n not in varying}
        inside = np.ones(len(coordinates), bool)
        if self.outline is not None:
            inside = self.within_outline(coordinates)
        for values in covariates.values():
            inside &= np.isfinite(values)
        for raster in self.varying.values():
            inside &= raster.covers(coordinates)
        return Places(coordinates, covariates, varying)[inside], inside

    def within_outline(self, points: Floats) -> Booleans:
        import shapely

        with _INDEXING:
            return np.asarray(shapely.intersects_xy(self.outline, points[:, 0], points[:, 1]))

    def cell_sizes(self) -> Floats:
        """Each cell's length, area or volume on the plane, in the grid's shape."""
        points = self.coordinates(self.whole).reshape(*self.shape, -1)
        steps = [np.gradient(points, axis=axis) for axis in range(len(self.axes))]
        return np.abs(np.linalg.det(np.stack(steps, axis=-1)))

    def thinned(self, most: int) -> "Grid":
        """A coarser grid of every k-th cell along each axis, with at most about `most` cells."""
        every = 1
        while prod(min(max(n // every, 2), n) for n in self.shape) > most:
            every += 1
        strides = [max(min(every, len(axis) // 2), 1) for axis in self.axes]
        axes = tuple(
            axis[(k - 1 + len(axis) % k) // 2 :: k][: len(axis) // k]
            for axis, k in zip(self.axes, strides, strict=True)
        )
        return Grid(axes, self.frame, self.crs, self.outline, self.covariates)
