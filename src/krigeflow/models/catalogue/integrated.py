"""Myers's integrated products, and the densities that they mix over."""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models.declarations import exponent, numbers, part, positive, variance
from krigeflow.models.lags import distance
from krigeflow.models.mixing import Mixing
from krigeflow.models.registry import register
from krigeflow.models.stationary import Isotropic


@register("gamma")
class Gamma(Mixing):
    """The density with a closed form: g(v) = (rate / (rate + v))^shape."""

    formula = "a^(shape - 1) exp(-rate · a)"
    source = "Myers 2002, equation 47 and case study 3"

    shape: float = positive("shape", start=1.5, search=(0.05, 50.0))
    rate: float = positive("rate, which a fit cannot tell from the ranges", default=1.0)

    def density(self, a: Floats) -> Floats:
        return np.exp((self.shape - 1) * np.log(a) - self.rate * a)

    def laplace(self, v: Floats) -> Floats:
        return (1 + v / self.rate) ** -self.shape


@register("lognormal")
class Lognormal(Mixing):
    """Scales spread evenly about 1 in their logarithm."""

    formula = "exp(-(ln a)² / (2 spread²)) / a"

    spread: float = positive(
        "standard deviation of ln a", lower=0.01, upper=4.0, search=(0.05, 3.0)
    )

    def density(self, a: Floats) -> Floats:
        return np.exp(-0.5 * (np.log(a) / self.spread) ** 2) / a


@register("histogram")
class Histogram(Mixing):
    """Any density, given as steps."""

    formula = "heights[i] for a from edges[i] to edges[i + 1]"

    edges: tuple[float, ...] = numbers("the ends of the steps, rising", (0.0, 2.0))
    heights: tuple[float, ...] = numbers("the density on each step", (1.0,))

    def __post_init__(self) -> None:
        super().__post_init__()
        rising = (np.diff(self.edges) > 0).all()
        if not rising or len(self.edges) != len(self.heights) + 1 or not any(self.heights):
            raise ModelError(
                "histogram needs rising edges, one more of them than heights, and a height above 0"
            )

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.edges

    def density(self, a: Floats) -> Floats:
        return np.array([0.0, *self.heights, 0.0])[np.searchsorted(self.edges, a)]


@register("integrated_product")
class IntegratedProduct(Isotropic):
    """A mixture of separable models over their common scale."""

    formula = "g(x^space_power + y^time_power), where g(v) is the mean of exp(-a v) under `mixing`"
    source = "Myers 2002, equations 43, 48 and 50"
    correction = "Equation 50 is printed with its two exponents swapped."

    mixing: Mixing = part("the density of a", "gamma", kind="mixing")
    space_power: float = exponent("1 is exponential, 2 Gaussian", 2.0, default=1.0, role="space")
    time_power: float = exponent("the same in time", 2.0, default=1.0, role="time")

    def shape(self, x: Floats, y: Floats) -> Floats:
        return self.mixing.laplace(x**self.space_power + y**self.time_power)

    @property
    def smooth(self) -> bool:
        return self.time_power == 2 and self.mixing.family in ("gamma", "lognormal", "histogram")


@register("integrated_product_sum")
class IntegratedProductSum(IntegratedProduct):
    """The integrated product plus its two marginals. Myers's k1, k2 and k3 are the three sills."""

    formula = (
        "g(X + Y) as in integrated_product, with X = x^space_power and Y = y^time_power; "
        "space_sill · g(X) + time_sill · g(Y) is added"
    )
    source = "Myers 2002, equation 51 and case study 3"
    correction = ""

    sill: float = variance("k1, the variance of the product", start=0.5)
    space_sill: float = variance("k2, the variance that is constant in time", start=0.2)
    time_sill: float = variance("k3, the variance that is constant in space", start=0.2)

    def covariance(self, h: Floats, u: Floats) -> Floats:
        zero = np.zeros(())
        space = self.space_sill * self.shape(distance(h) / self.range, zero)
        time = self.time_sill * self.shape(zero, np.abs(u) / self.time_range)
        return super().covariance(h, u) + space + time
