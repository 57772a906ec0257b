"""Christakos's space-time metrics, and the covariance that is a profile of any of them."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models import declarations as declare
from krigeflow.models.component import Component
from krigeflow.models.lags import in_ranges, norm, real_root, relative_to, total
from krigeflow.models.marginal import Marginal, nugget_variance
from krigeflow.models.registry import declared, register
from krigeflow.models.stationary import SEMIDEFINITE_NUGGET, Stationary

_TABLE = "Christakos et al. 2017, equation"
_EXPONENTIALS = "proven with a mixture of exponentials as profile, and otherwise checked"
_GAUSSIANS = "proven with a profile that is valid in every dimension, and otherwise checked"


class Form(Component):
    """A space-time distance Δp, without units."""

    kind: ClassVar[str] = "metric"
    even: ClassVar[bool] = True
    """Whether Δp is the same at u and -u."""

    def distance(self, h: Floats, u: Floats) -> Floats:
        """The space-time distance Δp, without unit.

        Parameters
        ----------
        h : ndarray, shape (..., d)
            Spatial lags as vectors, in metres.
        u : ndarray
            Signed time lags in seconds, which broadcast with `h.shape[:-1]`.
        """
        raise ModelError(f"the metric {self.family} must define distance(h, u)")

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        """Whether a theorem says that a profile of Δp is a covariance.

        Parameters
        ----------
        profile : Marginal
            The correlation as a function of Δp.
        dimensions : int
            The number of spatial dimensions, distance axes included.
        """
        return False


def most_dimensions(profile: Component) -> float:
    return min([profile.max_dimensions, *(most_dimensions(p) for _, _, p in profile.parts())])


@declared
class _Axial(Form):
    ranges: tuple[float, ...] = declare.ranges("the lag along each axis at which its xᵢ is 1")
    time_range: float = declare.duration("the time lag at which y is 1")

    def _lags(self, h: Floats, u: Floats) -> tuple[list[Floats], Floats]:
        return [np.abs(x) for x in in_ranges(h, self.ranges)], np.abs(u) / self.time_range


@register("manhattan")
class Manhattan(_Axial):
    """The lags added up. With a Gaussian profile it is indefinite."""

    formula = "Δp = Σ |xᵢ| + |y|"
    source = f"{_TABLE} 3a"
    condition = _EXPONENTIALS

    def distance(self, h: Floats, u: Floats) -> Floats:
        x, y = self._lags(h, u)
        return total(x) + y

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        return profile.completely_monotone


@register("euclidean")
class Euclidean(_Axial):
    """The straight line in space-time."""

    formula = "Δp² = Σ xᵢ² + y²"
    source = f"{_TABLE} 3b"
    condition = "proven with a profile that is valid in d + 1 dimensions, and otherwise checked"

    def distance(self, h: Floats, u: Floats) -> Floats:
        x, y = self._lags(h, u)
        return norm([*x, y])

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        return most_dimensions(profile) > dimensions


@register("root_manhattan")
class RootManhattan(_Axial):
    """The square root of the Manhattan metric."""

    formula = "Δp² = Σ |xᵢ| + |y|"
    source = f"{_TABLE} 3c"
    condition = _GAUSSIANS
    time_power: ClassVar[int] = 1

    def distance(self, h: Floats, u: Floats) -> Floats:
        x, y = self._lags(h, u)
        return np.sqrt(total(x) + y**self.time_power)

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        return math.isinf(most_dimensions(profile))


@register("mixed")
class Mixed(RootManhattan):
    """Manhattan in space and Euclidean in time."""

    formula = "Δp² = Σ |xᵢ| + y²"
    source = f"{_TABLE} 3e"
    time_power = 2


@register("riemannian")
class Riemannian(_Axial):
    """Euclidean, with a cross term between each axis and time."""

    formula = "Δp² = Σ (xᵢ² + 2 |xᵢ| |y|) + y²"
    source = f"{_TABLE} 3d"
    correction = "With an exponential profile it is indefinite in the plane."
    valid_by_construction = False

    def distance(self, h: Floats, u: Floats) -> Floats:
        x, y = self._lags(h, u)
        return np.sqrt(total(lag * (lag + 2 * y) for lag in x) + y * y)


@register("minkowski")
class Minkowski(_Axial):
    """The interval of relativity. Where it is not real, Δp and the covariance are NaN."""

    formula = "Δp² = y² - Σ xᵢ²"
    source = f"{_TABLE} 3f"
    refusal = "it has no real Δp where the lag in space outruns that in time; use euclidean"

    def distance(self, h: Floats, u: Floats) -> Floats:
        x, y = self._lags(h, u)
        return real_root(y * y - total(lag * lag for lag in x))


@register("travelling")
class Travelling(Form):
    """The distance in a frame that moves.

    The paper's ε₀ᵢ are -velocity.
    """

    formula = "Δp = ‖h - velocity · u‖ / range"
    source = f"{_TABLE} 3g"
    correction = "The lags must keep their signs. With absolute ones, as printed, it is indefinite."
    condition = "proven with signed lags and a profile valid in d dimensions, and otherwise checked"
    even = False

    range: float = declare.length("the distance at which Δp is 1")
    velocity: tuple[float, ...] = declare.velocity("the way the frame moves: east, north, up")
    lags: str = declare.choice("h and u as they are, or |h| and |u|", "signed", "absolute")

    def distance(self, h: Floats, u: Floats) -> Floats:
        if self.lags == "absolute":
            h, u = np.abs(h), np.abs(u)
        return norm(relative_to(h, u, self.velocity)) / self.range

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        return self.lags == "signed" and most_dimensions(profile) >= dimensions


@register("general")
class General(_Axial):
    """Any quadratic form plus a linear one, in the scaled lags z = (y, x₁, ..., x_d)."""

    formula = "Δp² = zᵀ E z + εᵀ |z|"
    source = f"{_TABLE} 2"
    condition = f"with signed lags and E semi-definite, {_GAUSSIANS}"
    even = False

    quadratic: tuple[float, ...] = declare.numbers(
        "the upper triangle of E, row by row; left out, E is the identity",
        lower=-math.inf,
        start=0.0,
        search=(-10.0, 10.0),
    )
    linear: tuple[float, ...] = declare.numbers("ε; entries left off are 0")
    lags: str = declare.choice("z or |z| in the quadratic form", "signed", "absolute")

    def _matrix(self, size: int) -> Floats:
        count = size * (size + 1) // 2
        if len(self.quadratic) not in (0, count) or len(self.linear) > size:
            raise ModelError(
                f"in {size - 1} spatial dimensions the general metric takes {count} entries for "
                f"`quadratic` and at most {size} for `linear`"
            )
        matrix = np.eye(size)
        if self.quadratic:
            rows, columns = np.triu_indices(size)
            matrix[rows, columns] = matrix[columns, rows] = self.quadratic
        return matrix

    def distance(self, h: Floats, u: Floats) -> Floats:
        z = [u / self.time_range, *in_ranges(h, self.ranges)]
        if self.lags == "absolute":
            z = [np.abs(lag) for lag in z]
        terms = [e * z[i] * z[j] for (i, j), e in np.ndenumerate(self._matrix(len(z))) if e]
        terms += [e * np.abs(lag) for e, lag in zip(self.linear, z, strict=False)]
        square = sum(terms, np.zeros(()))
        # A semi-definite form can round to just below zero.
        rounding = 1e-12 * sum(np.abs(term) for term in terms)
        return real_root(np.where(np.abs(square) <= rounding, 0.0, square))

    def suits(self, profile: Marginal, dimensions: float) -> bool:
        definite = np.linalg.eigvalsh(self._matrix(int(dimensions) + 1))[0] >= -1e-12
        needed = math.inf if any(self.linear) else dimensions + 1
        return bool(definite) and self.lags == "signed" and most_dimensions(profile) >= needed


def profile_of_metric() -> Any:
    return declare.marginal(
        "correlation as a function of Δp; its range is a plain number, 1 unless given",
        "unitless",
        correlation=True,
        continuous=True,
        dimensions=lambda d: 1,
    )


@register("space_time_metric")
class SpaceTimeMetric(Stationary):
    """Any profile of any space-time metric."""

    formula = "profile(Δp)"
    source = "Christakos et al. 2017, equation 2 and table 1"
    condition = "that of its metric"

    nugget: float = nugget_variance("variance of the joint nugget", SEMIDEFINITE_NUGGET)
    form: Form = declare.part("the metric Δp", "manhattan", kind="metric")
    profile: Marginal = profile_of_metric()

    @classmethod
    def limits(cls, fixed: Mapping[str, Any], dimensions: int) -> dict[str, tuple[float, float]]:
        if fixed["form"].family is Manhattan:
            return {"profile.power": (0.0, 1.0), "profile.smoothness": (0.0, 0.5)}
        return {}

    def metric(self, h: Floats, u: Floats) -> Floats:
        return self.form.distance(h, np.asarray(u))

    def correlation(self, h: Floats, u: Floats) -> Floats:
        return self.profile.correlation(self.metric(h, u))

    def proven(self, dimensions: float) -> bool:
        return self.valid_by_construction and self.form.suits(self.profile, dimensions)

    @property
    def symmetric(self) -> bool:
        return self.form.even

    @property
    def smooth(self) -> bool:
        return self.profile.differentiable and isinstance(self.form, Euclidean | Mixed)


@register("product_exponential")
class ProductExponential(Stationary):
    """The product of an exponential along each axis, usual in hydrology, times a factor in time."""

    formula = "exp(-Σ |hᵢ| / rangesᵢ) · time(|u|)"
    source = "Myers 2002, equation 66"
    symmetric = True

    ranges: tuple[float, ...] = declare.ranges("the correlation length along each axis")
    time: Marginal = declare.marginal(
        "correlation in time", "time", correlation=True, continuous=True
    )

    def correlation(self, h: Floats, u: Floats) -> Floats:
        space = np.exp(-total(np.abs(x) for x in in_ranges(h, self.ranges)))
        return space * self.time.correlation(np.abs(u))

    @property
    def smooth(self) -> bool:
        return self.time.differentiable
