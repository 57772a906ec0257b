"""Blocks of values, and the distinct lags that their covariance matrix is made from."""

from abc import ABC, abstractmethod

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.fit.reflection import Reflection
from krigeflow.models import Model

ABSENT = -1
# A matrix with fewer rows is as quickly solved whole.
FEWEST_REFLECTED = 200


def shared_noise(rows: Integers, noise: Floats) -> Floats | None:
    """The one diagonal that the rows' own `noise` adds to all these blocks; None if they differ."""
    present = rows != ABSENT
    diagonal = np.max(noise[rows], axis=0, where=present, initial=0)
    return diagonal if np.all(noise[rows] == diagonal, where=present) else None


class Blocks(ABC):
    """Blocks with one matrix, `covariances(model)[index]`.

    `rows` has a line for each block: its rows of the observations, ABSENT in the gaps. A
    `reflection` serves models that are symmetric in time.
    """

    rows: Integers
    index: Integers
    reflection: Reflection | None = None

    def covariances(self, model: Model) -> Floats:
        """With the model's measurement error, but not the values' own."""
        values = np.array(self._signal(model), float).ravel()
        values[self.index.diagonal()] += model.noise
        return values

    @abstractmethod
    def _signal(self, model: Model) -> Floats:
        """The covariances without measurement error."""


class Windows(Blocks):
    """The same stations over so many equally spaced times; for models invariant in time."""

    def __init__(self, rows: Integers, locations: Floats, step: float) -> None:
        stations = len(locations)
        self.rows, self._locations = rows, locations
        self._offsets = np.moveaxis(
            locations.T[:, None, None] - locations.T[:, None, :, None], 0, -1
        )
        self._lags = step * np.arange(rows.shape[1] // stations)[:, None, None]
        if len(self._lags) > 1 and rows.shape[1] >= FEWEST_REFLECTED:
            self.reflection = Reflection(len(self._lags))
        time, station = np.divmod(np.arange(rows.shape[1]), stations)
        forward = ((time - time[:, None]) * stations + station[:, None]) * stations + station
        self.index = np.triu(forward) + np.triu(forward, 1).T

    def _signal(self, model: Model) -> Floats:
        shape = (len(self._lags), *self._offsets.shape[1:3])
        if model.stationary:
            return np.broadcast_to(model.covariance(self._offsets, self._lags), shape)
        first, second = self._locations[None, :, None], self._locations[None, None]
        return np.broadcast_to(model.between(first, np.zeros(()), second, self._lags), shape)


class Points(Blocks):
    """One block of values at any places and times; for any model."""

    def __init__(self, rows: Integers, observations: Observations) -> None:
        self.rows = rows[None]
        self._places = observations.locations[observations.station[rows]]
        self._seconds = observations.seconds[rows]
        self._pairs = first, second = np.triu_indices(len(rows))
        self.index = np.empty((len(rows), len(rows)), int)
        self.index[first, second] = self.index[second, first] = np.arange(len(first))
        # Wells that are visited in rounds give each lag many times over.
        station = np.unique(observations.station[rows], return_inverse=True)[1]
        lag = np.unique(self._seconds[second] - self._seconds[first], return_inverse=True)[1]
        keys = (lag * len(rows) + station[first]) * len(rows) + station[second]
        _, some, self._lag_of_pair = np.unique(keys, return_index=True, return_inverse=True)
        self._offsets = np.asfortranarray(self._places[second[some]] - self._places[first[some]])
        self._lags = self._seconds[second[some]] - self._seconds[first[some]]

    def _signal(self, model: Model) -> Floats:
        if model.stationary:
            distinct = model.covariance(self._offsets, self._lags)
            return np.broadcast_to(distinct, self._lags.shape).take(self._lag_of_pair)
        places, seconds = self._places, self._seconds
        matrix = model.between(places[:, None], seconds[:, None], places[None], seconds[None])
        return np.broadcast_to(matrix, self.index.shape)[self._pairs]
