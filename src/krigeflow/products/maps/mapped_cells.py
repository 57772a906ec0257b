"""The cells of a grid that are mapped, and the one in which each station lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.data.places import Places
from krigeflow.products.maps.grid import Grid


@dataclass(frozen=True, eq=False)
class MappedCells:
    """`places` are the `grid`'s cells that are `inside` its mask, in that array's order."""

    grid: Grid
    places: Places
    inside: Booleans

    @classmethod
    def of(cls, grid: Grid) -> "MappedCells":
        return cls(grid, *grid.places(grid.whole))

    @cached_property
    def sizes(self) -> Floats:
        return self.grid.cell_sizes()[self.inside]

    @cached_property
    def sides(self) -> Floats:
        """Of the middle cell, in metres along x, y and z."""
        pairs = [slice(max(n // 2 - 1, 0), n // 2 + 1) for n in self.grid.shape]
        return np.maximum(np.ptp(self.grid.coordinates(tuple(pairs)), axis=0), 1e-9)

    def holding(self, coordinates: Floats) -> Integers:
        """Each point's nearest cell, or -1 if that is over a cell's side away.

        A station on a coast, or on the hull of the wells, often lies in a cell that is masked.
        """
        centres = self.places.coordinates / self.sides
        nearest = cKDTree(centres).query(coordinates / self.sides)[1]
        within = np.abs(centres[nearest] - coordinates / self.sides).max(axis=1) <= 1
        return np.where(within, nearest, -1)
