"""Conditional simulation of a local plume, with the very mean and variance of its maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging.simulation.factor import colour, regression
from krigeflow.kriging.simulation.tiling import tile_points
from krigeflow.methods.local_plume.warp import WarpAtTimes
from krigeflow.methods.posterior import Sampler
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.targets import Targets

if TYPE_CHECKING:
    from krigeflow.methods.local_plume.posterior import PlumePosterior

NEIGHBOURS = 128
# Between wells a plume's errors go together: it is fatter or thinner all round. This share of each
# place's variance is one error for the whole map. It was set on simulated sites.
SHAPE_SHARE = 0.08
# Of what changes while no well is sampled, this share is common to all wells.
COMMON_CHANGE = 0.5


class PlumeSampler(Sampler):
    """A field is the mean, a blend of the draws' shifts, and a draw of the kriging error."""

    posterior: "PlumePosterior"
    follows_maps = True

    def __init__(self, posterior: "PlumePosterior", targets: Targets) -> None:
        super().__init__(posterior, targets)
        wells, times, cells = posterior.wells, targets.times[:, 0], targets.places.coordinates
        solved, count = posterior.solved(times), len(wells.series)
        self._best, self._kriged = solved.best, solved.kriged(cells)
        self._inflation = solved.inflation
        points, node = np.unique(np.vstack([wells.data.coordinates, cells]), True, True, axis=0)[1:]
        # The wells come first, so that their joint distribution is exact.
        order, layout = np.argsort(points), self._best.layout
        places = layout.located(np.vstack([wells.data.coordinates, cells])[points[order]])
        self._wells, self._cells = np.split(np.argsort(order)[node.ravel()], [count])
        self._tiles = tile_points(places.axes, self._wells.max() + 1, NEIGHBOURS)
        tiles = [(places.take(tile.members), len(tile.own)) for tile in self._tiles]
        self._regressions = [
            [regression(covariance(members, members), own, 1e-3) for members, own in tiles]
            for covariance in (layout.of_background, layout.of_plume)
        ]
        self._crosses = layout.with_wells(places.take(self._cells))
        self._deviations = self._best.prior(places.fading)[1]
        lags = np.abs(np.diff(wells.data.clock.seconds(times)))
        self._carried = np.exp(-lags / posterior.fit.persistence).tolist()
        self._in_time = np.array(
            [_root(own.covariance(wells.spans(times))) for own in wells.series]
        )

    def predictive(self, *, measured: bool = False) -> Predictive:
        if measured:
            return super().predictive(measured=True)
        warp = WarpAtTimes(self._best.warp, self._best.time)
        return TransformedGaussian(self._kriged.mean, self._kriged.total_variance, warp)

    def measured(self, fields: Floats, at: Any = ...) -> Floats:
        noise = np.random.default_rng(self.posterior.settings.seed).standard_normal(fields.shape)
        return fields * np.exp(self.posterior.wells.variability.error * noise)

    def fields(self, seeds: Sequence[np.random.SeedSequence]) -> Floats:
        return np.array([self._field(np.random.default_rng(seed)) for seed in seeds], np.float32)

    def _field(self, random: np.random.Generator) -> Floats:
        best, kriged, free = self._best, self._kriged, self._unconditional(random)
        scale = self._inflation * (1 - SHAPE_SHARE) ** 0.5
        misses = scale * (free[:, self._wells] + np.sqrt(best.noise) * self._at_wells(random))
        changes = COMMON_CHANGE**0.5 * random.normal()
        changes += (1 - COMMON_CHANGE) ** 0.5 * self._at_wells(random)
        changes *= best.readings.unsampled**0.5 * best.slopes
        dual = np.vecdot(best.inverse, (changes - misses)[:, None])
        warped = best.spread(dual, self._deviations[:, self._cells], self._crosses)
        warped += kriged.mean + scale * free[:, self._cells]
        warped += random.normal(0, SHAPE_SHARE**0.5) * np.sqrt(kriged.variance)
        blend = random.normal(0, len(kriged.shifts) ** -0.5, len(kriged.shifts))
        warped += np.tensordot(blend, kriged.shifts, 1)
        return np.exp(best.warp.inverse(warped, best.time))

    def _unconditional(self, random: np.random.Generator) -> Floats:
        """The background stays, and the plume's pattern is forgotten as time passes."""
        times, points = self._deviations.shape
        background, pattern = (random.standard_normal((points, n), "f4") for n in (1, times))
        for noise, regressions in zip((background, pattern), self._regressions, strict=True):
            colour(noise, self._tiles, regressions)
        pattern = np.ascontiguousarray(pattern.T)
        for time, carried in enumerate(self._carried, 1):
            pattern[time] = carried * pattern[time - 1] + (1 - carried**2) ** 0.5 * pattern[time]
        return background.T + self._deviations * pattern

    def _at_wells(self, random: np.random.Generator) -> Floats:
        """Standard normal errors that last as each well's own do, as (time, well)."""
        return np.vecdot(self._in_time, random.standard_normal(self._in_time.shape[:2])[:, None]).T


def _root(covariance: Floats) -> Floats:
    """Of the correlation."""
    covariance = covariance + 1e-6 * np.eye(len(covariance))
    return np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
