"""Space and time cut into overlapping cells, each with the data that covary most with it.

The cells follow the data alone, so a prediction never depends on which other targets were asked
for, nor on how a grid was tiled. Their weights fall smoothly to zero, so a map has no seam.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.samples import Sites

# The ball that holds a neighbourhood's data is at least so many times as wide as its cell.
# A margin as wide takes up more of a volume than of a plane.
WIDER_BALL, WIDER_BALL_IN_A_PLANE = 1.2, 1.3
# A cell's weight ends this share of its width beyond each border, which is inside that ball.
OVERLAP = 0.1
# The tree reaches this many times the data's extent beyond them in space, and its last cells go on.
SURROUNDINGS = 1.0
# Halvings after which what still shares a cell is as good as one point.
DEEPEST = 60


class Share(NamedTuple):
    """A `cell`, the `targets` that it reaches, and its weight at each. A target's sum to one."""

    cell: int
    targets: Integers
    weights: Floats


class _Box(NamedTuple):
    """`axis` is the one along which it is halved, or None for a cell."""

    low: Floats
    high: Floats
    axis: int | None


class NeighbourhoodCells:
    """A binary tree of boxes. The targets of a leaf share one search neighbourhood of `size` data.

    Box n is halved into 2n and 2n + 1, and only when a target falls in it.
    """

    def __init__(self, kernel: Kernel, sites: Sites, seconds: Floats, size: int) -> None:
        self.size, self._kernel, self._sites = min(size, len(sites)), kernel, sites
        self._seconds, self._scales = seconds, kernel.axis_scales(sites, seconds)
        self._tree = tree = cKDTree(np.column_stack([sites.locations, seconds]) / self._scales)
        extent = tree.maxes - tree.mins
        self._wider = WIDER_BALL_IN_A_PLANE if np.count_nonzero(extent) <= 2 else WIDER_BALL
        beyond = SURROUNDINGS * np.r_[extent[:-1], 0]
        self._boxes = {1: self._box(tree.mins - beyond, tree.maxes + beyond, 0)}

    def shares(self, locations: Floats, seconds: Floats) -> list[Share]:
        """The cells that reach any of these targets."""
        root = self._boxes[1]
        points = np.clip(np.column_stack([locations, seconds]) / self._scales, root.low, root.high)
        found, total = list(self._reaching(points)), np.zeros(len(points))
        for share in found:
            total[share.targets] += share.weights
        return [share._replace(weights=share.weights / total[share.targets]) for share in found]

    def members(self, cell: int) -> Integers:
        """The data of a cell's neighbourhood, in rising order.

        First come all that it reaches, so that the blend honours each datum. Then its corners,
        edges and centre take turns to pick the value that covaries most with them, so that cells
        which touch agree on the data along their border.
        """
        low, high, _ = self._boxes[cell]
        marks = [sorted({a, (a + b) / 2, b}) for a, b in zip(low, high, strict=True)]
        probes = np.array(list(product(*marks)))
        near = self._tree.query(probes, self.size)[1].reshape(len(probes), -1)
        central = near[len(probes) // 2]
        reached = central[_weights(self._tree.data[central], low, high) > 0]
        probes = (probes * self._scales)[:, None]
        ends = (self._sites[near], self._seconds[near], Sites(probes[..., :-1]), probes[..., -1])
        order = np.argsort(-self._kernel.between(*ends), axis=1, kind="stable")
        picks = np.r_[reached, np.take_along_axis(near, order, axis=1).T.ravel()]
        distinct, first_picked = np.unique(picks, return_index=True)
        return np.sort(distinct[np.argsort(first_picked)[: self.size]])

    def borders(self, count: int, random: np.random.Generator) -> Floats:
        """Points among the data where cells meet, as (point, axis)."""
        tree, found = self._tree, []
        for point in tree.data[random.integers(tree.n, size=count)]:
            (cell, _, _), *_ = self._reaching(point[None])
            low, high, _ = self._boxes[cell]
            low, high = np.maximum(low, tree.mins), np.minimum(high, tree.maxes)
            inner = np.flatnonzero(np.r_[low > tree.mins, high < tree.maxes])
            if len(inner) and np.all(low <= high):
                side, own = random.choice(inner), random.uniform(low, high)
                own[side % len(own)] = np.r_[low, high][side]
                found.append(own)
        return np.reshape(found, (-1, tree.m)) * self._scales

    def _reaching(self, points: Floats) -> Iterator[Share]:
        waiting = [(1, np.arange(len(points)))]
        while waiting:
            node, inside = waiting.pop()
            low, high, axis = self._boxes[node]
            if axis is None:
                weights = _weights(points[inside], low, high)
                if weights.any():
                    yield Share(node, inside[weights > 0], weights[weights > 0])
                continue
            middle, across = (low[axis] + high[axis]) / 2, np.arange(len(low)) == axis
            along, reach = points[inside, axis] - middle, OVERLAP * (middle - low[axis])
            halves = (
                (2 * node + 1, along > -reach, np.where(across, middle, low), high),
                (2 * node, along < reach, low, np.where(across, middle, high)),
            )
            for half, reached, start, end in halves:
                if reached.any():
                    if half not in self._boxes:
                        self._boxes[half] = self._box(start, end, node.bit_length())
                    waiting.append((half, inside[reached]))

    def _box(self, low: Floats, high: Floats, depth: int) -> _Box:
        (radius,) = self._tree.query((low + high) / 2, [self.size])[0]
        small = self._wider * np.linalg.norm(high - low) / 2 <= radius
        is_cell = small or depth >= DEEPEST or self.size == self._tree.n
        # Of sides that are alike but for rounding, the first is halved on any processor.
        longest = int(np.argmax(high - low >= 0.999 * np.max(high - low)))
        return _Box(low, high, None if is_cell else longest)


def _weights(points: Floats, low: Floats, high: Floats) -> Floats:
    """One well inside the box, a half on a border and zero beyond the overlap, with no kink."""
    wide = high > low
    inward = np.minimum(points - low, high - points)[:, wide] / (high - low)[wide]
    rise = np.clip(0.5 + inward / (2 * OVERLAP), 0, 1)
    return np.prod(rise**2 * (3 - 2 * rise), axis=1)
