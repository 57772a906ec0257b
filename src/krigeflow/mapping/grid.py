"""A grid, held as its axes, so that a tile's cells exist only while it is kriged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.coordinates import Frame
from krigeflow.prediction import Places

Tile = tuple[slice, ...]
# Gives a covariate at points of the plane, and NaN where it is unknown.
Covariate = Callable[[Floats], Floats]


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
        coordinates = self.coordinates(tile)
        covariates = {name: at(coordinates) for name, at in self.covariates.items()}
        inside = np.ones(len(coordinates), bool)
        if self.outline is not None:
            import shapely

            inside = shapely.intersects_xy(self.outline, coordinates[:, 0], coordinates[:, 1])
        for values in covariates.values():
            inside &= np.isfinite(values)
        shape = [len(range(n)[part]) for n, part in zip(self.shape, tile, strict=True)]
        return Places(coordinates, covariates)[inside], inside.reshape(shape)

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
