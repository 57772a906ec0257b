"""The water table fitted to readings, with its heads and gradients at any place and time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.clock import SECOND
from krigeflow.data.observations import Observations
from krigeflow.data.secondary.slots import Slots, mean_along, mean_table, station_levels
from krigeflow.errors import DataError
from krigeflow.methods.heads.functionals import Functionals, at_one_point
from krigeflow.methods.heads.lasting import Surface, likely_surfaces, stray_wells
from krigeflow.methods.heads.rounds import Departures

FEWEST_WELLS, MOST_WELLS = 4, 1000
# Wells lie on a line if they spread this much less across it than along it.
ON_A_LINE = 0.01
# In robust deviations from a well's level and its round's mean: a slip of the pen, or pumping.
ODD_READING = 8.0


@dataclass(frozen=True, eq=False)
class WaterTable:
    """Its own unit of length is `radius` metres, from the `centre`. Heads are in metres.

    `strays` says how far above the surface each well lies that was kept out, and `odd` counts the
    single readings that were. `levels` is the height of each of the `rounds`.
    """

    data: Observations
    centre: Floats
    radius: float
    surfaces: list[Surface]
    rounds: Departures | None
    levels: Floats
    strays: pd.Series
    odd: int

    @classmethod
    def fit(cls, data: Observations) -> "WaterTable":
        _require_spread(data)
        centre = data.coordinates[:, :2].mean(axis=0)
        radius = float(np.linalg.norm(data.coordinates[:, :2].std(axis=0)))
        wells, (table, seconds) = (data.coordinates[:, :2] - centre) / radius, _by_round(data)
        odd = _odd_readings(table)
        table[odd] = np.nan
        levels = station_levels(table)
        left = table - levels - mean_along(table - levels, 1)[:, None]
        errors = np.nanmean(left**2) / np.count_nonzero(~np.isnan(table), axis=0)
        stray, misses = stray_wells(wells, levels, errors)
        kept = data.select(~stray[data.station])
        _require_spread(kept)
        rows = ~np.isnan(table[:, ~stray]).all(axis=1)
        wells, table, seconds = wells[~stray], table[np.ix_(rows, ~stray)], seconds[rows]
        levels = station_levels(table)
        heights = mean_along(table - levels, 1)
        rounds = (
            Departures.fit(wells, table - levels - heights[:, None], seconds)
            if rows.sum() > 1
            else None
        )
        surfaces = likely_surfaces(wells, levels - levels.mean(), errors[~stray])
        strays = pd.Series(misses[stray], data.names[stray], float)
        return cls(
            kept, centre, radius, surfaces, rounds, heights + levels.mean(), strays, int(odd.sum())
        )

    def scaled(self, points: Floats) -> Floats:
        return (points[:, :2] - self.centre) / self.radius

    @property
    def regional_gradient(self) -> Floats:
        """That of the plane, uphill."""
        return np.mean([own.dual[-2:] for own in self.surfaces], axis=0) / self.radius

    def slopes(
        self, wanted: Functionals, times: Times, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Slopes in metres a metre: their means as (time, slope), and `count` draws of those.

        The points are in metres. Draws are joint in space, and in what lasts through time.
        """
        wanted, draws = replace(wanted, points=self.scaled(wanted.points)), []
        size, distinct = wanted.weights.shape[0], {}
        for surface in dict.fromkeys(self.surfaces):
            mean, right, weights = surface.kriged(wanted)
            distinct[surface] = (
                mean,
                _root(surface.sill * (wanted.among_themselves(surface.reach) - right.T @ weights)),
            )
        for number in range(count):
            surface = self.surfaces[number % len(self.surfaces)]
            # The sill is itself an estimate, which gives Student's tails.
            width = (surface.freedom / random.chisquare(surface.freedom)) ** 0.5
            draws.append(
                distinct[surface][0] + width * distinct[surface][1] @ random.normal(size=size)
            )
        means = np.tile(
            np.mean([distinct[own][0] for own in self.surfaces], axis=0), (len(times), 1)
        )
        found = np.repeat(np.array(draws)[:, None], len(times), axis=1)
        if rounds := self.rounds:
            cross, prior = rounds.cross(wanted), rounds.prior(wanted)
            for time, second in enumerate(_seconds(times)):
                rows, weights = rounds.bridge(second)
                left = (
                    w**2 * (prior - rounds.explained(cross, row))
                    for row, w in zip(rows, weights, strict=True)
                )
                root, mean = (
                    _root(sum(left, rounds.unseen(second) * prior)),
                    weights @ rounds.solved.dual[rows] @ cross,
                )
                means[time] += mean
                found[:, time] += mean + random.normal(size=(count, size)) @ root.T
        return means / self.radius, found / self.radius

    def mapped(self, points: Floats, times: Times) -> tuple[Floats, Floats]:
        """The means and variances of the head and its two slopes, each as (3, time, point)."""
        wanted, shape = Functionals.all_at(self.scaled(points)), (3, 1, len(points))
        each = {}
        for surface in dict.fromkeys(self.surfaces):
            mean, right, weights = surface.kriged(wanted)
            prior = at_one_point(surface.reach).diagonal().repeat(len(points))
            sill = surface.sill * surface.freedom / max(surface.freedom - 2, 0.5)
            each[surface] = mean, sill * (prior - np.sum(right * weights, axis=0))
        means, variances = np.stack([each[own] for own in self.surfaces], axis=1)
        mean = np.tile(means.mean(axis=0).reshape(shape), (1, len(times), 1))
        variance = np.tile(
            (variances.mean(axis=0) + means.var(axis=0)).reshape(shape), (1, len(times), 1)
        )
        if self.rounds is None:
            mean[0] += self.levels[0]
        else:
            self._add_rounds(self.rounds, wanted, times, mean, variance)
        units = np.array([1, self.radius, self.radius])[:, None, None]
        return mean / units, variance.clip(0) / units**2

    def _add_rounds(
        self, rounds: Departures, wanted: Functionals, times: Times, mean: Floats, variance: Floats
    ) -> None:
        passing, explained = rounds.solved.kriged(rounds.cross(wanted))
        smooth = rounds.smooth * at_one_point(rounds.reach).diagonal().repeat(len(wanted.points))
        vague, tilt = (wanted.plane**2 * rounds.plane_variances).T[[0]], wanted.plane[:, 1:] ** 2
        prior = smooth + rounds.tilt * tilt.sum(axis=1)
        for time, second in enumerate(_seconds(times)):
            (rows, weights), unseen = rounds.bridge(second), rounds.unseen(second)
            mean[:, time] += (weights @ passing[rows]).reshape(3, -1)
            variance[:, time] += (
                weights**2 @ (vague + prior - explained[rows]) + unseen * prior
            ).reshape(3, -1)
            mean[0, time] += np.interp(second, rounds.seconds, self.levels)
            variance[0, time] += unseen * self.levels.var()


def _seconds(times: Times) -> Floats:
    return (times - np.datetime64("1970-01-01", "ns")) / SECOND


def _root(covariance: Floats) -> Floats:
    """The symmetric one, which is the same on every processor."""
    sizes, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(sizes.clip(0)) @ directions.T


def _by_round(data: Observations) -> tuple[Floats, Floats]:
    """The readings as (round, well), and the rounds' mean times."""
    slot = data.time_index if data.is_survey else Slots.of(data).index(data.time)
    row = np.unique(slot, return_inverse=True)[1]
    table = mean_table(row, data.station, data.value, (row.max() + 1, len(data.names)))
    return table, np.bincount(row, _seconds(data.time)) / np.bincount(row)


def _odd_readings(table: Floats) -> np.ndarray:
    left = table - np.nanmedian(table, axis=0)
    left -= np.nanmedian(left, axis=1, keepdims=True)
    left = np.abs(left - np.nanmedian(left, axis=0))
    # A well that always swings widely is judged by its own swings.
    own = np.maximum(np.nanmedian(left, axis=0) / 0.6745, np.nanquantile(left, 0.9) / 1.645)
    return (left > ODD_READING * own) & (own > 0) & (np.sum(~np.isnan(table), axis=0) > 2)


def _require_spread(data: Observations) -> None:
    places = data.coordinates[:, :2] - data.coordinates[:, :2].mean(axis=0)
    sizes = np.linalg.svd(places, compute_uv=False)
    if len(places) < FEWEST_WELLS or len(sizes) < 2 or sizes[1] <= ON_A_LINE * sizes[0]:
        raise DataError(
            f"A direction of flow needs water levels at {FEWEST_WELLS} wells or more that do not "
            f"lie on one line, and flow.heads has {len(places)}. Add wells, or remove `flow`."
        )
    if len(places) > MOST_WELLS:
        raise DataError(f"flow.heads has over {MOST_WELLS:,} wells. Choose some with its `where`.")
