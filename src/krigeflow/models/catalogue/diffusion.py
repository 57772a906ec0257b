"""Covariances that come from diffusion and other parabolic equations."""

import functools
import math

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models.catalogue.marginals import matern
from krigeflow.models.declarations import choice, duration, exponent, parameter
from krigeflow.models.registry import register
from krigeflow.models.stationary import Dimensional, Isotropic, too_few_dimensions
from krigeflow.models.tabulation import (
    DISTANCES,
    WAVENUMBERS,
    LogGrid,
    TabulatedIntegral,
    radial_transform,
)


@register("heine")
class Heine(Isotropic):
    """Damped diffusion on a line, driven by white noise.

    The paper's a and c are 1 / range and time_range / range².
    """

    formula = "(exp(-x) erfc(√y - x / (2√y)) + exp(x) erfc(√y + x / (2√y))) / 2"
    source = "Kolovos et al. 2004, equation 4"
    correction = "At x = 0 it is erfc(√y), not twice that."
    max_dimensions = 3

    time_range: float = duration("the time lag at which y is 1", start=2.5)

    def shape(self, x: Floats, y: Floats) -> Floats:
        from scipy.special import erfc, erfcx

        root = np.sqrt(np.maximum(y, 1e-200))
        ratio = np.minimum(x / (2 * root), 1e100)
        # exp(x) erfc(...) overflows as written.
        outer = np.exp(-y - ratio * ratio) * erfcx(root + ratio)
        return (np.exp(-x) * erfc(root - ratio) + outer) / 2


_TIME_LAGS = LogGrid(-28.0, 3.5, 0.125)


@functools.lru_cache(maxsize=8)
def _jones_zhang_table(smoothness: float, dimensions: float) -> TabulatedIntegral:
    power = smoothness + dimensions / 2
    rate = (1 + WAVENUMBERS**2) ** power
    density = np.exp(-np.minimum(np.outer(np.exp(_TIME_LAGS.logarithms), rate), 300.0)) / rate
    variance = math.gamma(dimensions / 2) * math.gamma(smoothness) / math.gamma(power) / 2
    return TabulatedIntegral(
        radial_transform(density, dimensions) / variance, _TIME_LAGS, DISTANCES
    )


@register("jones_zhang")
class JonesZhang(Dimensional):
    """Fractional diffusion driven by white noise: Matérn in space, with small features the first to
    fade.

    The paper's α and c are 1 / range and time_range / range^(2p).
    """

    formula = (
        "∝ x^(1-n/2) ∫ k^(n/2) exp(-y (1 + k²)^p) (1 + k²)^(-p) J_(n/2-1)(k x) dk, "
        "with p = smoothness + n/2"
    )
    source = "Kolovos et al. 2004, equation 14"

    time_range: float = duration("the time lag at which y is 1", start=8.0)
    smoothness: float = parameter(
        "Matérn order in space", 1.0, role="space", lower=0.1, upper=2.0, search=(0.1, 2.0)
    )

    def shape(self, x: Floats, y: Floats) -> Floats:
        later = _jones_zhang_table(self.smoothness, self.dimensions)(y, x)
        return np.where(y == 0, matern(x, self.smoothness), later)


@register("diffusion")
class Diffusion(Dimensional):
    """The spreading Gaussian of the diffusion equation, started from a finite width."""

    formula = "ψ^(-n/2) exp(-x²/ψ), with ψ = 1 + y^(2 alpha)"
    source = "Kolovos et al. 2004, equation 9a"

    alpha: float = exponent("smoothness in time, the paper's γ", 1.0, role="time")

    def shape(self, x: Floats, y: Floats) -> Floats:
        return heat_kernel(x, 1 + y ** (2 * self.alpha), self.dimensions)

    @property
    def smooth(self) -> bool:
        return self.alpha == 1


def heat_kernel(x: Floats, psi: Floats, dimensions: float) -> Floats:
    return np.exp(-x * x / psi - dimensions / 2 * np.log(psi))


def transformed_heat_kernel(x: Floats, psi: Floats, dimensions: float) -> Floats:
    from scipy.special import hyp1f1

    return hyp1f1(0.5, dimensions / 2 + 1, -x * x / psi) / np.sqrt(psi)


@register("diffusion_transformed")
class DiffusionTransformed(Diffusion):
    """The space transformation of diffusion on a line, in closed form."""

    formula = "ψ^(-1/2) M(1/2, n/2 + 1, -x²/ψ), with ψ = 1 + y^(2 alpha) and Kummer's M"
    source = "Kolovos et al. 2004, equations 9b and 9c"
    correction = "Normalised to 1 at the origin."
    condition = "d ≤ n + 2"

    def shape(self, x: Floats, y: Floats) -> Floats:
        return transformed_heat_kernel(x, 1 + y ** (2 * self.alpha), self.dimensions)

    def objection(self, dimensions: float) -> str | None:
        return too_few_dimensions(self.dimensions + 2, dimensions)


@register("diffusion_hole")
class DiffusionHole(Isotropic):
    """Diffusion with a hole effect in space."""

    formula = (
        "ψ^(-2) (1 - z) exp(-z) (order 1) or ψ^(-3) (1 - 2z + z²/2) exp(-z) (order 2), "
        "with ψ = 1 + y² and z = x² / (2ψ)"
    )
    source = "Kolovos et al. 2004, equations 10a and 10b"
    correction = "The printed exponents of ψ, 3/2 and 5/2, are indefinite in the plane."
    condition = "d = 1 with the printed exponents"
    max_dimensions = 2
    smooth = True

    order: int = choice("1 for equation 10a, 2 for 10b", 1, 2)
    exponents: str = choice("the leading exponents", "corrected", "printed")

    def shape(self, x: Floats, y: Floats) -> Floats:
        psi = 1 + y * y
        z = x * x / (2 * psi)
        laguerre = 1 - z if self.order == 1 else 1 - 2 * z + z * z / 2
        leading = self.order + (0.5 if self.exponents == "printed" else 1)
        return psi**-leading * laguerre * np.exp(-z)

    def objection(self, dimensions: float) -> str | None:
        if self.exponents == "printed" and dimensions > 1:
            return (
                "with the printed exponents it is indefinite in the plane; use the corrected ones"
            )
        return None
