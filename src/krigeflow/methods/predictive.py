"""The distribution of the value at each target, in the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.methods.detrend import Transform, Trend
from krigeflow.methods.detrend.transform import Distribution, crps_from_quantiles

# The step of a numerical derivative, in standard deviations.
SLOPE_STEP = 0.05


class Predictive(ABC):
    """Its arrays have the shape of the targets. Index it like one of them for a subset."""

    @abstractmethod
    def __getitem__(self, index: Any) -> "Predictive": ...

    @abstractmethod
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""

    @abstractmethod
    def quantile(self, probability: float | Floats) -> Floats:
        """An array of probabilities broadcasts with the targets."""

    @abstractmethod
    def exceedance(self, threshold: float | Floats) -> Floats:
        """The probability of a value above `threshold`."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest possible value, each of which may hold some probability."""
        return -np.inf, np.inf

    def crps(self, observed: Floats, scale: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """The continuous ranked probability score, on any increasing `scale`."""
        return crps_from_quantiles(self.quantile, observed, scale=scale)

    def median_under(self, trend: Trend) -> Floats:
        """The median on the trend's transformed scale."""
        return trend.transform.forward(np.maximum(self.quantile(0.5), trend.lowest))

    def exceedance_slope(self, threshold: float) -> Floats:
        """How fast `exceedance` grows as the field rises, on the scale of its covariance."""
        step = SLOPE_STEP * self.moments()[1] + 1e-300
        return (self.exceedance(threshold - step) - self.exceedance(threshold + step)) / (2 * step)

    def cut_off(self) -> list[tuple[str, float, float]]:
        """For each bound that cuts predictions: its side, its value, and their share."""
        return []


@dataclass(frozen=True, eq=False)
class TransformedGaussian(Predictive):
    """A Gaussian with this `mean` and `variance`, which `transform` takes to the data's units."""

    mean: Floats
    variance: Floats
    transform: Distribution = field(default_factory=Transform)

    def __getitem__(self, index: Any) -> "TransformedGaussian":
        transform = self.transform.subset(index, self.mean.shape)
        return TransformedGaussian(self.mean[index], self.variance[index], transform)

    def moments(self) -> tuple[Floats, Floats]:
        return self.transform.moments(self.mean, self.variance)

    def quantile(self, probability: float | Floats) -> Floats:
        return self.transform.quantile(self.mean, self.variance, probability)

    def exceedance(self, threshold: float | Floats) -> Floats:
        return self.transform.exceedance(self.mean, self.variance, threshold)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.transform.least, self.transform.most

    def median_under(self, trend: Trend) -> Floats:
        """On that very scale it is the mean, even where a bound would cut it."""
        own, scale = self.transform, trend.transform
        # A fold's own stand-ins leave its scale the same.
        same = isinstance(own, Transform) and replace(own, stand_ins=scale.stand_ins) == scale
        return (
            self.mean if same and scale.stand_ins == (None, None) else super().median_under(trend)
        )

    def exceedance_slope(self, threshold: float) -> Floats:
        step = SLOPE_STEP * np.sqrt(self.variance) + 1e-300
        up, down = (
            self.transform.exceedance(self.mean + s, self.variance, threshold)
            for s in (step, -step)
        )
        return (up - down) / (2 * step) * (self.variance > 0)

    def cut_off(self) -> list[tuple[str, float, float]]:
        return self.transform.cut_off(self.mean)


@dataclass(frozen=True, eq=False)
class Simulated(Predictive):
    """The distribution of some `draws`, which are (draw, ...)."""

    draws: Floats

    def __getitem__(self, index: Any) -> "Simulated":
        return Simulated(self.draws[:, *np.index_exp[index]])

    def moments(self) -> tuple[Floats, Floats]:
        return self.draws.mean(axis=0), self.draws.std(axis=0)

    def quantile(self, probability: float | Floats) -> Floats:
        """The k-th of n sorted draws stands at k / (n + 1)."""
        found = np.quantile(self.draws, np.ravel(probability), axis=0, method="weibull")
        return found if np.ndim(probability) else found[0]

    def exceedance(self, threshold: float | Floats) -> Floats:
        return np.mean(self.draws > threshold, axis=0)
