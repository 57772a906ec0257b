"""Predictions of a local plume, pooled over draws of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import Clock
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.kriging import Estimate
from krigeflow.methods.local_plume.field import WarpedField, Wells
from krigeflow.methods.local_plume.knots import KnotPosterior
from krigeflow.methods.local_plume.parameters import PlumeParameters
from krigeflow.methods.local_plume.warp import WarpAtTimes
from krigeflow.methods.stationary import Places

notes = Notes("kriging")

# Between wells a plume's errors go together: it is fatter or thinner all round. This share of each
# place's own deviation is added as one error for the whole map.
SHAPE_ERROR = 0.2
# The peak is a smooth through noisy samples, and keeps this share of one sample's deviation.
PEAK_ERROR = 0.5
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True, eq=False)
class Member:
    """The field under one draw of the parameters, conditioned on the data."""

    field: WarpedField
    posterior: KnotPosterior

    def weights(self, located: Floats) -> tuple[list[Floats], list[Floats]]:
        """For the lasting and the changing part: weights (well, place), and the variance left."""
        crosses = self.field.in_space(self.field.places, located)
        pairs = zip(self.posterior.inverses, crosses, strict=False)
        weights: list[Floats] = [inverse @ cross for inverse, cross in pairs]
        triples = zip(self.field.variances(located), weights, crosses, strict=True)
        return weights, [np.maximum(own - np.sum(w * c, axis=0), 0) for own, w, c in triples]

    def terms(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of each place's constant and knots."""
        weights, left = self.weights(self.field.located(coordinates))
        mean, covariance = self.posterior.at(*weights)
        mean[:, 0] += self.field.parameters.clean_level
        covariance[:, 0, 0] += (1 + SHAPE_ERROR**2) * left[0] + self.field.parameters.flicker
        covariance[:, 1:, 1:] += left[1][:, None, None] * self.field.prior.time
        return mean, covariance

    def lattice(self, coordinates: Floats, seconds: Floats) -> Estimate:
        (mean, covariance), (weights, left) = (
            self.terms(coordinates),
            self.field.time_weights(seconds),
        )
        products = (weights[:, :, None] * weights[:, None]).reshape(len(seconds), -1)
        variance = products @ covariance.reshape(len(mean), -1).T
        return Estimate(
            weights @ mean.T, variance + left[:, None] * self.field.prior.changing[0, 0]
        )

    def points(self, coordinates: Floats, seconds: Floats) -> Estimate:
        distinct, place = np.unique(coordinates, axis=0, return_inverse=True)
        (mean, covariance), (weights, left) = self.terms(distinct), self.field.time_weights(seconds)
        variance = np.einsum("ik,ikl,il->i", weights, covariance[place.ravel()], weights)
        variance += left * self.field.prior.changing[0, 0]
        return Estimate(np.einsum("ik,ik->i", weights, mean[place.ravel()]), variance)


class PlumePredictor:
    """Gives the Gaussian, on the `best` parameters' warped scale, with the moments of the mixture.

    `transform_at` turns its means and variances into the data's units.
    """

    # Real changes from visit to visit have no derivative.
    differentiable_in_time = False

    def __init__(
        self,
        wells: Wells,
        best: PlumeParameters,
        draws: Sequence[PlumeParameters],
        settings: Settings,
    ) -> None:
        self.wells, self.draws, self.settings = wells, draws, settings
        self.best = WarpedField(wells, best)
        self._members: Memo[list[Member]] = Memo(1)

    @property
    def data(self) -> Observations:
        return self.wells.excess.data

    @property
    def measurements(self) -> Floats:
        return self.data.value

    @cached_property
    def clock(self) -> Clock:
        return self.data.clock

    @property
    def description(self) -> str:
        return (
            f"Simple kriging about a clean background from all values, through "
            f"{len(self.wells.knots)} knots in time, for {len(self.draws)} draws of the parameters"
        )

    @property
    def members(self) -> list[Member]:
        return self._members.get(None, self._condition)

    def announce(self) -> None:
        notes.choice("%s.", self.description)

    def during(self, times: Times) -> "PlumePredictor":
        """Itself, as all the data bear on every time."""
        return self

    def ingredients(self, times: Times) -> list[object]:
        """All that predictions depend on, for telling whether they have changed."""
        data, excess = self.data, self.wells.excess
        fixed = (self.best.parameters, self.draws, self.wells.ceiling, excess.background)
        arrays = (data.coordinates, data.station, data.time, data.censored)
        return [repr(fixed), self.settings.seed, *arrays, excess.values, excess.known_errors]

    def transform_at(self, times: Times) -> WarpAtTimes:
        """`times` must broadcast with the estimates that it is used on."""
        seconds = self.clock.seconds(np.ravel(times)).reshape(np.shape(times))
        excess = self.wells.excess
        return WarpAtTimes(self.best.warp, excess.peak.log_at(seconds), excess.background)

    def lattice(self, places: Places, times: Times, shift: float = 0.0) -> Estimate:
        """Every place at every time, as (time, place)."""
        seconds = self.clock.seconds(times) + shift
        return self._pooled(lambda m: m.lattice(places.coordinates, seconds), seconds[:, None])

    def points(self, places: Places, times: Times) -> Estimate:
        """Each place at its own time."""
        seconds = self.clock.seconds(times)
        return self._pooled(lambda m: m.points(places.coordinates, seconds), seconds)

    def measured(self, places: Places, times: Times) -> Estimate:
        """As `points`, for a measurement with its error."""
        mean, variance = self.points(places, times)
        slope = self.best.warp.slope(self.best.warp.inverse(mean))
        return Estimate(mean, variance + self.best.parameters.error * slope**2)

    def peak_deviation(self, seconds: Floats) -> Floats:
        """Of the peak's logarithm."""
        within = PEAK_ERROR * self.best.parameters.error**0.5
        return np.hypot(self.wells.excess.peak.deviation(seconds), within)

    def _pooled(self, krige: Callable[[Member], Estimate], seconds: Floats) -> Estimate:
        warp, first, second = self.best.warp, np.zeros(()), np.zeros(())
        for member in self.members:
            mean, variance = krige(member)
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
