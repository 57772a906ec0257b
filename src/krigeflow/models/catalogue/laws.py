"""Covariances whose metric follows from a physical law: the four of Christakos's table 2.

Give a law's coefficients, and a fit finds what the law leaves free.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DURATION, LENGTH, SPEED, Dimension, format_quantity
from krigeflow.models import declarations as declare
from krigeflow.models.catalogue.metrics import most_dimensions, profile_of_metric
from krigeflow.models.lags import components, distance, norm, real_root, total
from krigeflow.models.marginal import Marginal, nugget_variance
from krigeflow.models.registry import declared, register
from krigeflow.models.stationary import SEMIDEFINITE_NUGGET, Stationary

_SOURCE = "Christakos et al. 2017, table 2, example"


@declared
class _AnyProfile(Stationary):
    """A first-order law, which fixes the metric and leaves the profile free."""

    nugget: float = nugget_variance("variance of the joint nugget", SEMIDEFINITE_NUGGET)
    range: float = declare.length("the distance at which Δp is 1")
    profile: Marginal = profile_of_metric()
    solution: str = declare.choice(
        "`plane` is constant wherever Σ hᵢ is, and so only semi-definite", "radial", "plane"
    )

    def _lags(self, h: Floats, u: Floats) -> list[Floats]:
        """The lags, in metres, whose Euclidean norm is Δp · range."""
        return components(h)

    def metric(self, h: Floats, u: Floats) -> Floats:
        return norm(self._lags(h, np.asarray(u))) / self.range

    def correlation(self, h: Floats, u: Floats) -> Floats:
        return self.profile.correlation(self.metric(h, u))

    def objection(self, dimensions: float) -> str | None:
        needed = len(self._lags(np.zeros(int(dimensions)), np.zeros(())))
        if most_dimensions(self.profile) < needed:
            return f"its profile must be valid in {needed} dimensions; choose another"
        return None

    @property
    def smooth(self) -> bool:
        return self.profile.differentiable


@register("advection_law")
class AdvectionLaw(_AnyProfile):
    """The law (∂/∂u + a Σ ∂/∂hᵢ) C = 0 of a field that moves at speed a along every axis."""

    formula = (
        "profile(Δp), with Δp · range = ‖h - a u (1, ..., 1)‖ (radial) or |Σ hᵢ - d a u| (plane)"
    )
    source = f"{_SOURCE} 1: law 23, metric 27"
    condition = "the profile is valid in d dimensions (radial) or in one (plane)"

    a: float = declare.signed("the law's coefficient", SPEED, start=0.3)

    def _lags(self, h: Floats, u: Floats) -> list[Floats]:
        moved = [axis - self.a * u for axis in components(h)]
        return moved if self.solution == "radial" else [total(moved)]


@register("isotropy_law")
class IsotropyLaw(_AnyProfile):
    """The law Σ (hᵢ ∂/∂u - a² u ∂/∂hᵢ) C = 0, under which a u counts as a distance."""

    formula = "profile(Δp), with (Δp · range)² = ‖h‖² + a² u² (radial) or (Σ hᵢ)² + d a² u² (plane)"
    source = f"{_SOURCE} 2: law 29, metrics 33a and 33b"
    condition = "the profile is valid in d + 1 dimensions (radial) or in two (plane)"
    symmetric = True

    a: float = declare.speed("the law's coefficient")

    def _lags(self, h: Floats, u: Floats) -> list[Floats]:
        axes = components(h)
        if self.solution == "radial":
            return [*axes, self.a * u]
        return [total(axes), math.sqrt(len(axes)) * self.a * u]


@declared
class _Aquifer(Stationary):
    """A second-order law, which fixes the profile too: exp(-Δp²), with Δp² linear in the lags."""

    symmetric = True

    range: float = declare.length("the distance over which the covariance falls by e")
    storage: float = declare.positive("specific storage", Dimension(length=-1), role="time")
    conductivity: float = declare.speed("hydraulic conductivity", fit="held", start=0.01)

    def _squared(self, h: Floats, u: Floats) -> Floats:
        """Δp² of the law without a gradient of conductivity."""
        return distance(h) / self.range + self._rate(1, 0.0) * np.abs(u)

    def _rate(self, curvature: float, slope: float) -> float:
        """ε₀, given Σ εᵢ² and Σ kᵢ εᵢ at a range of 1."""
        return (slope / self.range - self.conductivity * curvature / self.range**2) / self.storage

    def metric(self, h: Floats, u: Floats) -> Floats:
        return real_root(self._squared(h, u))

    def correlation(self, h: Floats, u: Floats) -> Floats:
        return np.exp(np.minimum(-self._squared(h, u), 500.0))


@register("diffusion_law")
class DiffusionLaw(_Aquifer):
    """The law (storage ∂/∂u - conductivity ∂²/∂h²) C = 0 of groundwater on a line.

    The paper's a_r is 3 · range.
    """

    formula = "exp(-|h| / range + conductivity · |u| / (storage · range²))"
    source = f"{_SOURCE} 4: law 46, metric 51a, covariance 52"
    correction = "Metric 51b does not satisfy the law for a general profile, and is left out."
    refusal = (
        "the solution of this law grows with the time lag, so it is not a covariance; use heine"
    )


def _sums(weights: tuple[float, ...], gradient: tuple[float, ...], d: int) -> tuple[float, float]:
    """Σ wᵢ² and Σ |kᵢ| wᵢ."""
    weights = _padded(weights, d)
    slope = sum(abs(k) * w for k, w in zip(gradient, weights, strict=False))
    return sum(w * w for w in weights), slope


def _padded(weights: tuple[float, ...], count: int) -> tuple[float, ...]:
    return (weights + (1.0,) * count)[:count]


@register("flow_law")
class FlowLaw(_Aquifer):
    """The law (storage ∂/∂u - gradient · ∇ - conductivity ∇²) C = 0 of subsurface flow.

    It holds at positive time lags, where each hᵢ has the sign of its gradient. The other lags
    follow by symmetry.
    """

    formula = (
        "exp(-Σ εᵢ |hᵢ| - ε₀ |u|), with εᵢ = weightsᵢ / range and "
        "ε₀ = Σ (|gradientᵢ| εᵢ - conductivity · εᵢ²) / storage"
    )
    source = f"{_SOURCE} 3: law 37, metric 41, covariance 42"
    condition = "ε₀ ≥ 0; otherwise it grows with the time lag"

    gradient: tuple[float, ...] = declare.signed(
        "change of conductivity per distance along each axis",
        Dimension(time=-1),
        fit="held",
        start=0.5,
        sizes=lambda scales: (1 / scales.duration,) * len(scales.axes),
    )
    weights: tuple[float, ...] = declare.numbers("εᵢ · range; those left off are 1")

    @classmethod
    def limits(cls, fixed: Mapping[str, Any], dimensions: int) -> dict[str, tuple[float, float]]:
        if not {"weights", "gradient", "conductivity"} <= fixed.keys():
            return {}
        curvature, slope = _sums(fixed["weights"], fixed["gradient"], dimensions)
        least = fixed["conductivity"] * curvature / slope if slope else 0.0
        return {"range": (1.001 * least, math.inf)}

    def _squared(self, h: Floats, u: Floats) -> Floats:
        axes = components(h)
        pairs = zip(_padded(self.weights, len(axes)), axes, strict=True)
        rate = self._rate(*_sums(self.weights, self.gradient, len(axes)))
        return total(w / self.range * np.abs(axis) for w, axis in pairs) + rate * np.abs(u)

    def objection(self, dimensions: float) -> str | None:
        curvature, slope = _sums(self.weights, self.gradient, int(dimensions))
        rate = self._rate(curvature, slope)
        if rate >= 0:
            return None
        least = self.conductivity * curvature / slope if slope else None
        remedy = f"a range above {format_quantity(least, LENGTH, 3)}" if least else "a gradient"
        period = format_quantity(-1 / rate, DURATION, 3)
        return (
            f"the solution of this law grows by a factor of e every {period}, so it is not a "
            f"covariance; it needs {remedy}"
        )
