"""How each wave in space answers the forcing through time, which is the Green's function's work.

For the wave exp(i k·s) the operator is a polynomial in ∂/∂t. Its roots r are the rates at which
that wave moves and fades, and the wave's covariance in time is a sum of terms in exp(r u).
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import NoCovarianceError
from krigeflow.models.physics.forcing import Forcing

Complexes = np.ndarray
# The factor of each derivative, by its orders along t and then along each axis of space.
Factors = Mapping[tuple[int, ...], float]
# Equal rates are set apart by this share, so that their partial fractions exist.
APART = 1e-6


@dataclass(frozen=True)
class Response:
    """The covariance of each wave at a lag u ≥ 0 is Σ sizes · exp(rates · u)."""

    sizes: list[Complexes]
    rates: list[Complexes]

    def at(self, lags: Floats) -> Complexes:
        """With the lags on a new first axis."""
        lags = lags.reshape(-1, *[1] * self.sizes[0].ndim)
        pairs = zip(self.sizes, self.rates, strict=True)
        return sum((size * np.exp(rate * lags) for size, rate in pairs), np.zeros(()))


@dataclass(frozen=True, eq=False)
class Law:
    """An operator with numbers for coefficients, and what drives it."""

    factors: Factors
    forcing: Forcing

    @cached_property
    def order(self) -> int:
        """In time."""
        return max((orders[0] for orders in self.factors), default=0)

    @property
    def dimensions(self) -> int:
        return len(next(iter(self.factors))) - 1

    def factor(self, time: int, *axes: int) -> float:
        return self.factors.get((time, *map(axes.count, range(self.dimensions))), 0.0)

    @property
    def velocity(self) -> Floats:
        """That at which it carries long waves."""
        leading = self.order * self.factor(self.order)
        carried = [self.factor(self.order - 1, axis) for axis in range(self.dimensions)]
        return np.array(carried) / (leading or math.inf)

    def moving_with(self, velocity: Floats) -> "Law":
        """In a frame that moves, where ∂/∂t becomes ∂/∂t - velocity · ∇."""
        parts: dict[tuple[int, ...], list[float]] = {}
        weights = [1.0, *-velocity]
        for orders, factor in self.factors.items():
            for picks in itertools.product(range(len(orders)), repeat=orders[0]):
                new = tuple(picks.count(i) + own for i, own in enumerate((0, *orders[1:])))
                parts.setdefault(new, []).append(factor * math.prod(weights[i] for i in picks))
        # Terms that cancel must not leave their rounding behind.
        kept = {k: sum(v) for k, v in parts.items() if abs(sum(v)) > 1e-13 * max(map(abs, v))}
        return Law(kept, self.forcing)

    @property
    def dispersion(self) -> Floats:
        """The matrix of its second derivatives in space, up to a factor."""
        axes = range(self.dimensions)
        return np.array([[self.factor(0, i, j) * (1 + (i == j)) for j in axes] for i in axes])

    def response(self, wavenumbers: Floats, directions: Floats) -> Response:
        """As (wavenumber, direction), for the waves k = wavenumber · direction."""
        *others, leading = self._polynomial(wavenumbers, directions)
        lengths = np.outer(wavenumbers, np.linalg.norm(directions, axis=1))
        power = self.forcing.spectrum(lengths, self.dimensions) / np.abs(leading) ** 2
        roots = self._fading(_roots([own / leading for own in others]))
        sizes = [
            power
            / math.prod([-own - r.conj() for r in roots] + [own - r for r in roots if r is not own])
            for own in roots
        ]
        if (coloured := self.forcing.in_time()) is None:
            return Response(sizes, roots)
        return _convolved(Response(sizes, roots), power, *coloured)

    def _polynomial(self, wavenumbers: Floats, directions: Floats) -> list[Complexes]:
        found = [np.zeros((len(wavenumbers), len(directions))) for _ in range(self.order + 1)]
        for (time, *space), factor in self.factors.items():
            degree, along = sum(space), factor * np.prod(directions**space, axis=1)
            turn = (-1) ** (degree // 2) * (1j if degree % 2 else 1)
            found[time] = found[time] + np.outer(turn * wavenumbers**degree, along)
        return found

    def _fading(self, roots: list[Complexes]) -> list[Complexes]:
        # With no odd time derivative, the law holds both ways in time, as a law in space does.
        if roots and not any(orders[0] % 2 for orders in self.factors):
            roots = [np.where(own.real > 0, -own.conj(), own) for own in roots]
        if any((own.real > 0).any() for own in roots):
            raise NoCovarianceError(
                "it has no stationary solution, as some waves grow without end; check the signs, "
                "which must be as in dt - D*dxx + k with D and k above 0"
            )
        if not all((own.real < 0).all() for own in roots):
            raise NoCovarianceError(
                "it has no stationary solution, as nothing damps what the forcing puts in; add "
                "decay, as in dt + u*dx + k, or friction, as in dtt + g*dt - c^2*dxx + k"
            )
        if len(roots) == 2:
            gap = np.where(np.abs(roots[0] - roots[1]) < APART * -roots[0].real, APART, 0)
            roots = [roots[0] + gap * roots[0].real, roots[1] - gap * roots[1].real]
        return roots


def _roots(monic: list[Complexes]) -> list[Complexes]:
    """Of s + monic[0], or of s² + monic[1] s + monic[0], in a form that cancels no digits."""
    if len(monic) < 2:
        return [-own for own in monic]
    constant, half = monic[0], monic[1] / 2
    root = np.sqrt(half * half - constant + 0j)
    larger = -half - np.where((np.conj(half) * root).real < 0, -root, root)
    return [larger, constant / np.where(larger == 0, 1, larger)]


def _convolved(white: Response, power: Floats, weights: Complexes, decays: Complexes) -> Response:
    """With the forcing's own correlation in time, which is Σ weights · exp(-decays |u|)."""
    decays = decays * (1 + APART / math.pi)
    forcing, pairs = (
        list(zip(weights, decays, strict=True)),
        list(zip(white.sizes, white.rates, strict=True)),
    )
    sizes = [a * sum(2 * w * b / (b * b - r * r) for w, b in forcing) for a, r in pairs]
    sizes += [
        w * (sum(a.conj() / (b - r.conj()) - a / (b + r) for a, r in pairs) if pairs else power)
        for w, b in forcing
    ]
    return Response(sizes, [*white.rates, *(np.asarray(-b) for b in decays)])
