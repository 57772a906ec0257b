"""Covariances that depend on where and when, not only on the lag."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.units import LENGTH, Dimension
from krigeflow.errors import ModelError
from krigeflow.models import declarations as declare
from krigeflow.models.lags import coincide, distance, relative_to, total
from krigeflow.models.marginal import nugget_variance
from krigeflow.models.model import Model
from krigeflow.models.registry import declared, register
from krigeflow.models.stationary import SEMIDEFINITE_NUGGET

_Kernel = Callable[[Floats], Floats]


@declared
class _Placed(Model):
    sill: float = declare.variance("multiplies the formula")
    nugget: float = nugget_variance("variance of the joint nugget", SEMIDEFINITE_NUGGET)


@register("diffusion_modes")
class DiffusionModes(_Placed):
    """A parabolic profile of random height that diffuses between two walls, along the first axis.

    It starts at the first observation. With `shared` amplitudes it has rank one, so it needs a
    nugget or a mixture. Beyond the walls it is mirrored.
    """

    formula = (
        "Σ c_jk m_j(s, t) m_k(s', t'), with m_j = cos(jπ (s - origin) / width) "
        "exp(-diffusivity (jπ / width)² t), a₀ = 2/3 and a_j = -16 / (jπ)² for even j; "
        "c_jk = a_j a_k (amplitudes: shared), or that for j = k alone (independent)"
    )
    source = "Kolovos et al. 2004, equation 3"
    correction = "The printed profile and coefficients are garbled; these are of 4 w (1 - w)."
    time_invariant = False

    width: float = declare.length("distance between the walls", start=3.0)
    diffusivity: float = declare.positive("D", Dimension(2, -1), role="time", start=0.1)
    origin: float = declare.signed("first coordinate of the first wall", LENGTH, default=0.0)
    amplitudes: str = declare.choice("of the modes", "shared", "independent")
    modes: int = declare.choice("how many even modes are summed", 100, 10, 1000)

    def _modes(self, s: Floats, t: Floats) -> Iterator[Floats]:
        w, t = (np.asarray(s)[..., 0] - self.origin) / self.width, np.maximum(t, 0.0)
        for j in range(0, 2 * self.modes, 2):
            amplitude = -16 / (j * math.pi) ** 2 if j else 2 / 3
            rate = self.diffusivity * (j * math.pi / self.width) ** 2
            yield amplitude * np.cos(j * math.pi * w) * np.exp(-rate * t)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        first, second = self._modes(s1, t1), self._modes(s2, t2)
        if self.amplitudes == "shared":
            modal: Floats = total(first) * total(second)
        else:
            modal = total(a * b for a, b in zip(first, second, strict=True))
        return self.sill * modal + self.nugget * coincide(np.subtract(s2, s1), np.subtract(t2, t1))


def _odd_power(order: int) -> _Kernel:
    return lambda x: (-1) ** (order + 1) * x ** (2 * order + 1)


def _spline(order: int) -> _Kernel:
    return lambda x: (-1) ** (order + 1) * x ** (2 * order) * np.log(np.where(x > 0, x, 1.0))


def _delta(x: Floats) -> Floats:
    return 1.0 * (x == 0)


@declared
class _Generalised(_Placed):
    formula = (
        "Σ joint_terms[ρ, ζ] P_ρ(x) P_ζ(y) + δ(y) Σ space_terms[ρ] P_ρ(x) + "
        "Σ (time_terms[ζ] δ(x) + log_terms[ζ] L(x)) P_ζ(y), with x = ‖h‖ / range, "
        "y = |u| / time_range, P_ρ(x) = (-1)^(ρ+1) x^(2ρ+1) and L(x) = (-1)^(ν+1) x^(2ν) ln x"
    )

    range: float = declare.length("the distance at which x is 1", fit="held")
    time_range: float = declare.duration("the time lag at which y is 1", fit="held")
    space_order: int = declare.choice("ν, the highest ρ", 0, 1, 2)
    time_order: int = declare.choice("μ, the highest ζ", 0, 1, 2)
    joint_terms: tuple[float, ...] = declare.numbers(
        "d, with ζ running fastest; an outer product gives equation 25", (1.0,)
    )
    space_terms: tuple[float, ...] = declare.numbers("b")
    time_terms: tuple[float, ...] = declare.numbers("a")
    log_terms: tuple[float, ...] = declare.numbers("c, which needs ν above 0")

    def __post_init__(self) -> None:
        super().__post_init__()
        space, time = self.space_order + 1, self.time_order + 1
        most = {"joint": space * time, "space": space, "time": time, "log": time * (space > 1)}
        for name, count in most.items():
            if len(getattr(self, f"{name}_terms")) > count:
                raise ModelError(
                    f"{self.family}.{name}_terms takes at most {count} entries at these orders"
                )

    def _sum(self, space: Callable[[_Kernel], Floats], time: Callable[[_Kernel], Floats]) -> Floats:
        """The formula, given how to evaluate a kernel in space and in time."""
        terms: list[tuple[float, _Kernel, _Kernel]] = []
        for index, weight in enumerate(self.joint_terms):
            rho, zeta = divmod(index, self.time_order + 1)
            terms.append((weight, _odd_power(rho), _odd_power(zeta)))
        terms += [(b, _odd_power(rho), _delta) for rho, b in enumerate(self.space_terms)]
        terms += [(a, _delta, _odd_power(zeta)) for zeta, a in enumerate(self.time_terms)]
        spline = _spline(self.space_order)
        terms += [(c, spline, _odd_power(zeta)) for zeta, c in enumerate(self.log_terms)]
        found = (self.sill * weight * space(f) * time(g) for weight, f, g in terms if weight)
        return sum(found, self.nugget * space(_delta) * time(_delta))


@register("generalised_by_lags")
class GeneralisedByLags(_Generalised):
    """Generalised covariances of orders ν and μ, as functions of the lag."""

    source = "Kolovos et al. 2004, equations 25 and 26"
    correction = "Signs are chosen, and the step in G₂ made even, so that every weight is ≥ 0."
    refusal = (
        "a product such as r · τ is not conditionally positive under any finite polynomial "
        "drift; use generalised, its ordinary form"
    )
    bounded = False
    symmetric = True

    def covariance(self, h: Floats, u: Floats) -> Floats:
        x, y = distance(h) / self.range, np.abs(u) / self.time_range
        return self._sum(lambda kernel: kernel(x), lambda kernel: kernel(y))


@register("generalised")
class Generalised(_Generalised):
    """The ordinary covariance of a field with generalised covariance 25 or 26.

    Each factor is pinned: the field less the polynomial of its order that matches it on a lattice
    at an origin. The variance grows from there, so place the origin near the data.
    """

    source = "Kolovos et al. 2004, equation 27"

    origin: tuple[float, ...] = declare.signed(
        "coordinates of the pin in space; those left off are 0",
        LENGTH,
        default=(),
        sizes=lambda scales: (scales.length,) * len(scales.axes),
    )
    lead: float = declare.duration(
        "how long before the first observation the pin in time lies",
        fit="held",
        exclusive=(False, False),
    )

    # Only a factor δ needs no pin.
    @property
    def time_invariant(self) -> bool:
        return not any(self.joint_terms + self.time_terms + self.log_terms)

    @property
    def homogeneous(self) -> bool:
        return not any(self.joint_terms + self.space_terms + self.log_terms)

    def between(self, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
        places = [
            np.stack(relative_to(s, np.ones(()), self.origin), axis=-1) / self.range
            for s in (s1, s2)
        ]
        # Negated, so that every pin in time lies before the data.
        times = [-(np.asarray(t)[..., None] + self.lead) / self.time_range for t in (t1, t2)]
        return self._sum(
            lambda kernel: _pinned(kernel, self.space_order, *places),
            lambda kernel: _pinned(kernel, self.time_order, *times),
        )


def _pinned(kernel: _Kernel, order: int, first: Floats, second: Floats) -> Floats:
    """The covariance of a field less its interpolating polynomial of this order."""
    direct = kernel(distance(second - first))
    if kernel is _delta:
        return direct
    lattice = itertools.product(range(order + 1), repeat=first.shape[-1])
    pins = np.array([point for point in lattice if sum(point) <= order], dtype=float)

    def monomials(points: Floats) -> Floats:
        return np.prod(points[..., None, :] ** pins, axis=-1)

    def towards_pins(points: Floats) -> Floats:
        return kernel(distance(points[..., None, :] - pins))

    to_lagrange = np.linalg.inv(monomials(pins))
    one, two = monomials(first) @ to_lagrange, monomials(second) @ to_lagrange
    cross = np.vecdot(one, towards_pins(second)) + np.vecdot(two, towards_pins(first))
    return direct - cross + np.vecdot(one @ towards_pins(pins), two)
