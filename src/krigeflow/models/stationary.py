"""The base of the families that are one closed-form correlation, a sill and a joint nugget."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.declarations import dimensions, duration, length, variance
from krigeflow.models.lags import coincide, distance
from krigeflow.models.marginal import nugget_variance
from krigeflow.models.model import Model
from krigeflow.models.registry import declared

SEMIDEFINITE_NUGGET = 1e-4
"""The least share of the variance that a fit leaves to the nugget of a semi-definite model."""


@declared
class Stationary(Model):
    """The base of families of the form sill · correlation(h, u) + nugget · 1(h = 0 and u = 0)."""

    sill: float = variance("variance, without the nugget")
    nugget: float = nugget_variance("variance of the joint nugget")

    def correlation(self, h: Floats, u: Floats) -> Floats:
        """The correlation without the nugget, 1 at the origin. Each family defines this.

        Parameters
        ----------
        h : ndarray, shape (..., d)
            Spatial lags as vectors, in metres.
        u : ndarray
            Signed time lags in seconds, which broadcast with `h.shape[:-1]`.
        """
        raise ModelError(f"the family {self.family} must define correlation(h, u)")

    def covariance(self, h: Floats, u: Floats) -> Floats:
        h, u = np.asarray(h, dtype=float), np.asarray(u, dtype=float)
        value = self.sill * self.correlation(h, u)
        return value + self.nugget * coincide(h, u) if self.nugget else value

    @property
    def smooth(self) -> bool:
        """Whether `correlation` has two derivatives in time at the origin."""
        return False

    @property
    def differentiable_in_time(self) -> bool:
        return self.smooth and self.nugget == 0


@declared
class Isotropic(Stationary):
    """The base of families that are a function of x = ‖h‖ / range and y = |u| / time_range."""

    range: float = length("the distance at which x is 1")
    time_range: float = duration("the time lag at which y is 1")

    def shape(self, x: Floats, y: Floats) -> Floats:
        """The correlation at scaled lags, 1 at the origin. Each family defines this.

        Parameters
        ----------
        x, y : ndarray
            Distance over `range`, and absolute time lag over `time_range`. They broadcast.
        """
        raise ModelError(f"the family {self.family} must define shape(x, y)")

    def correlation(self, h: Floats, u: Floats) -> Floats:
        return self.shape(distance(h) / self.range, np.abs(u) / self.time_range)

    @property
    def symmetric(self) -> bool:
        return True


@declared
class Dimensional(Isotropic):
    """A family whose formula holds the number of spatial dimensions, n."""

    condition = "d ≤ n"

    dimensions: float = dimensions()

    def objection(self, dimensions: float) -> str | None:
        return too_few_dimensions(self.dimensions, dimensions)


def too_few_dimensions(valid: float, needed: float) -> str | None:
    if needed > valid:
        return f"it is valid in {valid:g} dimensions, but there are {needed:g}; raise `dimensions`"
    return None
