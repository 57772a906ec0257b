"""The cells over which a plume is summed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.coordinates import outer_edges
from krigeflow.core.notes import Notes
from krigeflow.data.places import Places
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid

notes = Notes("plume")

SIZE_NAMES = {1: "length", 2: "area", 3: "volume"}
# A plume is sought on about so many cells, if the times and the grid are within these limits.
SCREENED_CELLS, MOST_SCREENED_TIMES, LARGEST_SCREENED = 2500, 120, 4_000_000
# Ground with this chance of exceeding is near the plume. The plume is small if that is this share.
NEAR_CHANCE, SMALL_SHARE = 0.01, 0.4
# Of the cells, this share may be spent on the other ground.
FAR_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Cells:
    """The grid cells over which a plume is summed, with their `sizes` in m, m² or m³.

    `edge` indexes the cells on the border of the grid or its mask. Where they are of unequal
    coarseness, `standing_for` gives the one that stands for each mapped cell of the grid.
    """

    places: Places
    sizes: Floats
    edge: Integers
    thinned: bool = False
    standing_for: Integers | None = None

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

    @classmethod
    def for_plume(
        cls, posterior: Posterior, grid: Grid, times: Times, thresholds: Sequence[float], most: int
    ) -> "Cells":
        """Thinning would lose a small plume, so the ground far from one is thinned the most."""
        from scipy.ndimage import binary_erosion

        if not most < grid.size <= LARGEST_SCREENED or len(times) > MOST_SCREENED_TIMES:
            return cls.of(grid, most)
        places, inside = grid.places(grid.whole)
        if len(places) <= most:
            return cls.of(grid, grid.size)
        index = np.argwhere(inside)
        near = _near_plume(posterior, places, index, times, min(thresholds))
        if near.mean() > SMALL_SHARE:
            return cls.of(grid, most)
        far = _blocks(index[~near], FAR_SHARE * most)
        label = np.empty(len(index), int)
        label[~near], label[near] = far, far.max() + 1 + _blocks(index[near], most - far.max() - 1)
        edge = np.unique(label[~binary_erosion(inside)[inside]])
        sizes = np.bincount(label, grid.cell_sizes()[inside]).astype(float)
        notes.choice(
            "Plumes are simulated on %s cells, which are finest where a plume may be, to keep "
            "within plume.max_cells.",
            f"{len(sizes):,}",
        )
        return cls(places[_middles(index, label)], sizes, edge, True, label)

    @property
    def dimensions(self) -> int:
        return self.places.coordinates.shape[1]


def _near_plume(
    posterior: Posterior, places: Places, index: Integers, times: Times, threshold: float
) -> Booleans:
    """The cells in or beside a block whose middle, or whose cell at a station, may exceed."""
    from scipy.spatial import cKDTree

    label = _blocks(index, SCREENED_CELLS)
    middles = _middles(index, label)
    stations = posterior.data.coordinates[:SCREENED_CELLS]
    tried = np.union1d(middles, cKDTree(places.coordinates).query(stations)[1])
    chances = posterior.predict(Targets.lattice(places[tried], times)).exceedance(threshold)
    likely = index[tried[chances.max(axis=0) > NEAR_CHANCE]]
    side = np.bincount(label).max() ** (1 / index.shape[1])
    return np.asarray(
        cKDTree(likely).query(index, p=np.inf, distance_upper_bound=side + 0.5)[0] < np.inf
    )


def _blocks(index: Integers, most: float) -> Integers:
    """Each cell's label, in the smallest square blocks of which there are few enough."""
    first = max(int((len(index) / max(most, 1)) ** (1 / index.shape[1])), 1)
    for side in count(first):
        corners = index // side
        flat = np.ravel_multi_index(tuple(corners.T), corners.max(axis=0, initial=0) + 1)
        distinct, label = np.unique(flat, return_inverse=True)
        if len(distinct) <= max(most, 1):
            break
    return label


def _middles(index: Integers, label: Integers) -> Integers:
    """Each block's cell that is nearest its centre."""
    sizes = np.bincount(label)
    centres = np.column_stack([np.bincount(label, axis) / sizes for axis in index.T])
    order = np.lexsort((np.sum((index - centres[label]) ** 2, axis=1), label))
    return order[np.cumsum(sizes) - sizes]


def _widening(thinned: Floats, full: Floats) -> Floats:
    """Factors on a thinned axis's cell widths that make it cover the full axis's extent."""
    start, end = outer_edges(full)
    return np.diff(np.r_[start, (thinned[1:] + thinned[:-1]) / 2, end]) / np.gradient(thinned)
