"""Gneiting's non-separable class, and its dual."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.declarations import (
    choice,
    duration,
    exponent,
    length,
    marginal,
    positive,
    share,
    variance,
)
from krigeflow.models.fields import Role
from krigeflow.models.lags import distance
from krigeflow.models.marginal import Marginal
from krigeflow.models.model import Symmetric
from krigeflow.models.registry import declared, register

_PSI = (
    "ψ = 1 + y (psi: power), 1 + ln(1 + y/b) / ln(b) with b > 1 (logarithm), "
    "or (y + b) / (b (y + 1)) with b ≤ 1 (ratio)"
)


def _every_dimension(dimensions: float) -> float:
    # By Schoenberg's theorem, φ(r²) is valid in every dimension just if φ is completely monotone.
    return math.inf


@declared
class _GneitingClass(Symmetric):
    """One lag enters through ψ, which also dilates the other lag, the argument of φ."""

    sill: float = variance()
    beta: float = share("interaction of space and time; 0 is separable")
    psi: str = choice("the form of ψ, from table 2", "power", "logarithm", "ratio")

    @classmethod
    def dilated_dimensions(cls, dimensions: float) -> float:
        """The number of dimensions of the lag that ψ dilates: those of space, or 1 for time.

        Parameters
        ----------
        dimensions : int
            The number of spatial dimensions, distance axes included.
        """
        return dimensions

    @classmethod
    def rewrite(cls, spec: dict[str, Any]) -> dict[str, Any]:
        return spec if spec.get("psi", "power") == "power" else {"b": "free"} | spec

    @classmethod
    def limits(cls, fixed: Mapping[str, Any], dimensions: int) -> dict[str, tuple[float, float]]:
        half = cls.dilated_dimensions(dimensions) / 2
        return {
            "beta": (0.0, fixed.get("tau", math.inf) / half),
            "tau": (fixed.get("beta", 1.0) * half, math.inf),
            "b": (1.01, math.inf) if fixed["psi"] == "logarithm" else (0.0, 1.0),
        }

    def _check_b(self, b: float) -> None:
        if self.psi != "power" and (b > 1) != (self.psi == "logarithm"):
            raise ModelError(
                f"{self.family}.b is {b:g}, but must be above 1 with psi: logarithm, and at "
                "most 1 with psi: ratio"
            )

    def _psi(self, y: Floats, b: float) -> Floats:
        if self.psi == "logarithm":
            return 1 + np.log1p(y / b) / math.log(b)
        return (y + b) / (b * (y + 1)) if self.psi == "ratio" else 1 + y

    def _too_slow(self, tau: float, dimensions: float) -> str | None:
        least = self.beta * self.dilated_dimensions(dimensions) / 2
        if tau < least * (1 - 1e-12):
            return f"tau is {tau:g}, but must be at least {least:g}; raise it, or lower beta"
        return None


def _b(role: Role) -> Any:
    meaning = "b of the logarithm and the ratio, with which it is fitted"
    return positive(meaning, default=1.0, role=role, start=0.1, search=(1e-3, 100.0))


def _tau(role: Role) -> Any:
    return positive("power of ψ in front", default=1.0, role=role, start=1.5, search=(0.02, 20.0))


@register("gneiting")
class Gneiting(_GneitingClass):
    """Spatial correlation that reaches further at longer time lags.

    The default is equation 21. A `powered_exponential` in space gives equation 14, and a `matern`
    gives 16. With `cauchy` and `hyperbolic_secant`, these are the four φ of table 1.
    """

    formula = f"sill / ψ^tau · space(‖h‖ / ψ^(beta/2)), y = (|u| / time_range)^(2 alpha), {_PSI}"
    source = "Gneiting 2002, equations 11, 14, 16 and 21, tables 1 and 2"
    condition = "tau ≥ beta · d/2, and `space` is valid in every dimension"

    space: Marginal = marginal(
        "φ, the correlation in space", "space", correlation=True, dimensions=_every_dimension
    )
    time_range: float = duration("the time lag at which y is 1")
    alpha: float = exponent("smoothness in time", 1.0, role="time", start=0.7)
    tau: float = _tau("time")
    b: float = _b("time")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_b(self.b)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        psi = self._psi((np.abs(u) / self.time_range) ** (2 * self.alpha), self.b)
        dilated = distance(h) * psi ** (-self.beta / 2)
        return self.space.correlation(dilated) * (self.sill * psi**-self.tau)

    def objection(self, dimensions: float) -> str | None:
        return self._too_slow(self.tau, dimensions)

    @property
    def differentiable_in_time(self) -> bool:
        return self.alpha == 1


@register("gneiting_dual")
class GneitingDual(_GneitingClass):
    """Temporal correlation that lasts longer at greater distances."""

    formula = f"sill / ψ^tau · time(|u| / ψ^(beta/2)), y = (‖h‖ / range)^(2 alpha), {_PSI}"
    source = "Gneiting 2002, equation A.1"
    condition = "tau ≥ beta/2, and `time` is valid in every dimension"

    time: Marginal = marginal(
        "φ, the correlation in time", "time", correlation=True, dimensions=_every_dimension
    )
    range: float = length("the distance at which y is 1")
    alpha: float = exponent("smoothness in space", 1.0, role="space")
    tau: float = _tau("space")
    b: float = _b("space")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_b(self.b)

    @classmethod
    def dilated_dimensions(cls, dimensions: float) -> float:
        return 1

    def covariance(self, h: Floats, u: Floats) -> Floats:
        psi = self._psi((distance(h) / self.range) ** (2 * self.alpha), self.b)
        dilated = np.abs(u) * psi ** (-self.beta / 2)
        return self.time.correlation(dilated) * (self.sill * psi**-self.tau)

    def objection(self, dimensions: float) -> str | None:
        return self._too_slow(self.tau, dimensions)

    @property
    def differentiable_in_time(self) -> bool:
        return self.time.differentiable
