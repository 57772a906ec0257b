"""Predictions of a local plume: kriging under the best parameters, and the doubt about those."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Integers, Times, chunks, evenly
from krigeflow.core.memo import Memo
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.kriging.kriger import groups
from krigeflow.methods.local_plume.fitting import PlumeFit
from krigeflow.methods.local_plume.layout import SiteLayout
from krigeflow.methods.local_plume.sampler import COMMON_CHANGE, PlumeSampler
from krigeflow.methods.local_plume.snapshot import Snapshots
from krigeflow.methods.local_plume.warp import Warp, WarpAtTimes
from krigeflow.methods.local_plume.wells import Wells
from krigeflow.methods.posterior import Posterior, PriorCovariance, Sampler
from krigeflow.methods.predictive import TransformedGaussian
from krigeflow.methods.targets import Targets

# Times by wells by wells, and places by wells, that are held at once.
MOST_ENTRIES, ENTRIES_IN_CACHE = 8_000_000, 40_000
# A sampler factorises each well's covariance between all of its times.
MOST_TIMES = 300


class Kriged(NamedTuple):
    """On the best parameters' warped scale, as (time, place).

    The `shifts` of the mean under each draw come first along an axis of their own. `variance` is
    that of kriging, and `unsampled` what the time since the wells' samples adds.
    """

    mean: Floats
    variance: Floats
    unsampled: Floats
    shifts: Floats

    @property
    def total_variance(self) -> Floats:
        return self.variance + self.unsampled + np.mean(self.shifts**2, axis=0)


@dataclass(frozen=True, eq=False)
class Solved:
    """Some times, under the `best` parameters and under each of the `draws`."""

    best: Snapshots
    draws: list[Snapshots]
    inflation: float

    def kriged(self, coordinates: Floats) -> Kriged:
        parts = [self._kriged(coordinates[own]) for own in chunks(len(coordinates), self._at_once)]
        return Kriged(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))

    def at_points(self, coordinates: Floats, time: Integers) -> Floats:
        """The mean and the variance, from the lattices of a few distinct places at a time."""
        distinct, place = np.unique(coordinates, axis=0, return_inverse=True)
        found, (batch, place) = np.empty((2, len(time))), np.divmod(place.ravel(), self._at_once)
        for rows in groups(batch):
            own = self._kriged(distinct[batch[rows[0]] * self._at_once :][: self._at_once])
            at = time[rows], place[rows]
            found[:, rows] = own.mean[at], own.total_variance[at]
        return found

    def _kriged(self, coordinates: Floats) -> Kriged:
        best, layout, means = self.best, self.best.layout, self._means(coordinates)
        places = layout.located(coordinates)
        crosses, deviation = layout.with_wells(places), best.prior(places.fading)[1]
        variance = layout.parameters.clean_deviation**2 + deviation**2
        unsampled, changes = np.empty_like(variance), best.readings.unsampled**0.5 * best.slopes
        for time, change in enumerate(changes):
            cross = best.covariances(time, deviation[time], crosses)
            weights = cross @ best.inverse[time]
            variance[time] -= np.vecdot(weights, cross)
            unsampled[time] = COMMON_CHANGE * (weights @ change) ** 2
            unsampled[time] += (1 - COMMON_CHANGE) * weights**2 @ change**2
        mean = means.mean(axis=0)
        honoured = mean + self._unexplained @ layout.around_wells(coordinates).T
        return Kriged(honoured, self.inflation**2 * variance.clip(0), unsampled, means - mean)

    def _means(self, coordinates: Floats) -> Floats:
        """Each draw's, on the best parameters' scale."""
        logs = [own.warp.inverse(own.mean(coordinates), own.time) for own in self.draws]
        return self.best.warp.forward(np.array(logs), self.best.time)

    @cached_property
    def _unexplained(self) -> Floats:
        """Where close wells disagree, kriging would average them. This gives each its own back."""
        wells = self.best.layout.wells.data.coordinates
        return self.best.unexplained(self._means(wells).mean(axis=0))

    @property
    def _at_once(self) -> int:
        return max(ENTRIES_IN_CACHE // self.best.values.shape[1], 1)


@dataclass(eq=False)
class PlumePosterior(Posterior):
    """With `most_solved`, points are moved to that many of their own times, to spare work."""

    wells: Wells
    fit: PlumeFit
    settings: Settings
    most_solved: int | None = None
    _solved: Memo[Solved] = field(default_factory=lambda: Memo(2), repr=False)

    def __post_init__(self) -> None:
        self.data: Observations = self.wells.data

    @property
    def transform_name(self) -> str:
        return WarpAtTimes.name

    @property
    def median_leads(self) -> bool:
        return True

    @property
    def description(self) -> str:
        return (
            "Each well followed through time, and kriged about a background under an envelope of "
            f"the high wells, for {len(self.fit.draws)} draws of the parameters"
        )

    def ingredients(self, times: Times) -> list[object]:
        data, fixed = self.data, (self.fit, self.wells.variability, self.settings.model.ceiling)
        arrays = (data.coordinates, data.station, data.time, data.value, data.limit, data.sd)
        return [repr(fixed), self.settings.seed, *arrays]

    def predict(self, targets: Targets, *, measured: bool = False) -> TransformedGaussian:
        times, index = np.unique(self._solved_times(targets), return_inverse=True)
        index, coordinates = index.reshape(targets.times.shape), targets.places.coordinates
        (mean, variance), peaks = np.empty((2, *targets.shape)), np.empty(len(times))
        for part in chunks(len(times), self.most_times(1, times)):
            solved = self.solved(times[part])
            peaks[part] = solved.best.warp.peaks
            rows = np.flatnonzero((part.start <= index) & (index < part.stop))
            time = index.ravel()[rows] - part.start
            if targets.is_lattice:
                found = solved.kriged(coordinates)
                mean[rows], variance[rows] = found.mean[time], found.total_variance[time]
            else:
                mean[rows], variance[rows] = solved.at_points(coordinates[rows], time)
        warp = Warp(self.fit.best, self.settings.model.ceiling, peaks)
        if measured:
            logs = warp.inverse(mean, index)
            stated = 0.0 if targets.sd is None else np.nan_to_num(targets.sd) / np.exp(logs)
            error = self.wells.variability.error**2 + np.minimum(stated, 0.5) ** 2
            variance += error * warp.slope(logs, index, wall=False) ** 2
        return TransformedGaussian(mean, variance, WarpAtTimes(warp, index))

    def sampler(self, targets: Targets) -> Sampler:
        return PlumeSampler(self, targets)

    def most_times(self, places: int, times: Times) -> int:
        held = MOST_ENTRIES // len(self.data.names) ** 2
        return min(super().most_times(places, times), held, MOST_TIMES)

    def covariances(self, places: Places, time: np.datetime64) -> list[PriorCovariance]:
        own = self.solved(np.array([time])).best
        everywhere = own.layout.located(np.vstack([self.data.coordinates, places.coordinates]))
        deviation = own.prior(everywhere.fading)[1][0]
        matrix = np.outer(deviation, deviation) * own.layout.of_plume(everywhere, everywhere)
        matrix += own.layout.of_background(everywhere, everywhere)
        return [PriorCovariance(matrix, own.noise[0])]

    def advice_times(self, times: Times, most: int) -> Times:
        """A plume changes slowly, so its last map stands best for the visits to come."""
        return times[-1:]

    def solved(self, times: Times) -> Solved:
        def solve() -> Solved:
            given = self.wells.at(times), self.settings.model.ceiling
            best = Snapshots(self._layouts[0], *given)
            draws = [Snapshots(own, *given, best.censoring) for own in self._layouts[1:]]
            return Solved(best, draws, self.fit.inflation)

        return self._solved.get(times.tobytes(), solve)

    def _solved_times(self, targets: Targets) -> Times:
        times = np.ravel(targets.times)
        distinct = np.unique(times)
        if targets.is_lattice or len(distinct) <= (self.most_solved or len(distinct)):
            return times
        kept = distinct[evenly(len(distinct), self.most_solved or 0)]
        return kept[np.searchsorted(kept[:-1] + np.diff(kept) // 2, times)]

    @cached_property
    def _layouts(self) -> list[SiteLayout]:
        return [SiteLayout(self.wells, own) for own in (self.fit.best, *self.fit.draws)]
