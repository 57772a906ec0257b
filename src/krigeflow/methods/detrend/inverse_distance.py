"""Inverse squared distance weighting: a baseline for kriging, and a quick test of transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.data.boreholes import boreholes
from krigeflow.data.observations import Observations

MOST_STATIONS = 64
FEW_STATIONS = 12
MOST_VALUES = 24


@dataclass(frozen=True)
class InverseDistance:
    """Each target's neighbouring data `rows` and their `weights`, both (target, neighbour).

    A target's weights sum to one, or to zero if it has no neighbour.
    """

    rows: Integers
    weights: Floats

    @classmethod
    def towards(cls, data: Observations, coordinates: Floats, times: Times) -> "InverseDistance":
        places, which = np.unique(coordinates, axis=0, return_inverse=True)
        return cls._weighted(*_near(data, places, which, times, MOST_STATIONS))

    @classmethod
    def from_other_stations(cls, data: Observations, rows: Integers) -> "InverseDistance":
        """Leave-station-out weights for these rows of the data, from other boreholes nearby."""
        own = data.station[rows]
        hole = np.arange(len(data.names)) if data.moving else boreholes(data.coordinates)
        ports = int(np.bincount(hole).max())
        near, distances = _near(data, data.coordinates, own, data.time[rows], FEW_STATIONS, ports)
        same = hole[data.station.take(near)] == hole[own, None]
        return cls._weighted(np.where(same, -1, near), distances)

    @classmethod
    def _weighted(cls, rows: Integers, distances: Floats) -> "InverseDistance":
        weights = (rows >= 0) / np.maximum(distances, 1e-9 * distances.max(initial=1)) ** 2
        total = weights.sum(axis=1, keepdims=True)
        return cls(rows, weights / np.where(total > 0, total, 1))

    def __call__(self, values: Floats) -> Floats:
        """Predictions from these values of the data's rows; their mean where none is near."""
        weighted = np.einsum("ij,ij->i", self.weights, values.take(self.rows))
        return np.where(self._alone, values.mean(), weighted)

    @cached_property
    def _alone(self) -> Booleans:
        return np.asarray(self.weights.sum(axis=1) == 0)


def _near(
    data: Observations, places: Floats, which: Integers, times: Times, count: int, ports: int = 1
) -> tuple[Integers, Floats]:
    """The data rows near each target `places[which]`, and their distances: (target, neighbour).

    Regular data give the nearest `count` stations at the same time step, with -1 where one has no
    value; other data give the nearest values in space-time. Boreholes with several `ports` need so
    many times as many.
    """
    if data.design != "regular":
        return _nearest_in_space_and_time(data, places[which], times, ports * MOST_VALUES)
    distances, stations = _nearest(data.coordinates, places, ports * count)
    table = np.full((data.ticks[-1] + 2, len(data.names)), -1)
    table[data.ticks, data.station] = np.arange(len(data))
    ticks = np.clip(data.clock.ticks(times), -1, len(table) - 1)
    cells = ticks[:, None] * len(data.names) + stations.take(which, axis=0)
    return table.take(cells), distances.take(which, axis=0)


def _nearest_in_space_and_time(
    data: Observations, coordinates: Floats, times: Times, count: int
) -> tuple[Integers, Floats]:
    """The rows nearest each target in space-time, and their distances.

    Time is scaled so that a station's next sample is about as near as the next station.
    """
    dimensions, span = data.coordinates.shape[1], np.ptp(data.seconds) or 1.0
    size = float(np.linalg.norm(np.ptp(data.coordinates, axis=0))) or 1.0
    speed = size / span
    if not data.moving:
        speed *= len(data) / len(data.names) ** (1 + 1 / dimensions)
    points = np.column_stack([data.coordinates[data.station], speed * data.seconds])
    targets = np.column_stack([coordinates, speed * data.clock.seconds(times)])
    distances, rows = _nearest(points, targets, count)
    return rows, distances


def _nearest(points: Floats, targets: Floats, count: int) -> tuple[Floats, Integers]:
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    distances, index = tree.query(targets, min(count, len(points)))
    return distances.reshape(len(targets), -1), index.reshape(len(targets), -1)
