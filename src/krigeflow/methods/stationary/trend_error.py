"""The error that the stations' estimated trends pass on to a prediction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.data.places import Places
from krigeflow.methods.detrend import Decomposition
from krigeflow.methods.stationary.term import Term


@dataclass(frozen=True, eq=False)
class TrendError:
    """Each station's deviation counts with the weight that its trend has at the target.

    They are added as if they erred alike, as they do when the whole network is down.
    `weigher` gives a term that kriges some columns, (column, station), as the trend is kriged.
    """

    parts: Decomposition
    weigher: Callable[[Floats], Term]
    forecast: bool

    @property
    def exists(self) -> bool:
        errors = self.parts.trend.errors
        return bool(len(self._stations) or errors.common or errors.unseen)

    def at(self, places: Places, times: Times) -> Floats:
        """The deviation at paired (n,) times, or on the lattice of (m, 1) times."""
        flat = np.ravel(times)
        variance = self.parts.shared_variance(flat).reshape(np.shape(times))
        if len(self._stations) and (own := self.of_stations(flat)).any():
            weights = self._weights.krige(places, np.zeros(1), lattice=True)[1]
            passed = own @ weights if np.ndim(times) == 2 else np.einsum("ns,sn->n", own, weights)
            variance = variance + passed**2
        return np.sqrt(variance)

    def of_stations(self, times: Times) -> Floats:
        """The deviations, (time, station), of the stations that ever have any."""
        data, trend, some = self.parts.residuals, self.parts.trend, self._stations
        variance = np.tile(self._of_levels[some], (len(times), 1))
        if data.design != "regular":
            return np.sqrt(variance) * (self.forecast | (data.rows_at(some, times[:, None]) < 0))
        steps = data.clock.ticks(times)
        inside = (steps >= 0) & (steps < len(data.panel))
        if not self.forecast:
            variance[inside] *= np.isnan(data.panel[np.ix_(steps[inside], some)])
        if trend.errors.edge:
            variance[inside] += self._of_moving_average[steps[inside]]
            variance[~inside] += trend.errors.edge
        return np.sqrt(variance)

    @cached_property
    def _of_levels(self) -> Floats:
        known = self.parts.trend.errors.stations
        return np.array([known.get(name, 0.0) for name in self.parts.residuals.names.tolist()])

    @cached_property
    def _stations(self) -> Integers:
        return np.flatnonzero(self._of_levels + self.parts.trend.errors.edge)

    @cached_property
    def _weights(self) -> Term:
        return self.weigher(np.eye(len(self._of_levels))[self._stations])

    @cached_property
    def _of_moving_average(self) -> Floats:
        trend = self.parts.trend
        return trend.errors.of_moving_average(self.parts.residuals, trend.moving_average or 0.0)
