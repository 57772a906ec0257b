"""Predictions of a local plume, pooled over draws of its parameters."""

from collections.abc import Sequence

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.core.memo import Memo
from krigeflow.data.places import Places
from krigeflow.kriging import Estimate
from krigeflow.methods.local_plume.format_2.field import KnottedWells, WarpedField
from krigeflow.methods.local_plume.format_2.member import Member
from krigeflow.methods.local_plume.format_2.parameters import OneSourceParameters
from krigeflow.methods.local_plume.format_2.sampler import OneSourceSampler
from krigeflow.methods.local_plume.format_2.warp import OneSourceScale
from krigeflow.methods.posterior import Posterior, PriorCovariance, Sampler
from krigeflow.methods.predictive import TransformedGaussian
from krigeflow.methods.targets import Targets

# The peak is a smooth through noisy samples, and keeps this share of one sample's deviation.
PEAK_ERROR = 0.5
# So many draws of the parameters are enough to rank the wells.
MEMBERS_IN_ADVICE = 4
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


class OneSourcePosterior(Posterior):
    """The Gaussian, on the `best` parameters' warped scale, that has the mixture's moments."""

    def __init__(
        self,
        wells: KnottedWells,
        best: OneSourceParameters,
        draws: Sequence[OneSourceParameters],
        settings: Settings,
    ) -> None:
        self.wells, self.draws, self.settings = wells, draws, settings
        self.data, self.best = wells.excess.data, WarpedField(wells, best)
        self._members: Memo[list[Member]] = Memo(1)

    @property
    def transform_name(self) -> str:
        return OneSourceScale.name

    @property
    def median_leads(self) -> bool:
        return True

    @property
    def description(self) -> str:
        return (
            f"Simple kriging about a clean background from all values, through "
            f"{len(self.wells.knots)} knots in time, for {len(self.draws)} draws of the parameters"
        )

    @property
    def members(self) -> list[Member]:
        return self._members.get(None, self._condition)

    def ingredients(self, times: Times) -> list[object]:
        data, excess = self.data, self.wells.excess
        fixed = (self.best.parameters, self.draws, self.wells.ceiling, excess.background)
        arrays = (data.coordinates, data.station, data.time, data.censored)
        return [repr(fixed), self.settings.seed, *arrays, excess.values, excess.known_errors]

    def predict(self, targets: Targets, *, measured: bool = False) -> TransformedGaussian:
        excess, warp = self.wells.excess, self.best.warp
        seconds = self.data.clock.seconds(np.ravel(targets.times)).reshape(targets.times.shape)
        mean, variance = self._pooled(targets, seconds)
        if measured:
            variance = variance + self.noise * warp.slope(warp.inverse(mean)) ** 2
        transform = OneSourceScale(warp, excess.peak.log_at(seconds), excess.background)
        return TransformedGaussian(mean, variance, transform)

    def sampler(self, targets: Targets) -> Sampler:
        return OneSourceSampler(self, targets)

    def covariances(self, places: Places, time: np.datetime64) -> list[PriorCovariance]:
        seconds = self.data.clock.seconds(np.array([time]))
        return [own.prior(places.coordinates, seconds) for own in self.members[:MEMBERS_IN_ADVICE]]

    def advice_times(self, times: Times, most: int) -> Times:
        """A plume changes slowly, so its last map stands best for the visits to come."""
        return times[-1:]

    @property
    def noise(self) -> float:
        """The variance of a measurement's logarithm."""
        return self.best.parameters.error

    def peak_deviation(self, seconds: Floats) -> Floats:
        """Of the peak's logarithm."""
        within = PEAK_ERROR * self.noise**0.5
        return np.hypot(self.wells.excess.peak.deviation(seconds), within)

    def _pooled(self, targets: Targets, seconds: Floats) -> Estimate:
        warp, first, second = self.best.warp, np.zeros(()), np.zeros(())
        for member in self.members:
            krige = member.lattice if targets.is_lattice else member.points
            mean, variance = krige(targets.places.coordinates, np.ravel(seconds))
            deviation = np.sqrt(np.maximum(variance, 0))
            for score, weight in zip(_SCORES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
                value = warp.forward(member.field.warp.inverse(mean + deviation * score))
                first, second = first + weight * value, second + weight * value**2
        mean = first / len(self.draws)
        variance = np.maximum(second / len(self.draws) - mean**2, 0)
        of_peak = self.peak_deviation(seconds) * warp.slope(warp.inverse(mean))
        return Estimate(mean, variance + of_peak**2)

    def _condition(self) -> list[Member]:
        start = self.best.posterior(tolerance=0.1).factors
        fields = [WarpedField(self.wells, draw) for draw in self.draws]
        return [Member(field, field.posterior(start, tolerance=0.08)) for field in fields]
