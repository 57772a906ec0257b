"""The stations above a threshold that qualify a verdict on the plume: rising, or at its edge."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, QhullError, cKDTree

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.data.boreholes import boreholes
from krigeflow.data.observations import Observations
from krigeflow.products.maps import Grid

MOST_CELLS = 100_000
# Near an edge is within half the way to the next station, so that none could lie between; or, in a
# tight cluster, within this share of the network's width.
NEAR, ON_THE_EDGE = 0.5, 0.005


def exceeding_stations(
    trends: pd.DataFrame, data: Observations, grid: Grid, threshold: float
) -> dict[str, list[str]]:
    """Of those whose last value is above it, the highest first: the `rising`, and the `edge`."""
    above = trends[(trends["last_value"] > threshold) & ~trends["last_non_detect"]]
    above = above.sort_values("last_value", ascending=False, kind="stable")
    rising = (above[["trend", "recent_trend"]] == "rising").any(axis=1)
    edge = above["station"].isin(data.names[at_the_edge(data.coordinates, grid)])
    return {"rising": above["station"][rising].tolist(), "edge": above["station"][edge].tolist()}


def at_the_edge(coordinates: Floats, grid: Grid) -> Booleans:
    """Seen from above, which stations are off the map, or near its edge or the network's.

    However wide the map's margin, nothing is measured beyond the network's hull.
    """
    plan, hole = coordinates[:, :2], boreholes(coordinates)
    places = plan[np.unique(hole, return_index=True)[1]]
    spacing = cKDTree(places).query(places, 2)[0][hole, 1]
    near = np.maximum(NEAR * spacing, ON_THE_EDGE * np.linalg.norm(np.ptp(plan, axis=0)))
    return np.asarray(np.minimum(_inside_the_map(plan, grid), _inside_the_hull(plan)) <= near)


def _inside_the_map(plan: Floats, grid: Grid) -> Floats:
    """The distance to the map's outermost cells; zero in them, or off the map."""
    from scipy.ndimage import binary_erosion

    grid = grid.thinned(MOST_CELLS)
    mapped: Any = grid.places(grid.whole)[1]
    interior = binary_erosion(mapped.any(axis=0) if mapped.ndim == 3 else mapped).ravel()
    centres = grid.coordinates(grid.whole)[: len(interior), :2]
    within = interior[cKDTree(centres).query(plan)[1]]
    return np.asarray(within * cKDTree(centres[~interior]).query(plan)[0])


def _inside_the_hull(plan: Floats) -> Floats:
    """The distance to the points' convex hull; along a line, to its ends."""
    centred = plan - plan.mean(axis=0)
    try:
        faces = ConvexHull(centred).equations
    except (QhullError, ValueError):
        along = centred[:, np.ptp(centred, axis=0).argmax()]
        return np.asarray(np.minimum(along.max() - along, along - along.min()))
    return np.asarray(-(centred @ faces[:, :-1].T + faces[:, -1]).max(axis=1))
