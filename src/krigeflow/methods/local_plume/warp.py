"""The scale on which a plume is kriged: a logarithm that is steeper at both of its ends."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from krigeflow.core.arrays import Floats, Integers
from krigeflow.methods.detrend.transform import Distribution, z_scores
from krigeflow.methods.local_plume.parameters import PlumeParameters

# Past the ceiling the value grows only as this root of the warped one, so it cannot explode.
CEILING_POWER = 4
# The width of the bend above the background, in the background's deviations.
BEND = 1.35
NODES = 600
_SCORES = np.linspace(-4, 5.6, 25)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Warp:
    """From the logarithm u of a value to y, at each of some times, which have these log `peaks`.

    dy/du ∝ 1 + top_weight · (value / peak)^top_power, so that a plume's top is as smooth as its
    flanks. It is `bottom_weight` steeper again at the background, which values hardly go under,
    and rises as a wall at the `ceiling` times the peak. At the background, y is 0 and dy/du is 1.

    The methods take arrays that broadcast with `time`, which indexes the peaks.
    """

    parameters: PlumeParameters
    ceiling: float
    peaks: Floats

    def forward(self, logs: Floats, time: Integers) -> Floats:
        return (self._unscaled(logs, time) - self._origins[time]) / self._units[time]

    def slope(self, logs: Floats, time: Integers, wall: bool = True) -> Floats:
        return self._unscaled_slope(logs, time, wall) / self._units[time]

    def inverse(self, warped: Floats, time: Integers) -> Floats:
        """All times' tables are laid end to end, so that one search serves them."""
        ends, shifts, table, logs = self._tables
        return np.interp(np.clip(warped, ends[0][time], ends[1][time]) + shifts[time], table, logs)

    def _parts(self, logs: Floats | float, time: Integers) -> tuple[Floats, Floats, Floats, Floats]:
        own, share = self.parameters, logs - self.peaks[time]
        top = own.top_weight * np.exp(own.top_power * share)
        wall = (1 + own.top_weight) * np.exp(CEILING_POWER * (share - np.log(self.ceiling)))
        at_bottom = 1 + own.top_weight * np.exp(own.top_power * (own.clean_level - self.peaks))
        below = 1 - (logs - own.clean_level) / (BEND * own.clean_deviation)
        return top, wall, own.bottom_weight * at_bottom[time], np.asarray(below)

    def _unscaled(self, logs: Floats | float, time: Integers) -> Floats:
        (top, wall, bottom, below), own = self._parts(logs, time), self.parameters
        bend = BEND * own.clean_deviation * np.logaddexp(0, below)
        return logs + top / own.top_power + wall - bottom * bend

    def _unscaled_slope(self, logs: Floats | float, time: Integers, with_wall: bool) -> Floats:
        top, wall, bottom, below = self._parts(logs, time)
        return 1 + top + with_wall * CEILING_POWER * wall + bottom * expit(below)

    @cached_property
    def _origins(self) -> Floats:
        return self._unscaled(self.parameters.clean_level, np.arange(len(self.peaks)))

    @cached_property
    def _units(self) -> Floats:
        return self._unscaled_slope(self.parameters.clean_level, np.arange(len(self.peaks)), True)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats, Floats]:
        clean, top = self.parameters.clean_level, self.peaks + np.log(self.ceiling) + 2
        # Far down the warp is nearly straight, and values are nearly zero.
        deep = np.tile(clean - np.geomspace(60, 1.05, NODES // 6), (len(top), 1))
        logs = np.hstack([deep, np.linspace(clean - 1, top, NODES, axis=1)])
        table = self.forward(logs, np.arange(len(top))[:, None])
        ends = table[:, [0, -1]].T
        shifts = np.cumsum(ends[1] - ends[0] + 1) - ends[1]
        return ends, shifts, (table + shifts[:, None]).ravel(), logs.ravel()


@dataclass(frozen=True, eq=False)
class WarpAtTimes(Distribution):
    """From Gaussians on the warped scale to the data's units. `time` broadcasts with them."""

    warp: Warp
    time: Integers

    name = "a logarithm that is steeper at the background and towards the highest well"

    @property
    def least(self) -> float:
        return 0.0

    def subset(self, index: Any, shape: tuple[int, ...]) -> "WarpAtTimes":
        return replace(self, time=np.broadcast_to(self.time, shape)[index])

    def inverse(self, y: Floats) -> Floats:
        return np.exp(self.warp.inverse(y, self.time))

    def latent(self, values: Floats) -> Floats:
        return self.warp.forward(np.log(np.maximum(values, np.finfo("f4").tiny)), self.time)

    def exceedance(self, mean: Floats, variance: Floats, threshold: float | Floats) -> Floats:
        logs = np.minimum(np.log(np.maximum(threshold, 1e-300)), self.warp.peaks[self.time] + 50)
        chance = ndtr(z_scores(mean - self.warp.forward(logs, self.time), np.sqrt(variance)))
        return np.where(np.greater(threshold, 0), chance, 1)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        deviation, (first, second) = np.sqrt(variance), np.zeros((2, *np.shape(mean)))
        for score, weight in zip(_SCORES, _WEIGHTS, strict=True):
            value = self.inverse(mean + deviation * score)
            first, second = first + weight * value, second + weight * value**2
        return first, np.sqrt(np.maximum(second - first**2, 0))
