"""How a family declares its fields: numbers to fit, sub-models, and fixed choices."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from krigeflow.core.units import DURATION, LENGTH, SPEED, Dimension

Role = Literal["variance", "space", "time", "interaction"]
Axis = Literal["space", "time", "joint", "unitless"]
UNITLESS = Dimension()


@dataclass(frozen=True)
class Scales:
    """Typical sizes of the data, from which starting values and bounds follow.

    `axes` is the standard deviation of the locations along each of their columns.
    """

    variance: float
    length: float
    duration: float
    axes: tuple[float, ...]

    @property
    def stretches(self) -> tuple[float, ...]:
        """The factors that give each axis after the second the spread of the plane."""
        plane = math.hypot(*self.axes[:2]) / math.sqrt(2) or self.length
        return tuple(plane / sd if sd > 0 else 1.0 for sd in self.axes[2:])


@dataclass(frozen=True)
class Parameter:
    """A number, or a list of numbers, of a family.

    `lower` and `upper` bound the valid values. `start` and `search` are multiples of the data's
    typical size for this `dimension`, times their variance to the power `variance`. A `dimension`
    or `role` of None is that of the axis on which a marginal is used.

    `fit` says what becomes of a parameter that a candidate leaves out: `always` fitted; fitted
    `along` with others of its family, else at its default; `never` fitted, at its default; or
    `held` at its start.
    """

    meaning: str
    dimension: Dimension | None = UNITLESS
    role: Role | None = "interaction"
    lower: float = 0.0
    upper: float = math.inf
    exclusive: tuple[bool, bool] = (False, False)
    start: float = 1.0
    search: tuple[float, float] = (1e-3, 1e3)
    log: bool = False
    variance: int = 0
    fit: Literal["always", "along", "never", "held"] = "always"
    least_dimensions: int = 1
    """With fewer spatial dimensions it has no effect, and is not fitted."""
    sizes: Callable[[Scales], tuple[float, ...]] | None = None
    """Makes it a list, and gives the typical size of each entry."""
    typical: Callable[[Scales], float] | None = None
    """Gives the typical size, where that does not follow from the dimension."""
    whole: bool = False

    def admits(self, value: float) -> bool:
        above = value > self.lower if self.exclusive[0] else value >= self.lower
        below = value < self.upper if self.exclusive[1] else value <= self.upper
        return above and below and math.isfinite(value) and not (self.whole and value % 1)

    @property
    def interval(self) -> str:
        opening = "(" if self.exclusive[0] or math.isinf(self.lower) else "["
        closing = ")" if self.exclusive[1] or math.isinf(self.upper) else "]"
        bounds = f"{opening}{self.lower:g}, {self.upper:g}{closing}".replace("inf", "∞")
        return f"the whole numbers of {bounds}" if self.whole else bounds


@dataclass(frozen=True)
class Part:
    """A sub-model, or with `many` a list of them, of some `kind` in the registry.

    A marginal acts along `axis`. As a `correlation` it has no sill, and its nugget is a share.
    A `continuous` one has no nugget.
    It starts with `share` of the variance, and must be valid in `dimensions(d)` dimensions.
    """

    meaning: str
    default: Any
    kind: str = "model"
    axis: Axis | None = None
    correlation: bool = False
    continuous: bool = False
    share: float = 1.0
    many: Literal["terms", "factors"] | None = None
    dimensions: Callable[[float], float] | None = None

    def withheld(self) -> dict[str, float]:
        """The parameters that a marginal does not have here, with the values that they keep."""
        return ({"sill": 1.0} if self.correlation else {}) | (
            {"nugget": 0.0} if self.continuous else {}
        )


@dataclass(frozen=True)
class Choice:
    """One of a few words or whole numbers. The first is the default."""

    meaning: str
    options: tuple[str | int, ...]


Declaration = Parameter | Part | Choice


def _field(declaration: Declaration, default: Any = dataclasses.MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def parameter(meaning: str, default: Any = dataclasses.MISSING, **traits: Any) -> Any:
    """A numeric field with the `traits` of `Parameter`. With a default it is not fitted."""
    if default is not dataclasses.MISSING:
        traits.setdefault("fit", "never")
    return _field(Parameter(meaning, **traits), default)


def positive(meaning: str, dimension: Dimension | None = UNITLESS, **traits: Any) -> Any:
    """A number above zero, whose logarithm is searched."""
    usual = {"exclusive": (True, False), "log": True}
    return parameter(meaning, dimension=dimension, **usual | traits)


def length(meaning: str, **traits: Any) -> Any:
    return positive(meaning, LENGTH, **{"role": "space"} | traits)


def duration(meaning: str, **traits: Any) -> Any:
    return positive(meaning, DURATION, **{"role": "time"} | traits)


def speed(meaning: str, **traits: Any) -> Any:
    return positive(meaning, SPEED, **{"role": "time"} | traits)


def variance(meaning: str = "variance", **traits: Any) -> Any:
    """A sill, in the square of the data's units."""
    usual = {"role": "variance", "variance": 1, "search": (1e-6, 1e3), "log": True}
    return parameter(meaning, **usual | traits)


def share(meaning: str, **traits: Any) -> Any:
    """A number from 0 to 1."""
    return parameter(meaning, **{"upper": 1.0, "start": 0.5, "search": (0.0, 1.0)} | traits)


def exponent(meaning: str, upper: float, **traits: Any) -> Any:
    """A power above 0 and at most `upper`."""
    usual = {"exclusive": (True, False), "start": upper / 2, "search": (upper / 20, upper)}
    return parameter(meaning, upper=upper, **usual | traits)


def signed(meaning: str, dimension: Dimension = UNITLESS, **traits: Any) -> Any:
    """A number of either sign."""
    usual = {"lower": -math.inf, "start": 0.1, "search": (-20.0, 20.0)}
    return parameter(meaning, dimension=dimension, **usual | traits)


def velocity(meaning: str, **traits: Any) -> Any:
    """Speeds towards east, north and up. Those in the plane are fitted; those left off are 0."""

    def sizes(scales: Scales) -> tuple[float, ...]:
        return (scales.length / scales.duration,) * min(len(scales.axes), 2)

    return signed(meaning, SPEED, sizes=sizes, **traits)


def ranges(meaning: str) -> Any:
    """A length for each spatial axis, or one for them all."""

    def sizes(scales: Scales) -> tuple[float, ...]:
        plane = (scales.length,) * min(len(scales.axes), 2)
        return plane + tuple(scales.length / factor for factor in scales.stretches)

    return length(meaning, sizes=sizes)


def numbers(meaning: str, default: tuple[float, ...] = (), **traits: Any) -> Any:
    """A list of plain numbers, which are not fitted."""
    return parameter(meaning, default, sizes=lambda scales: (1.0,) * len(default), **traits)


def dimensions(meaning: str = "n; left out, the number of spatial dimensions of the data") -> Any:
    return parameter(
        meaning, lower=1.0, upper=6.0, whole=True, fit="held", typical=lambda s: len(s.axes)
    )


def part(meaning: str, default: str | Mapping[str, Any] | list[Any], **traits: Any) -> Any:
    """A sub-model with the `traits` of `Part`, and the spec that stands in when it is left out."""
    return _field(Part(meaning, default, **traits))


def marginal(
    meaning: str, axis: Axis, default: str | Mapping[str, Any] = "exponential", **traits: Any
) -> Any:
    return part(meaning, default, kind="marginal", axis=axis, **traits)


def choice(meaning: str, *options: str | int) -> Any:
    return _field(Choice(meaning, options), options[0])
