"""Space and time cut into cells, each with the data that covary most with it.

The cells follow the data alone, so a prediction never depends on which other targets were asked
for, nor on how a grid was tiled.
"""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Sites

# A cell holds at most this share of its neighbourhood; the rest is margin, which hides seams.
# A margin as wide takes up more of a volume than of a plane.
CORE_SHARE, CORE_SHARE_IN_A_PLANE = 1 / 6, 1 / 4


class NeighbourhoodCells:
    """A k-d tree of cells, whose targets share one search neighbourhood of `size` data."""

    def __init__(self, kernel: Kernel, sites: Sites, seconds: Floats, size: int) -> None:
        self.size, self._kernel, self._sites = min(size, len(sites)), kernel, sites
        self._points = np.column_stack([sites.locations, seconds])
        self._scales = kernel.axis_scales(sites, seconds)
        flat = np.count_nonzero(np.ptp(self._points, axis=0)) <= 2
        core = int(size * (CORE_SHARE_IN_A_PLANE if flat else CORE_SHARE))
        self._tree = cKDTree(self._points / self._scales, leafsize=max(core, 1))
        nodes = [(self._tree.tree, self._tree.mins, self._tree.maxes)]
        children = []
        for node, low, high in nodes:
            children.append(len(nodes))
            if node.split_dim >= 0:
                cut = np.arange(len(low)) == node.split_dim
                nodes.append((node.lesser, low, np.where(cut, node.split, high)))
                nodes.append((node.greater, np.where(cut, node.split, low), high))
        self._lesser = np.array(children)
        self._axis = np.array([node.split_dim for node, _, _ in nodes])
        self._split = np.array([node.split for node, _, _ in nodes])
        self._boxes = np.array([(low, high) for _, low, high in nodes])

    def cell(self, locations: Floats, seconds: Floats) -> Integers:
        """Each target's cell. The outermost cells reach on without end."""
        targets = np.column_stack([locations, seconds]) / self._scales
        node = np.zeros(len(targets), int)
        while len(inner := np.flatnonzero(self._axis[node] >= 0)):
            at = node[inner]
            node[inner] = self._lesser[at] + (targets[inner, self._axis[at]] >= self._split[at])
        return node

    def members(self, cell: int) -> Integers:
        """The data of a cell's neighbourhood, in rising order.

        The cell's corners, edges and centre take turns to pick the value that covaries most
        with them, so that cells which touch agree on the data along their border.
        """
        low, high = self._boxes[cell]
        marks = [sorted({a, (a + b) / 2, b}) for a, b in zip(low, high, strict=True)]
        probes = np.array(list(product(*marks)))
        near = self._tree.query(probes, self.size)[1].reshape(len(probes), -1)
        probes = (probes * self._scales)[:, None]
        ends = (self._sites[near], self._points[near, -1], Sites(probes[..., :-1]), probes[..., -1])
        order = np.argsort(-self._kernel.between(*ends), axis=1, kind="stable")
        picks = np.take_along_axis(near, order, axis=1).T.ravel()
        distinct, first_picked = np.unique(picks, return_index=True)
        return np.sort(distinct[np.argsort(first_picked)[: self.size]])

    def seams(self, count: int, random: np.random.Generator) -> Floats:
        """Pairs of points that all but touch across a border, as (side, pair, axis)."""
        inner = np.flatnonzero(self._axis >= 0)
        if not len(inner):
            return np.empty((2, 0, self._points.shape[1]))
        node = random.choice(inner, count)
        low, high = self._boxes[node].transpose(1, 0, 2)
        across = np.arange(low.shape[1]) == self._axis[node, None]
        on_border = np.where(across, self._split[node, None], random.uniform(low, high))
        # Splits fall on the data's own coordinates, where a nugget makes a true jump.
        nudge = np.where(across, 1e-6 * (high - low), 0)
        return np.stack([on_border - nudge, on_border + nudge]) * self._scales
