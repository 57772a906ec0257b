"""The cells over which a plume is summed."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.coordinates import outer_edges
from krigeflow.core.notes import Notes
from krigeflow.data.places import Places
from krigeflow.errors import CaseError
from krigeflow.products.maps import Grid

notes = Notes("plume")

SIZE_NAMES = {1: "length", 2: "area", 3: "volume"}


@dataclass(frozen=True, eq=False)
class Cells:
    """The grid cells over which a plume is summed, with their `sizes` in m, m² or m³.

    `edge` indexes the cells on the border of the grid or its mask.
    """

    places: Places
    sizes: Floats
    edge: Integers
    thinned: bool = False

    @classmethod
    def of(cls, grid: Grid, most: int) -> "Cells":
        from scipy.ndimage import binary_erosion

        used = grid.thinned(most)
        places, inside = used.places(used.whole)
        if not len(places):
            raise CaseError(
                "No cell that would be simulated lies inside kriging.grid.mask. Raise "
                "plume.max_cells, or narrow kriging.grid.bounds."
            )
        sizes, thinned = used.cell_sizes(), used.size < grid.size
        if thinned:
            shares = [_widening(*axes) for axes in zip(used.axes, grid.axes, strict=True)]
            sizes = sizes * reduce(np.multiply.outer, reversed(shares))
            notes.choice(
                "Plumes are simulated on a grid thinned to %s cells, to keep within "
                "plume.max_cells.",
                " x ".join(str(len(axis)) for axis in used.axes),
            )
        edge = np.flatnonzero(~binary_erosion(inside)[inside])
        return cls(places, sizes[inside], edge, thinned)

    @property
    def dimensions(self) -> int:
        return self.places.coordinates.shape[1]


def _widening(thinned: Floats, full: Floats) -> Floats:
    """Factors on a thinned axis's cell widths that make it cover the full axis's extent."""
    start, end = outer_edges(full)
    return np.diff(np.r_[start, (thinned[1:] + thinned[:-1]) / 2, end]) / np.gradient(thinned)
