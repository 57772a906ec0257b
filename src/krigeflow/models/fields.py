"""The kinds of field that a family has: numeric parameters, sub-models and choices."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from krigeflow.core.units import Dimension

Role = Literal["variance", "space", "time", "interaction"]
Axis = Literal["space", "time", "joint", "unitless"]
Fitting = Literal["always", "along", "never", "held"]
UNITLESS = Dimension()
GROUP = "group"
"""The kind of a part that is only a mapping of fields."""


@dataclass(frozen=True)
class Scales:
    """Typical sizes of the data, from which a fit's starting values and bounds follow.

    Parameters
    ----------
    variance : float
        The variance of the values, in their unit squared.
    length : float
        The correlation length, in metres.
    duration : float
        The correlation time, in seconds.
    axes : tuple of float
        The standard deviation of the locations along each spatial axis, in metres.
    """

    variance: float
    length: float
    duration: float
    axes: tuple[float, ...]

    @property
    def stretches(self) -> tuple[float, ...]:
        """For each axis after the second, the factor that makes it as wide as the plane."""
        plane = math.hypot(*self.axes[:2]) / math.sqrt(2) or self.length
        return tuple(plane / sd if sd > 0 else 1.0 for sd in self.axes[2:])


@dataclass(frozen=True)
class Parameter:
    """The declaration of a number, or a list of them. `declare.parameter` explains its fields."""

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
    fit: Fitting = "always"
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
    """The declaration of a sub-model, or a list of them. `declare.part` explains its fields."""

    meaning: str
    default: Any
    kind: str = "model"
    axis: Axis | None = None
    correlation: bool = False
    continuous: bool = False
    share: float = 1.0
    many: Literal["terms", "factors"] | None = None
    dimensions: Callable[[float], float] | None = None
    group: Callable[[Mapping[str, Any], str], Any] | None = None
    """Makes it a mapping of fields that names no family. From its owner's keys and path, this gives
    the class that holds them."""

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

    def fault(self, value: object) -> str | None:
        if isinstance(value, bool) or value not in self.options:
            return f"is {value!r}; choose from {', '.join(map(str, self.options))}"
        return None


@dataclass(frozen=True)
class Text(Choice):
    """Any text, which its family reads. `options` holds one example."""

    def fault(self, value: object) -> str | None:
        return None if isinstance(value, str) else f"must be text, such as {self.options[0]}"


Declaration = Parameter | Part | Choice
