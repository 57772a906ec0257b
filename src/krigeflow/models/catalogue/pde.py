"""The covariance of a field that obeys a linear law with random forcing."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DURATION, SPEED, Dimension, format_quantity
from krigeflow.errors import ModelError, NoCovarianceError
from krigeflow.models import declarations as declare
from krigeflow.models.marginal import nugget_variance
from krigeflow.models.physics.coefficients import Coefficients, holder_of
from krigeflow.models.physics.forcing import Forcing
from krigeflow.models.physics.grammar import EXAMPLE, parse_operator
from krigeflow.models.physics.response import Factors, Law
from krigeflow.models.physics.table import CorrelationTable
from krigeflow.models.registry import declared, register
from krigeflow.models.stationary import SEMIDEFINITE_NUGGET, Stationary

HIGHEST_TIME_ORDER = 2
DISPERSION = Dimension(2, -1)


@functools.lru_cache(maxsize=16)
def _table(
    factors: tuple[tuple[tuple[int, ...], float], ...], forcing: Forcing
) -> CorrelationTable:
    return CorrelationTable(Law(dict(factors), forcing))


def _forcing(default: Any) -> Any:
    meaning = "the random input: `white`, or a marginal for its `space`, its `time`, or both"
    return declare.group(meaning, default, Forcing.holder)


@declared
class _Driven(Stationary, ABC):
    """A family that states an operator, and leaves the rest to its table."""

    source = "Kolovos et al. 2004, after equation 12"
    condition = "every wave fades, and the variance is finite"
    max_dimensions = 3

    nugget: float = nugget_variance("variance of the joint nugget", SEMIDEFINITE_NUGGET)
    forcing: Forcing = _forcing("white")

    @abstractmethod
    def _law(self, dimensions: int) -> Law:
        """Its operator and forcing, for data with so many spatial axes."""

    def _tabulated(self, dimensions: int) -> CorrelationTable:
        return _table(tuple(self._law(dimensions).factors.items()), self.forcing)

    def correlation(self, h: Floats, u: Floats) -> Floats:
        h, u = np.asarray(h, dtype=float), np.asarray(u, dtype=float)
        try:
            table = self._tabulated(h.shape[-1])
        except NoCovarianceError as fault:
            raise NoCovarianceError(f"{self.family} gives no covariance: {fault}") from None
        return table.correlation(h, u)

    def objection(self, dimensions: float) -> str | None:
        try:
            self._tabulated(int(dimensions))
        except NoCovarianceError as fault:
            return str(fault)
        return None

    def implications(self) -> list[tuple[str, str]]:
        law, found = self._law(3), []
        if speed := math.hypot(*law.velocity):
            bearing = math.degrees(math.atan2(*law.velocity[:2])) % 360
            found.append(
                ("the speed at which the field is carried", format_quantity(speed, SPEED, 3))
            )
            found.append(("its direction, clockwise from the y axis", f"towards {bearing:.0f}°"))
        if law.order == 1 and law.factor(0) * law.factor(1) > 0:
            halving = math.log(2) * law.factor(1) / law.factor(0)
            found.append(
                ("the half-life of the widest features", format_quantity(halving, DURATION, 3))
            )
        return found


@register("pde")
class Pde(_Driven):
    """Any linear law with constant coefficients: the operator, applied to the field, gives the
    forcing.

    [Laws of your own](laws.md) explains how to write one.
    """

    formula = "∝ ∫∫ exp(i (k·h + ω u)) S(k, ω) / |L(k, ω)|² dk dω, with the forcing's spectrum S"

    operator: str = declare.text("the operator L, in dt, dx, dy, dz and their repeats", EXAMPLE)
    coefficients: Coefficients = declare.group(
        "each name in the operator, with its unit; those left out are fitted", "free", holder_of
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        operator = parse_operator(self.operator)
        if operator.lags:
            raise ModelError(
                f"pde needs constant coefficients, but {operator.lags[0]} stands for a lag; use "
                "another name, or see `krigeflow metric` for laws that vary with the lags"
            )
        if max(term.orders[0] for term in operator.terms) > HIGHEST_TIME_ORDER:
            raise ModelError("pde takes time derivatives up to dtt; simplify the operator")
        if tuple(self.coefficients.declarations()) != operator.coefficients:
            raise ModelError("pde.coefficients are those of another operator; give a mapping")

    def _law(self, dimensions: int) -> Law:
        factors = {orders: own for orders, own in self._factors().items() if own}
        if dimensions > 3 or not factors or any(any(own[1 + dimensions :]) for own in factors):
            raise NoCovarianceError(
                f"its operator does not suit data with {dimensions} spatial axes; it may use dx, "
                "dy and dz only for axes that the data have, and three at most"
            )
        return Law({orders[: 1 + dimensions]: own for orders, own in factors.items()}, self.forcing)

    def _factors(self) -> Factors:
        values, found = self.coefficients.parameters(), dict[tuple[int, ...], float]()
        for term in parse_operator(self.operator).terms:
            try:
                own = float(term.factor) * math.prod(values[n] ** p for n, p in term.powers)
            except ArithmeticError:
                raise NoCovarianceError(
                    f"its term {term} is not finite; check its values"
                ) from None
            found[term.orders] = found.get(term.orders, 0.0) + own
        return found

    @property
    def symmetric(self) -> bool:
        return not any(sum(term.orders[1:]) % 2 for term in parse_operator(self.operator).terms)


def _dispersion(meaning: str) -> Any:
    return declare.positive(
        meaning, DISPERSION, exclusive=(False, False), start=0.5, search=(0.01, 100.0)
    )


@register("advection_diffusion")
class AdvectionDiffusion(_Driven):
    """A substance that is carried, spreads and decays, and is fed at random everywhere.

    `dispersion` gives one fixed value both along the flow and across it. With no flow, along is x.
    """

    formula = "that of `pde` for dt + velocity · ∇ - ∇ · (D ∇) + decay"

    velocity: tuple[float, ...] = declare.velocity("the way the field moves: east, north, up")
    dispersion_along: float = _dispersion("dispersion coefficient along the flow")
    dispersion_across: float = _dispersion("dispersion coefficient across the flow")
    decay: float = declare.positive("rate of decay", Dimension(time=-1), role="time", start=0.5)
    forcing: Forcing = _forcing({"space": "exponential"})

    @classmethod
    def rewrite(cls, spec: dict[str, Any]) -> dict[str, Any]:
        if "dispersion" not in spec:
            return spec
        rest = {name: own for name, own in spec.items() if name != "dispersion"}
        return dict.fromkeys(("dispersion_along", "dispersion_across"), spec["dispersion"]) | rest

    def _law(self, dimensions: int) -> Law:
        if dimensions > 3 or any(self.velocity[dimensions:]):
            raise NoCovarianceError(
                f"it does not suit data with {dimensions} spatial axes; it takes three at most, "
                "and a speed only along axes that the data have"
            )
        velocity, axes = (
            np.r_[self.velocity, 0, 0, 0][:dimensions],
            np.eye(dimensions + 1, dtype=int),
        )
        heading = velocity / np.linalg.norm(velocity) if velocity.any() else axes[1, 1:]
        spreading = (self.dispersion_along - self.dispersion_across) * np.outer(heading, heading)
        spreading += self.dispersion_across * np.eye(dimensions)
        terms = [(0 * axes[0], self.decay), *zip(axes, [1.0, *velocity], strict=True)]
        terms += [
            (axes[1 + i] + axes[1 + j], -spreading[i, j] * (1 + (i != j)))
            for i, j in zip(*np.triu_indices(dimensions), strict=True)
        ]
        return Law({tuple(o.tolist()): float(own) for o, own in terms if own}, self.forcing)
