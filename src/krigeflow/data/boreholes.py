"""Stations that lie one above another, such as the ports of a borehole or a nest of wells."""

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers

# A nest is drilled within a few metres. On a very small site, separate boreholes are as close.
WIDEST_NEST, NEST_SHARE = 15.0, 0.02
# With one hidden, a single other could not tell how values change sideways.
FEWEST_BOREHOLES = 3


def boreholes(coordinates: Floats) -> Integers:
    """Each station's borehole, from 0 up. Without depth, or with too few, each is its own."""
    every = np.arange(len(coordinates))
    if coordinates.shape[1] < 3:
        return every
    plan = coordinates[:, :2]
    reach = min(WIDEST_NEST, NEST_SHARE * float(np.linalg.norm(np.ptp(plan, axis=0))))
    tree, first = cKDTree(plan), np.full(len(plan), -1)
    # Only the first station gathers others, so that a row of close boreholes is not chained up.
    for station in every:
        if first[station] < 0:
            near = np.array(tree.query_ball_point(plan[station], reach))
            first[near[first[near] < 0]] = station
    distinct, labels = np.unique(first, return_inverse=True)
    return labels if len(distinct) >= FEWEST_BOREHOLES else every


def gaps_between_boreholes(coordinates: Floats) -> Floats:
    """Each station's distance to the nearest station of another borehole."""
    labels = boreholes(coordinates)
    distances, near = cKDTree(coordinates).query(coordinates, np.bincount(labels).max() + 1)
    return np.asarray(
        distances[np.arange(len(labels)), (labels[near] != labels[:, None]).argmax(1)]
    )
