"""The interface of a space-time covariance model."""

from functools import cached_property
from numbers import Real
from typing import ClassVar

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.lags import coincide
from krigeflow.models.tracing import uses_only_time_lags


class Model(Component):
    """The base of all space-time covariance models. They combine with `+` and `*`.

    Spatial lags are vectors in metres, and time lags are signed and in seconds. A stationary family
    defines `covariance`; any other defines `between`, and may set `time_invariant` or
    `homogeneous`.
    """

    kind: ClassVar[str] = "model"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A family that sets `stationary` itself has said the same of both its halves.
        if "stationary" in vars(cls):
            for half in {"time_invariant", "homogeneous"} - vars(cls).keys():
                setattr(cls, half, vars(cls)["stationary"])

    def covariance(self, h: Floats, u: Floats) -> Floats:
        """Cov(Z(s, t), Z(s + h, t + u)), without measurement error.

        An unbounded model gives a constant less its variogram.

        Parameters
        ----------
        h : ndarray, shape (..., d)
            Spatial lags as vectors, in metres.
        u : ndarray
            Signed time lags in seconds, which broadcast with `h.shape[:-1]`.

        Returns
        -------
        ndarray
            In the data's unit squared. It can be broadcast to the lags' joint shape.
        """
        if self.stationary:
            return self.between(np.zeros(np.shape(h)), np.zeros(np.shape(u)), h, u)
        raise ModelError(
            f"{self.family} is not stationary: it has covariances between positions, not at lags"
        )

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        """Cov(Z(s1, t1), Z(s2, t2)), which non-stationary models have too.

        Parameters
        ----------
        s1, s2 : ndarray, shape (..., d)
            Places, in metres.
        t1, t2 : ndarray
            Times in seconds since the first observation, which broadcast with the places.
        """
        return self.covariance(np.subtract(s2, s1), np.subtract(t2, t1))

    def variogram(self, h: Floats, u: Floats) -> Floats:
        """The semivariance: half the variance of the difference of two measurements.

        It includes measurement error, and has the lags' joint shape.

        Parameters
        ----------
        h : ndarray, shape (..., d)
            Spatial lags as vectors, in metres.
        u : ndarray
            Signed time lags in seconds, which broadcast with `h.shape[:-1]`.
        """
        origin = self.covariance(np.zeros(np.shape(h)[-1]), np.zeros(()))
        return np.where(coincide(h, u), 0.0, origin - self.covariance(h, u) + self.noise)

    def metric(self, h: Floats, u: Floats) -> Floats | None:
        """The space-time distance Δp if the covariance is a function of one alone, else None.

        Parameters
        ----------
        h : ndarray, shape (..., d)
            Spatial lags as vectors, in metres.
        u : ndarray
            Signed time lags in seconds, which broadcast with `h.shape[:-1]`.
        """
        return None

    @property
    def noise(self) -> float:
        """The variance of measurement error, which belongs to data and never to a target."""
        return sum((model.noise for model in self._models()), 0.0)

    @property
    def stationary(self) -> bool:
        """Whether the covariance depends on the lags alone: `homogeneous` and `time_invariant`."""
        return self.homogeneous and self.time_invariant

    @property
    def time_invariant(self) -> bool:
        """Whether the covariance depends on two times only through their lag.

        The fast solvers for regular times need no more than this.
        """
        return self._defined_by_lags or self._uses_only_time_lags

    @property
    def homogeneous(self) -> bool:
        """Whether the covariance depends on two places only through their lag."""
        return self._defined_by_lags

    @property
    def bounded(self) -> bool:
        """Whether the variance is finite. If not, kriging needs a constant in its drift."""
        return all(getattr(child, "bounded", True) for _, _, child in self.parts())

    @property
    def symmetric(self) -> bool:
        """Whether C(h, u) = C(h, -u) is known by construction."""
        return False

    @property
    def differentiable_in_time(self) -> bool:
        """Whether the field is known to have a time derivative in mean square."""
        return False

    def __add__(self, other: "Model") -> "Model":
        from krigeflow.models.catalogue.algebra import Sum

        if not isinstance(other, Model):
            return NotImplemented
        pair = [model.terms if isinstance(model, Sum) else (model,) for model in (self, other)]
        return Sum(terms=pair[0] + pair[1])

    def __mul__(self, other: "Model | float") -> "Model":
        from krigeflow.models.catalogue.algebra import Product, Scaled

        if isinstance(other, Model):
            return Product(factors=(self, other))
        return Scaled(model=self, factor=other) if isinstance(other, Real) else NotImplemented

    __rmul__ = __mul__

    @property
    def _defined_by_lags(self) -> bool:
        return type(self).covariance is not Model.covariance and all(
            model.stationary for model in self._models()
        )

    @cached_property
    def _uses_only_time_lags(self) -> bool:
        return uses_only_time_lags(self.between)

    def _models(self) -> list["Model"]:
        return [child for _, _, child in self.parts() if isinstance(child, Model)]


class Symmetric(Model):
    """A model that is even in the time lag, provided that its sub-models are."""

    @property
    def symmetric(self) -> bool:
        return all(model.symmetric for model in self._models())


class Composite(Symmetric):
    """A model that is as smooth, as symmetric and as invariant as its sub-models."""

    @property
    def time_invariant(self) -> bool:
        return all(model.time_invariant for model in self._models())

    @property
    def homogeneous(self) -> bool:
        return all(model.homogeneous for model in self._models())

    @property
    def differentiable_in_time(self) -> bool:
        return all(model.differentiable_in_time for model in self._models())
