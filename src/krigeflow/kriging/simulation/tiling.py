"""Vecchia blocks: points from coarse to fine, in tiles conditioned on a few earlier points."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, compact_groups

# So few points form one tile, whose factorisation is exact.
MOST_EXACT = 600
FIRST_TILE = 256
TILE = 64
GROWTH = 3
NEAREST = 20


@dataclass(frozen=True, eq=False)
class VecchiaBlock:
    """A tile of points. `members` indexes its conditioning points, followed by its `own`."""

    members: Integers
    own: Integers


def tile_points(
    points: Floats, leading: int, neighbours: int, views: Sequence[Floats] = ()
) -> list[VecchiaBlock]:
    """Divide the points into Vecchia blocks, each given up to `neighbours` earlier points.

    The first `leading` points, which hold data, come before the others. `views` are the same points
    in other coordinates, in which neighbours are also sought.
    """
    if len(points) <= MOST_EXACT:
        return [VecchiaBlock(np.arange(len(points)), np.arange(len(points)))]
    random = np.random.default_rng(0)
    order = np.r_[random.permutation(leading), leading + random.permutation(len(points) - leading)]
    first = min(max(FIRST_TILE, leading), MOST_EXACT)
    edges = [first]
    while edges[-1] < len(points):
        edges.append(min(GROWTH * edges[-1], len(points)))
    tiles, done = [VecchiaBlock(order[:first], order[:first])], np.zeros(len(points), bool)
    done[order[:first]] = True
    for start, stop in pairwise(edges):
        # Coarser levels get a search of their own, or the near points would crowd them out.
        coarse = max(start // GROWTH**2, first)
        searches = [(points, stop, NEAREST), (points, start, NEAREST), (points, coarse, 2)]
        searches += [(view, stop, NEAREST) for view in views]
        trees = [(cKDTree(view[order[:end]]), view, count) for view, end, count in searches]
        for own in compact_groups(points, order[start:stop], ceil((stop - start) / TILE)):
            found = [order[tree.query(view[own], count)[1]] for tree, view, count in trees]
            near = _by_rank(found)
            near = near[done[near]]
            near = near[np.sort(np.unique(near, return_index=True)[1])[:neighbours]]
            tiles.append(VecchiaBlock(np.r_[near, own], own))
            done[own] = True
    return tiles


def _by_rank(found: list[Integers]) -> Integers:
    """Every point's nearest in each search, then every second nearest, and so on."""
    return np.concatenate(
        [near[:, rank] for rank in range(NEAREST) for near in found if rank < near.shape[1]]
    )
