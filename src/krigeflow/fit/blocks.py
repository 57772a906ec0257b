"""Blocks of values, and the distinct lags that their covariance matrix is made from."""

from abc import ABC, abstractmethod

import numpy as np

from krigeflow.arrays import Floats, Integers
from krigeflow.models import Model
from krigeflow.observations import Observations

ABSENT = -1


class Blocks(ABC):
    """Blocks with one matrix, `covariances(model)[index]`.

    `rows` has a line for each block: its rows of the observations, ABSENT in the gaps.
    """

    rows: Integers
    index: Integers

    def covariances(self, model: Model) -> Floats:
        values = np.array(self._signal(model), float).ravel()
        values[self.index.diagonal()] += model.noise
        return values

    @abstractmethod
    def _signal(self, model: Model) -> Floats:
        """The covariances without measurement error."""


class Windows(Blocks):
    """The same stations over so many equally spaced times; for stationary models."""

    def __init__(self, rows: Integers, locations: Floats, step: float) -> None:
        stations = len(locations)
        self.rows = rows
        self._offsets = np.moveaxis(
            locations.T[:, None, None] - locations.T[:, None, :, None], 0, -1
        )
        self._lags = step * np.arange(rows.shape[1] // stations)[:, None, None]
        time, station = np.divmod(np.arange(rows.shape[1]), stations)
        forward = ((time - time[:, None]) * stations + station[:, None]) * stations + station
        self.index = np.triu(forward) + np.triu(forward, 1).T

    def _signal(self, model: Model) -> Floats:
        shape = (len(self._lags), *self._offsets.shape[1:3])
        return np.broadcast_to(model.covariance(self._offsets, self._lags), shape)


class Points(Blocks):
    """One block of values at any places and times; for any model."""

    def __init__(self, rows: Integers, observations: Observations) -> None:
        self.rows = rows[None]
        first, second, self.index = _upper_triangle(len(rows))
        places = observations.locations[observations.station[rows]].T
        seconds = observations.seconds[rows]
        self._ends = (
            places.take(first, 1).T,
            seconds[first],
            places.take(second, 1).T,
            seconds[second],
        )
        self._offsets, self._lags = self._ends[2] - self._ends[0], self._ends[3] - self._ends[1]

    def _signal(self, model: Model) -> Floats:
        if model.stationary:
            return np.broadcast_to(model.covariance(self._offsets, self._lags), self._lags.shape)
        return np.broadcast_to(model.between(*self._ends), self._lags.shape)


def _upper_triangle(size: int) -> tuple[Integers, Integers, Integers]:
    first, second = np.triu_indices(size)
    index = np.empty((size, size), int)
    index[first, second] = index[second, first] = np.arange(len(first))
    return first, second, index
