"""Printed forms that can be evaluated and plotted, but that are not covariances."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models.catalogue.diffusion import heat_kernel, transformed_heat_kernel
from krigeflow.models.declarations import choice, exponent, positive, signed
from krigeflow.models.registry import register
from krigeflow.models.stationary import Dimensional, Isotropic

_TINY = 1e-30
"""Stands in for a lag of zero, where these forms are singular."""
_ASYMPTOTIC = (
    "it holds only at long lags and is singular at the origin, so it is not a covariance; for "
    "power-law memory use fractal or cauchy"
)


@register("singular_diffusion")
class SingularDiffusion(Dimensional):
    """Diffusion from a point, and its space transformation.

    The paper's α is range² / (4 time_range).
    """

    formula = "y^(-n/2) exp(-x²/y) (form: plain) or y^(-1/2) M(1/2, n/2 + 1, -x²/y) (transformed)"
    source = "Kolovos et al. 2004, equations 6 to 8"
    correction = "The exponent of equation 7 should hold u², not u, as 8a and 8b assume."
    condition = ""
    refusal = "its variance is infinite; use diffusion or diffusion_transformed"

    form: str = choice("equation 6, or 7 and 8", "plain", "transformed")

    def shape(self, x: Floats, y: Floats) -> Floats:
        kernel = heat_kernel if self.form == "plain" else transformed_heat_kernel
        return kernel(x, np.maximum(y, _TINY), self.dimensions)


@register("burgers")
class Burgers(Isotropic):
    """The long-range correlation of the noisy Burgers equation."""

    formula = "√(x^(z - 2 alpha) / y) exp(-y / x^z)"
    source = "Kolovos et al. 2004, equation 13"
    refusal = _ASYMPTOTIC

    alpha: float = exponent("roughness exponent", 4.0, start=1.0)
    z: float = exponent("dynamic exponent", 4.0, start=1.5)

    def shape(self, x: Floats, y: Floats) -> Floats:
        x, y = np.maximum(x, _TINY), np.maximum(y, _TINY)
        return x ** (self.z / 2 - self.alpha) / np.sqrt(y) * np.exp(-y / x**self.z)


@register("percolation")
class Percolation(Isotropic):
    """The dynamic scaling of invasion percolation."""

    formula = "w^alpha / x where w = x^z / y is below 1, else w^(-b) / x"
    source = "Kolovos et al. 2004, equation 22"
    refusal = _ASYMPTOTIC

    alpha: float = exponent("exponent at long time lags", 4.0, start=1.4)
    b: float = exponent("exponent at short time lags", 4.0, start=0.6)
    z: float = exponent("dynamic exponent", 4.0, start=1.8)

    def shape(self, x: Floats, y: Floats) -> Floats:
        x = np.maximum(x, _TINY)
        log_w = self.z * np.log(x) - np.log(np.maximum(y, _TINY))
        return np.exp(np.minimum(self.alpha * log_w, -self.b * log_w)) / x


@register("cressie_huang_invalid")
class CressieHuangInvalid(Isotropic):
    """Cressie and Huang's examples 5 (delta 2) and 6 (delta 1)."""

    formula = "exp(-y^delta - x² - c y^delta x²)"
    source = "Gneiting 2002, equation 23"
    refusal = "Gneiting showed that it is indefinite for every c above 0; use cressie_huang"

    delta: float = exponent("smoothness in time", 2.0, role="time")
    c: float = positive("interaction")

    def shape(self, x: Floats, y: Floats) -> Floats:
        time = y**self.delta
        return np.exp(-time - x * x * (1 + self.c * time))


@register("carroll")
class Carroll(Isotropic):
    """The ozone model of Carroll and others. Their a₁ and b₀ are 1 / time_range and 1 / range."""

    formula = "exp(-y - a2 y² - x (1 + b1 y + b2 y²))"
    source = "Gneiting 2002, equation 24"
    correction = "It is indefinite at the values fitted for 1980."
    valid_by_construction = False

    a2: float = positive("a₂ / a₁²", role="time", exclusive=(False, False), start=0.1972)
    b1: float = signed("b₁ / (b₀ a₁)", start=-0.9968)
    b2: float = positive("b₂ / (b₀ a₁²)", exclusive=(False, False), start=0.432)

    def shape(self, x: Floats, y: Floats) -> Floats:
        decay = y + self.a2 * y * y + x * (1 + self.b1 * y + self.b2 * y * y)
        return np.exp(np.minimum(-decay, 500.0))
