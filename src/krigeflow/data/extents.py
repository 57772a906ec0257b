"""Screens and areas as nodes that each stand for an equal part."""

from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, compact_groups

# A power of two, so that neighbouring nodes can be merged.
NODES = 64
POINTS_FOR_A_NODE = 16


def along_screens(lengths: Floats) -> Floats:
    """Offsets from the middles of vertical screens, as (screen, node, 3)."""
    offsets = np.zeros((len(lengths), NODES, 3))
    offsets[..., 2] = np.outer(lengths, (np.arange(NODES) + 0.5) / NODES - 0.5)
    return offsets


def within_area(shape: Any) -> Floats:
    """The centres of equal, compact parts of a shapely polygon, as (node, 2)."""
    import shapely

    bounds = np.reshape(shape.bounds, (2, 2))
    sides = bounds[1] - bounds[0]
    spacing = max((shape.area / NODES / POINTS_FOR_A_NODE) ** 0.5, sides.max() / 1000)
    counts = np.ceil(sides / spacing)
    axes = (
        low + side * (np.arange(n) + 0.5) / n
        for low, side, n in zip(bounds[0], sides, counts, strict=True)
    )
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    points = points[shapely.contains_xy(shape, *points.T)]
    if len(points) < NODES:
        points = np.resize(points if len(points) else shapely.get_coordinates(shape), (NODES, 2))
    groups = compact_groups(points, np.arange(len(points)), NODES)
    return np.array([points[own].mean(axis=0) for own in groups])


def coarsened(extent: Floats, most: float) -> Floats:
    """With neighbouring nodes merged, until no more than the `most` are left."""
    while extent.shape[1] > max(most, 1) and extent.shape[1] % 2 == 0:
        extent = (extent[:, ::2] + extent[:, 1::2]) / 2
    return extent
