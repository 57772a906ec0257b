"""Covariances of one distance or time lag, with gstat's conventions for the range."""

import math

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models.declarations import exponent, part, positive, variance
from krigeflow.models.marginal import Marginal, Profile, range_of_lags
from krigeflow.models.registry import declared, register


@register("nugget")
class MarginalNugget(Marginal):
    """No correlation at any lag but zero."""

    formula = "sill · 1(r = 0)"
    completely_monotone = True

    sill: float = variance(default=1.0, fit="always")

    def covariance(self, r: Floats) -> Floats:
        return self.sill * (np.asarray(r) == 0)


@register("exponential")
class Exponential(Profile):
    """Rough, and the usual first choice."""

    formula = "exp(-x)"
    completely_monotone = True

    def shape(self, x: Floats) -> Floats:
        return np.exp(-x)


@register("spherical")
class Spherical(Profile):
    """Rough, and exactly zero beyond its range."""

    formula = "1 - 3x/2 + x³/2 for x < 1, else 0"
    max_dimensions = 3

    def shape(self, x: Floats) -> Floats:
        x = np.minimum(x, 1.0)
        return 1 - x * (1.5 - 0.5 * x * x)


@register("circular")
class Circular(Profile):
    """The overlap of two discs whose diameter is the range."""

    formula = "2/π · (arccos(x) - x √(1 - x²)) for x < 1, else 0"
    source = "Gneiting 2002, the G of equation 25"
    max_dimensions = 2

    def shape(self, x: Floats) -> Floats:
        x = np.minimum(x, 1.0)
        return 2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x * x))


@register("triangular")
class Triangular(Profile):
    """A straight fall to zero, for time or for one direction in space."""

    formula = "max(0, 1 - x)"
    max_dimensions = 1

    def shape(self, x: Floats) -> Floats:
        return np.maximum(1 - x, 0.0)


@register("gaussian")
class Gaussian(Profile):
    """Infinitely smooth. Without a nugget its kriging systems are ill-conditioned."""

    formula = "exp(-x²)"
    smooth = True

    def shape(self, x: Floats) -> Floats:
        return np.exp(-x * x)


def matern(x: Floats, order: float) -> Floats:
    """2^(1 - ν) / Γ(ν) x^ν K_ν(x), which is 1 at 0."""
    if order == 0.5:
        return np.exp(-x)
    if order == 1.5:
        return (1 + x) * np.exp(-x)
    if order == 2.5:
        return (1 + x + x**2 / 3) * np.exp(-x)
    from scipy.special import kve

    # Below this K overflows, and the correlation is 1 to rounding.
    least = 10 ** (-250 / max(order, 1))
    safe = np.clip(x, least, 1e4)
    log_factor = (1 - order) * math.log(2) - math.lgamma(order) + order * np.log(safe) - safe
    return np.where(x <= least, 1.0, np.minimum(np.exp(log_factor) * kve(order, safe), 1.0))


@register("matern")
class Matern(Profile):
    """From rough to smooth: a smoothness of 1/2 is the exponential."""

    formula = "2^(1-ν) / Γ(ν) · x^ν K_ν(x), with ν = smoothness"
    source = "Gneiting 2002, table 1"

    smoothness: float = positive("ν", role=None, upper=30.0, start=0.8, search=(0.1, 5.0))

    def shape(self, x: Floats) -> Floats:
        return matern(x, self.smoothness)

    @property
    def smooth(self) -> bool:
        return self.smoothness > 1

    @property
    def completely_monotone(self) -> bool:
        return self.smoothness <= 0.5


@declared
class _Powered(Profile):
    power: float = exponent("roughness at the origin", 2.0, role=None, start=1.3)

    @property
    def smooth(self) -> bool:
        return self.power == 2

    @property
    def completely_monotone(self) -> bool:
        return self.power <= 1


@register("powered_exponential")
class PoweredExponential(_Powered):
    """Between the exponential and the Gaussian, or rougher than both."""

    formula = "exp(-x^power)"
    source = "Gneiting 2002, table 1"

    def shape(self, x: Floats) -> Floats:
        return np.exp(-(x**self.power))


@register("cauchy")
class Cauchy(_Powered):
    """Long memory: the correlation falls as a power of the lag."""

    formula = "(1 + x^power)^(-decay)"
    source = "Gneiting 2002, table 1"

    decay: float = positive("how fast the tail falls", role=None, search=(0.05, 20.0))

    def shape(self, x: Floats) -> Floats:
        return (1 + x**self.power) ** -self.decay


@register("hyperbolic_secant")
class HyperbolicSecant(Profile):
    """Smooth at the origin, with an exponential tail."""

    formula = "cosh(x)^(-decay)"
    source = "Gneiting 2002, table 1"
    smooth = True

    decay: float = positive("how fast the tail falls", role=None, search=(0.05, 20.0))

    def shape(self, x: Floats) -> Floats:
        return np.exp(self.decay * (math.log(2) - np.logaddexp(x, -x)))


@register("hole_effect")
class HoleEffect(Profile):
    """A damped wave, for fields whose highs and lows alternate."""

    formula = "sin(x) / x"
    source = "Myers 2002, equation 39"
    max_dimensions = 3
    smooth = True

    def shape(self, x: Floats) -> Floats:
        return np.sinc(x / np.pi)


@register("power")
class Power(Profile):
    """An unbounded variogram, which reaches `sill` at `range`. A power of 1 is the linear one."""

    formula = "1 - x^power, a generalised covariance"
    source = "Myers 2002, equation 54"
    bounded = False

    range: float = range_of_lags(default=1.0, fit="held")
    power: float = exponent("growth", 2.0, role=None, exclusive=(True, True), search=(0.1, 1.95))

    def shape(self, x: Floats) -> Floats:
        return 1 - x**self.power


@register("nested")
class Nested(Marginal):
    """A sum of marginals. In a correlation their sills are relative weights."""

    formula = "Σ terms"

    terms: tuple[Marginal, ...] = part(
        "the marginals to add", ["exponential", "exponential"], kind="marginal", many="terms"
    )

    def covariance(self, r: Floats) -> Floats:
        return sum((term.covariance(r) for term in self.terms), np.zeros(()))

    @property
    def bounded(self) -> bool:
        return all(term.bounded for term in self.terms)

    @property
    def differentiable(self) -> bool:
        return all(term.differentiable for term in self.terms)

    @property
    def completely_monotone(self) -> bool:
        return all(term.completely_monotone for term in self.terms)
