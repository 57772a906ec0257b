"""The warped field at some times, each kriged from what the wells say of that time.

    y(s) = background(s) + envelope(s) · (lift + deviation · pattern(s))

The background and the pattern are Gaussian fields. The envelope is the highest of the wells'
heights above the background, each faded with distance, so it has a hill for every source.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.kriging.truncation import Factors, Moments, factor_steps, truncated
from krigeflow.methods.local_plume.layout import NORM, SiteLayout
from krigeflow.methods.local_plume.warp import Warp
from krigeflow.methods.local_plume.wells import WellReadings

# A fixed number keeps the maps continuous in time.
SWEEPS, DAMPING = 7, 0.7
# The deviation follows this power of the wells' heights: a weak plume is less sure for its size.
DEVIATION_POWER = 0.7
JITTER = 1e-7


class Censoring(NamedTuple):
    """The Gaussian factors that stand in for non-detects, in units of each well's prior deviation.

    In that form they also serve for nearby parameters.
    """

    precision: Floats
    above_limit: Floats


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Arrays are (time, well). Without a `given` censoring, expectation propagation finds it."""

    layout: SiteLayout
    readings: WellReadings
    ceiling: float
    given: Censoring | None = None

    @cached_property
    def warp(self) -> Warp:
        own = self.layout.parameters
        return Warp(own, self.ceiling, np.maximum(self.readings.peaks, own.clean_level + 1))

    @cached_property
    def time(self) -> np.ndarray:
        return np.arange(len(self.readings.logs))[:, None]

    @cached_property
    def values(self) -> Floats:
        return self.warp.forward(self.readings.logs, self.time)

    @cached_property
    def slopes(self) -> Floats:
        """Without the wall, which would let the highest well pass for chance."""
        return self.warp.slope(self.readings.logs, self.time, wall=False)

    @cached_property
    def errors(self) -> Floats:
        return self.readings.variances * self.slopes**2

    def prior(self, fading: Floats) -> tuple[Floats, Floats]:
        """The plume's mean and deviation, as (time, place)."""
        own, (top, shares) = self.layout.parameters, self._heights
        mean, deviation = (_root(shares**power @ fading.T) for power in (1, DEVIATION_POWER))
        return own.lift * top * mean, own.deviation * top * deviation

    @cached_property
    def deviations(self) -> Floats:
        return self._at_wells[1]

    def mean(self, coordinates: Floats) -> Floats:
        places = self.layout.located(coordinates)
        mean, deviation = self.prior(places.fading)
        return mean + self.spread(self._dual, deviation, self.layout.with_wells(places))

    def unexplained(self, fitted: Floats) -> Floats:
        """What of each reading's difference from the `fitted` value is too much for its error."""
        miss = self.values - fitted
        miss -= self.readings.undetected * np.maximum(miss, 0)
        return miss * miss**4 / (miss**4 + self.errors**2)

    def spread(self, dual: Floats, deviation: Floats, crosses: tuple[Floats, Floats]) -> Floats:
        """The sum over wells of `dual` times the covariance with places of this deviation."""
        return dual @ crosses[0].T + deviation * ((dual * self.deviations) @ crosses[1].T)

    def covariances(self, time: int, deviation: Floats, crosses: tuple[Floats, Floats]) -> Floats:
        """At one time, as (place, well)."""
        return crosses[0] + deviation[:, None] * crosses[1] * self.deviations[time]

    @cached_property
    def noise(self) -> Floats:
        """The variance of each well's reading, or of the factor that stands in for it."""
        return self._observed.variance

    @cached_property
    def inverse(self) -> Floats:
        """Of the readings' covariance, as (time, well, well)."""
        return np.linalg.inv(self._system(self.noise))

    def left_out(self, together: Booleans) -> Moments:
        """Each well from all but those that go `together` with it, which leave the envelope too."""
        layout, (top, shares), inverse = self.layout, self._heights, self.inverse
        alone = layout.located(layout.wells.data.coordinates, together)
        mean, deviation = self.prior(alone.fading)
        plume = deviation[..., None] * layout.of_plume(alone, layout.at_wells)
        cross = (layout.among_wells[0] + plume * self.deviations[:, None]) * ~together
        weights = cross @ inverse
        if together.sum() == len(together):
            weights -= (weights.diagonal(0, 1, 2) / inverse.diagonal(0, 1, 2))[..., None] * inverse
        else:
            weights -= weights * together @ np.linalg.solve(inverse * together, inverse)
        others = _root(shares[:, None] * ~together @ layout.at_wells.fading.T)
        residuals = self._observed.mean[:, None] - layout.parameters.lift * top[..., None] * others
        variance = layout.among_wells[0][0, 0] + deviation**2 - np.vecdot(weights, cross)
        return Moments(mean + np.vecdot(weights, residuals), np.maximum(variance, JITTER))

    @cached_property
    def censoring(self) -> Censoring:
        if self.given:
            return self.given
        share, scale = self.readings.undetected, self._prior_deviations
        start = np.minimum(self.values, self._at_wells[0]) - 0.3 * scale
        factors = Factors(2 * share / scale**2, 2 * share / scale**2 * start)
        for _ in range(SWEEPS * bool(share.any())):
            mean, noise = self._with(factors)
            inverse = np.linalg.inv(self._system(noise))
            precision = inverse.diagonal(0, 1, 2)
            cavity = Moments(
                mean - np.vecdot(inverse, (mean - self._at_wells[0])[:, None]) / precision,
                np.maximum(1 / precision - noise, JITTER * scale**2),
            )
            wanted = truncated(cavity, self.values, self.errors)
            whole = factor_steps(Factors(0 * share, 0 * share), cavity, wanted)
            pairs = zip(factors, whole, strict=True)
            factors = Factors(*(own + DAMPING * (share * new - own) for own, new in pairs))
        mean = factors.natural_mean / np.maximum(factors.precision, 1e-300)
        return Censoring(factors.precision * scale**2, (mean - self.values) / scale * (share > 0))

    @cached_property
    def _heights(self) -> tuple[Floats, Floats]:
        """The warped peak, and each well's height over it to the power `NORM`.

        A height counts from one deviation above the background, and less if it is uncertain.
        """
        step, readings = self.layout.parameters.clean_deviation, self.readings
        height = np.logaddexp(0, 2 * (self.values / step - 1)) * step / 2
        height *= (1 - readings.undetected) / np.sqrt(1 + readings.variances)
        top = self.warp.forward(self.warp.peaks[:, None], self.time)
        return top, (height / top) ** NORM

    @cached_property
    def _at_wells(self) -> tuple[Floats, Floats]:
        return self.prior(self.layout.at_wells.fading)

    @cached_property
    def _prior_deviations(self) -> Floats:
        return np.hypot(self.layout.parameters.clean_deviation, self.deviations)

    @cached_property
    def _observed(self) -> Moments:
        (precision, above), scale = self.censoring, self._prior_deviations
        precision = precision / scale**2
        return self._with(Factors(precision, precision * (self.values + above * scale)))

    def _with(self, factors: Factors) -> Moments:
        """Between a detection and a non-detect, a reading passes smoothly into its factor."""
        own = (1 - self.readings.undetected) ** 4 / self.errors
        precision = own + factors.precision + JITTER / self._prior_deviations**2
        return Moments((own * self.values + factors.natural_mean) / precision, 1 / precision)

    def _system(self, noise: Floats) -> Floats:
        (background, plume), deviations = self.layout.among_wells, self.deviations
        matrix, own = deviations[..., None] * plume, np.arange(len(plume))
        matrix *= deviations[:, None]
        matrix += background
        matrix[:, own, own] += noise + JITTER * deviations**2
        return matrix

    @cached_property
    def _dual(self) -> Floats:
        residuals = self._observed.mean - self._at_wells[0]
        return np.linalg.solve(self._system(self.noise), residuals[..., None])[..., 0]


def _root(sums: Floats) -> Floats:
    for _ in range(NORM.bit_length() - 1):
        sums = np.sqrt(sums)
    return sums
