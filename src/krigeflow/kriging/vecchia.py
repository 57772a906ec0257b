"""Vecchia's approximation: each point regressed on a few near ones that come before it."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.samples import Sites
from krigeflow.models import Model


def earlier_neighbours(points: Floats, count: int, first: int = 0) -> Integers:
    """For each point from the `first` on, the nearest `count` of those before it, or -1."""
    neighbours = np.full((len(points) - first, count), -1)
    start = max(first, 1)
    while start < len(points):
        # Most of the points in a tree that is only a little larger come earlier.
        stop = min(max(start * 5 // 4, start + count), len(points))
        found = cKDTree(points[:stop]).query(points[start:stop], min(2 * count + 1, stop))[1]
        later = found >= np.arange(start, stop)[:, None]
        order = np.argsort(later, axis=1, kind="stable")[:, :count]
        kept = np.take_along_axis(np.where(later, -1, found), order, axis=1)
        neighbours[start - first : stop - first, : kept.shape[1]] = kept
        start = stop
    return neighbours


def regressions(
    model: Model, locations: Floats, seconds: Floats, noise: float | Floats, neighbours: Integers
) -> tuple[sparse.csr_array, Floats]:
    """`channel_regressions` for a model, on plain coordinates."""
    return channel_regressions(Kernel(model), Sites(locations), seconds, noise, neighbours)


def channel_regressions(
    kernel: Kernel, sites: Sites, seconds: Floats, noise: float | Floats, neighbours: Integers
) -> tuple[sparse.csr_array, Floats]:
    """B and d such that x = B x + sqrt(d) e has nearly the kernel's covariance, plus `noise`.

    `noise` is the whole error variance: one number, or one for each point. There is a row for each
    row of `neighbours`, which belong to the last of the points. An unbounded kernel has only
    increments, so its regression weights are made to sum to one.
    """
    total, count = neighbours.shape
    noise = np.broadcast_to(noise, len(seconds))
    own = np.arange(len(seconds) - total, len(seconds))
    weights, variances = np.empty((total, count)), np.empty(total)
    for part in chunks(total, CHUNK // (count + 1) ** 2):
        group = np.column_stack([neighbours[part], own[part]])
        s, t, real = sites[group], seconds[group], group >= 0
        matrix = np.array(kernel.between(s[:, :, None], t[:, :, None], s[:, None], t[:, None]))
        size = np.abs(matrix).max(axis=(1, 2))[:, None] + np.finfo(float).tiny
        if not kernel.bounded:
            matrix += 1e3 * size[:, :, None]
        matrix *= real[:, :, None] & real[:, None]
        diagonal = np.arange(count + 1)
        matrix[:, diagonal, diagonal] += np.where(real, noise[group] + 1e-9 * size, size)
        weights[part] = np.linalg.solve(matrix[:, :-1, :-1], matrix[:, :-1, -1:])[:, :, 0]
        left = matrix[:, -1, -1] - np.einsum("ij,ij->i", weights[part], matrix[:, -1, :-1])
        variances[part] = np.maximum(left, 1e-9 * size[:, 0])
    rows, real = np.nonzero(neighbours >= 0)[0], neighbours >= 0
    shape = (total, len(seconds))
    return sparse.csr_array((weights[real], (rows, neighbours[real])), shape), variances
