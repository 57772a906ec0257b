"""Fields that are carried by a wind or a current, and so are not symmetric in time."""

import itertools
import math

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.models import declarations as declare
from krigeflow.models.catalogue.anisotropy import principal_axes
from krigeflow.models.lags import components, norm, relative_to, total
from krigeflow.models.marginal import Marginal, nugget_variance
from krigeflow.models.model import Composite, Model
from krigeflow.models.registry import declared, register
from krigeflow.models.stationary import SEMIDEFINITE_NUGGET, Stationary


@declared
class _Carried(Stationary):
    nugget: float = nugget_variance("variance of the joint nugget", SEMIDEFINITE_NUGGET)
    velocity: tuple[float, ...] = declare.velocity("the way the field moves: east, north, up")


@declared
class _CarriedField(_Carried):
    space: Marginal = declare.marginal(
        "correlation of the moving field", "space", correlation=True, continuous=True
    )

    @property
    def smooth(self) -> bool:
        return self.space.differentiable


@register("frozen")
class Frozen(_CarriedField):
    """A spatial field that moves unchanged. Only semi-definite, so it needs a nugget or a mixture.

    Free `azimuth` and `ratio` for a field that is drawn out, such as a weather front.
    """

    formula = "space(‖h - velocity · u‖), with the lag across `azimuth` divided by `ratio`"
    source = "Kolovos et al. 2004, equations 12 and 16 to 19"
    correction = "The lag must be the vector h - v u. With a scalar distance it is indefinite."

    azimuth: float = declare.signed(
        "bearing along which the range holds, in degrees clockwise from north",
        default=90.0,
        start=80.0,
        search=(-180.0, 360.0),
    )
    ratio: float = declare.positive(
        "range across that bearing over the range along it",
        default=1.0,
        start=1.5,
        search=(0.02, 50.0),
    )

    def correlation(self, h: Floats, u: Floats) -> Floats:
        axes = relative_to(h, u, self.velocity)
        if self.ratio != 1 and len(axes) > 1:
            along, across = principal_axes(axes[0], axes[1], self.azimuth)
            axes[:2] = along, across / self.ratio
        return self.space.correlation(norm(axes))


@register("along_wind")
class AlongWind(_CarriedField):
    """A frozen field that is constant across the wind. Meant to be mixed with another model."""

    formula = "space(|h · velocity / ‖velocity‖ - ‖velocity‖ u|)"
    source = "Gneiting 2002, equation 25, along one direction"

    space: Marginal = declare.marginal(
        "correlation along the wind",
        "space",
        "triangular",
        correlation=True,
        continuous=True,
        dimensions=lambda d: 1,
    )

    def correlation(self, h: Floats, u: Floats) -> Floats:
        axes, speed = relative_to(h, u, self.velocity), math.hypot(*self.velocity)
        direction = [v / speed for v in self.velocity] if speed else [1.0]
        along = total(axis * cosine for axis, cosine in zip(axes, direction, strict=False))
        return self.space.correlation(np.abs(along))


def _spread() -> float:
    return declare.speed(
        "standard deviation of the velocity along each axis of the plane",
        role="interaction",
        exclusive=(False, False),
        start=0.7,
        search=(1e-3, 50.0),
    )


@register("lagrangian")
class Lagrangian(_CarriedField):
    """A frozen field of any shape whose velocity is random.

    The velocity takes the values and weights of a Gauss-Hermite rule. That is a covariance at any
    number of `nodes`, and tends to a normal velocity as they grow.
    """

    formula = (
        "the mean of space(‖h - V u‖) over V, which has mean `velocity` and deviation `spread`"
    )
    source = "Gneiting 2002, equation 25"

    spread: float = _spread()
    nodes: int = declare.choice("values of the velocity along each axis", 4, 2, 8, 16, 32)

    def correlation(self, h: Floats, u: Floats) -> Floats:
        axes = relative_to(h, u, self.velocity)
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        rule = list(zip(self.spread * nodes, weights / weights.sum(), strict=True))
        squares = [[((axis - gust * u) ** 2, w) for gust, w in rule] for axis in axes[:2]]
        rest = sum(axis * axis for axis in axes[2:])
        return total(
            math.prod(weight for _, weight in pick)
            * self.space.correlation(np.sqrt(total(square for square, _ in pick) + rest))
            for pick in itertools.product(*squares)
        )


@register("lagrangian_gaussian")
class LagrangianGaussian(_Carried):
    """A Gaussian frozen field whose velocity is normal, in closed form."""

    formula = (
        "exp(-‖h - velocity · u‖² / (range² ψ)) / ψ in the plane, "
        "with ψ = 1 + 2 (spread · u / range)²"
    )
    source = "Gneiting 2002, equation 25"
    smooth = True

    range: float = declare.length("range of the moving field")
    spread: float = _spread()

    def correlation(self, h: Floats, u: Floats) -> Floats:
        squares = [(axis / self.range) ** 2 for axis in relative_to(h, u, self.velocity)]
        psi = 1 + 2 * (self.spread * u / self.range) ** 2
        plane = min(len(components(h)), 2)
        return np.exp(-total(squares[:2]) / psi - sum(squares[2:])) * psi ** (-plane / 2)


@register("gneiting_lagrangian")
class GneitingLagrangian(Composite):
    """Gneiting's symmetric model plus a moving field, for data under a prevailing wind.

    For an anisotropic moving field write `lagrangian: {azimuth: free, ratio: free}`, and for the
    triangular profile `lagrangian: {family: along_wind, nugget: 0}`.
    """

    formula = "gneiting + lagrangian"
    source = "Gneiting 2002, section 6"

    gneiting: Model = declare.part("the symmetric part", "gneiting", share=0.8)
    lagrangian: Model = declare.part(
        "the moving part", {"family": "frozen", "nugget": 0}, share=0.2
    )

    def covariance(self, h: Floats, u: Floats) -> Floats:
        return self.gneiting.covariance(h, u) + self.lagrangian.covariance(h, u)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        return self.gneiting.between(s1, t1, s2, t2) + self.lagrangian.between(s1, t1, s2, t2)
