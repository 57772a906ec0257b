"""The interface of a marginal: a covariance as a function of one distance or time lag."""

from typing import Any, ClassVar

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.declarations import positive, variance
from krigeflow.models.registry import declared


def nugget_variance(meaning: str, least: float = 0.0) -> Any:
    """A nugget that is fitted along with other parameters, down to `least` of the variance."""
    return variance(meaning, default=0.0, fit="along", start=0.1, search=(least, 10.0), log=False)


def range_of_lags(**traits: Any) -> Any:
    return positive("the lag at which x is 1", None, role=None, **traits)


class Marginal(Component):
    """The `space`, `time` or `joint` part of a space-time model."""

    kind: ClassVar[str] = "marginal"

    def covariance(self, r: Floats) -> Floats:
        """The covariance at each lag, nugget included.

        Parameters
        ----------
        r : ndarray
            Distances in metres or time lags in seconds, at least 0.
        """
        raise ModelError(f"the marginal {self.family} must define covariance(r)")

    def correlation(self, r: Floats) -> Floats:
        """The correlation at each lag, 1 at lag zero.

        Parameters
        ----------
        r : ndarray
            Distances in metres or time lags in seconds, at least 0.
        """
        return self.covariance(r) / self.total

    @property
    def total(self) -> float:
        """The variance, nugget included."""
        return float(self.covariance(np.zeros(())))

    @property
    def bounded(self) -> bool:
        """Whether the variogram has a sill."""
        return True

    @property
    def differentiable(self) -> bool:
        """Whether a field with this covariance has a derivative in mean square."""
        return False

    @property
    def completely_monotone(self) -> bool:
        """Whether it is known to be a mixture of exponentials."""
        return False


@declared
class Profile(Marginal):
    """The base of marginals with a sill, a range and a nugget. A family defines only `shape`."""

    sill: float = variance("variance, without the nugget", default=1.0, fit="always")
    range: float = range_of_lags(default=1.0, fit="always")
    nugget: float = nugget_variance("variance at lag zero alone; in a correlation, a share")

    def shape(self, x: Floats) -> Floats:
        """The correlation at scaled lags, 1 at 0. Each family defines this.

        Parameters
        ----------
        x : ndarray
            Lags over `range`, at least 0.
        """
        raise ModelError(f"the marginal {self.family} must define shape(x)")

    def covariance(self, r: Floats) -> Floats:
        return self._weighted(r, self.sill)

    def correlation(self, r: Floats) -> Floats:
        return self._weighted(r, 1 - self.nugget)

    @property
    def smooth(self) -> bool:
        """Whether `shape` has two derivatives at 0."""
        return False

    @property
    def differentiable(self) -> bool:
        return self.smooth and self.nugget == 0

    def _weighted(self, r: Floats, sill: float) -> Floats:
        r = np.asarray(r, dtype=float)
        value = sill * self.shape(r / self.range)
        return value + self.nugget * (r == 0) if self.nugget else value
