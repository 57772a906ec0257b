"""The scale on which a plume is kriged: a logarithm at the bottom, and a power at the top."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from krigeflow.core.arrays import Floats
from krigeflow.methods.detrend.transform import Distribution, z_scores
from krigeflow.methods.local_plume.format_2.excess import Background

# Past the ceiling the value grows only as this root of the warped one, so it cannot explode.
CEILING_POWER = 4
_SCORES = np.linspace(-4, 6, 41)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_BACKGROUND_SCORES = ndtri((np.arange(15) + 0.5) / 15)


@dataclass(frozen=True)
class OneSourceWarp:
    """y ∝ log u + weight · u^power / power + (1 + weight) · (u / ceiling)⁴, for u = excess / peak.

    It is scaled to 0 at log u = `floor` and 1 at the peak. Its methods take and give log u.
    """

    weight: float
    power: float
    ceiling: float
    floor: float

    def forward(self, share: Floats) -> Floats:
        return (self._unscaled(share) - self._ends[0]) / np.ptp(self._ends)

    def slope(self, share: Floats) -> Floats:
        top, wall = self._terms(share)
        return (1 + top + CEILING_POWER * wall) / np.ptp(self._ends)

    def inverse(self, warped: Floats) -> Floats:
        return np.interp(warped, *self._table)

    def _terms(self, share: Floats) -> tuple[Floats, Floats]:
        beyond = CEILING_POWER * (share - np.log(self.ceiling))
        return self.weight * np.exp(self.power * share), (1 + self.weight) * np.exp(beyond)

    def _unscaled(self, share: Floats) -> Floats:
        top, wall = self._terms(share)
        return share + top / self.power + wall

    @cached_property
    def _ends(self) -> Floats:
        return self._unscaled(np.array([self.floor, 0.0]))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        # Far down the warp is a straight line, and values are zero to single precision.
        shares = np.r_[-600, np.linspace(-30, np.log(self.ceiling) + 3, 4000)]
        return self.forward(shares), shares


@dataclass(frozen=True, eq=False)
class OneSourceScale(Distribution):
    """From Gaussians on the warped scale to the data's units. `log_peak` broadcasts with them."""

    warp: OneSourceWarp
    log_peak: Floats
    background: Background

    name = "a logarithm at the bottom and a fitted power at the top, under the highest well"

    @property
    def least(self) -> float:
        return 0.0

    def subset(self, index: Any, shape: tuple[int, ...]) -> "OneSourceScale":
        return replace(self, log_peak=np.broadcast_to(self.log_peak, shape)[index])

    def inverse(self, y: Floats) -> Floats:
        return self._excess(y) + self.background.level

    def quantile(self, mean: Floats, variance: Floats, probability: float | Floats) -> Floats:
        """The background's scatter is added at the same quantile, which errs on the wide side."""
        score, background = ndtri(probability), self.background
        excess = self._excess(mean + np.sqrt(variance) * score)
        return excess + background.level * np.exp(background.scatter * score)

    def exceedance(self, mean: Floats, variance: Floats, threshold: float | Floats) -> Floats:
        background, chances = self.background, []
        for score in _BACKGROUND_SCORES if background.level else [0.0]:
            rest = np.asarray(threshold - background.level * np.exp(background.scatter * score))
            share = np.log(np.where(rest > 0, rest, 1)) - self.log_peak
            margin = mean - self.warp.forward(np.minimum(share, 50))
            chances.append(np.where(rest > 0, ndtr(z_scores(margin, np.sqrt(variance))), 1))
        return np.mean(chances, axis=0)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        deviation, (first, second) = np.sqrt(variance), np.zeros((2, *np.shape(mean)))
        for score, weight in zip(_SCORES, _WEIGHTS, strict=True):
            value = self._excess(mean + deviation * score)
            first, second = first + weight * value, second + weight * value**2
        level, scatter = self.background.level, self.background.scatter
        return first + level, np.sqrt(np.maximum(second - first**2, 0) + (level * scatter) ** 2)

    def _excess(self, y: Floats) -> Floats:
        return np.exp(self.warp.inverse(y) + self.log_peak)
