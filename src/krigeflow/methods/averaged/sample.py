"""Observations and targets as the means that they are, with their drift functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY, WEEK, YEAR
from krigeflow.data.extents import coarsened
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.kriging import Drift, Sites
from krigeflow.kriging.drift import DriftBasis
from krigeflow.kriging.regularised import Means, Regularised
from krigeflow.methods.detrend import Trend
from krigeflow.methods.targets import Targets
from krigeflow.models import Model

# One dense matrix holds all the values, and the covariances between all the nodes are summed.
MOST_VALUES, MOST_NODES = 5000, 3300
# A drift in time is averaged over so many instants of each span.
INSTANTS = 16
CYCLES = {"daily": DAY, "weekly": WEEK, "annual": YEAR}


def is_regularised(data: Observations) -> bool:
    return data.averaged and len(data) <= MOST_VALUES


@dataclass(frozen=True, eq=False)
class AveragedSample:
    """Only a `simple` one takes the mean as known."""

    data: Observations
    trend: Trend
    settings: Settings
    simple: bool = False

    @cached_property
    def means(self) -> Means:
        return self.means_of(Targets.of_rows(self.data, np.arange(len(self.data))))

    @cached_property
    def values(self) -> Floats:
        """On the transformed scale, less any known mean."""
        return self.trend.transform.forward(self.trend.admitted(self.data.value)) - self.known_mean

    @property
    def known_mean(self) -> float:
        if not self.simple:
            return 0.0
        kriging = self.settings.kriging
        return self.trend.seasons.constant if kriging.mean is None else kriging.mean

    @cached_property
    def own_noise(self) -> Floats:
        data = self.data
        if data.sd is None:
            return np.zeros(len(data))
        return np.nan_to_num(self.trend.transform.deviation(data.value, data.sd)) ** 2

    @cached_property
    def functions(self) -> Floats:
        """The drift's, as (row, function)."""
        return self.drift(
            Places.of_stations(self.data)[self.data.station], self.means.start, self.means.end
        )

    def kernel(self, model: Model) -> Regularised:
        nodes = self.means.nodes.reshape(-1, self.means.nodes.shape[2])
        longest = float(self.means.end.max() - self.means.start.min())
        return Regularised(model, np.ptp(nodes, axis=0), longest)

    def means_of(self, targets: Targets) -> Means:
        """Of points."""
        nodes, start = self.nodes(targets.places), self.seconds(targets.times)
        _, first, place = np.unique(nodes.reshape(len(nodes), -1), True, True, axis=0)
        end = start if targets.duration is None else start + targets.duration
        return Means(nodes[first], place.ravel(), start, end)

    def nodes(self, places: Places) -> Floats:
        if places.extent is None:
            return places.coordinates[:, None]
        most = max(MOST_NODES / len(self.data.names), 4)
        return places.coordinates[:, None] + coarsened(places.extent, most)

    def seconds(self, times: Times) -> Floats:
        return (times - np.datetime64(self.trend.origin, "ns")) / SECOND

    def drift(self, places: Places, start: Floats, end: Floats) -> Floats:
        shares = (np.arange(INSTANTS) + 0.5) / INSTANTS if (end > start).any() else np.zeros(1)
        sites = self._sites(places)
        return np.mean([self._basis(sites, start + own * (end - start)) for own in shares], axis=0)

    def _sites(self, places: Places) -> Sites:
        """At the centre of each, where a linear drift has its mean."""
        sites = places.sites((), self.settings.mean_covariates)
        return Sites(self.nodes(places).mean(axis=1), sites.covariates)

    @cached_property
    def _basis(self) -> DriftBasis:
        data, section, harmonics = (
            self.data,
            self.settings.kriging.drift,
            self.settings.detrend.harmonics,
        )
        cycles = {} if isinstance(harmonics, str) else harmonics
        periods = [CYCLES[name] / k for name, most in cycles.items() for k in range(1, most + 1)]
        drift = Drift(
            constant=not self.simple,
            periods=(*section.periods, *periods),
            axes=data.coordinates.shape[1],
            **section.model_dump(include={"space_degree", "time_degree", "products"}),
        )
        sites = self._sites(Places.of_stations(data))[data.station]
        return DriftBasis.over(drift, sites, self.seconds(data.midtime))
