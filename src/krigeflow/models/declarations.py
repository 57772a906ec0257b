"""Functions with which a family declares its fields: numbers to fit, sub-models and choices."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict, Unpack

from krigeflow.core.units import DURATION, LENGTH, SPEED, Dimension
from krigeflow.models.fields import (
    GROUP,
    UNITLESS,
    Axis,
    Choice,
    Declaration,
    Fitting,
    Parameter,
    Part,
    Role,
    Scales,
    Text,
)


class _Traits(TypedDict, total=False):
    """The keywords of `parameter` that every shorthand for it passes on."""

    default: Any
    role: Role | None
    lower: float
    exclusive: tuple[bool, bool]
    start: float
    search: tuple[float, float]
    log: bool
    variance: int
    fit: Fitting
    least_dimensions: int
    sizes: Callable[[Scales], tuple[float, ...]]
    typical: Callable[[Scales], float]
    whole: bool


class Traits(_Traits, total=False):
    """Those, and the upper bound, which only `exponent` names itself."""

    upper: float


def _field(declaration: Declaration, default: Any = dataclasses.MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def parameter(
    meaning: str,
    default: Any = dataclasses.MISSING,
    *,
    dimension: Dimension | None = UNITLESS,
    role: Role | None = "interaction",
    lower: float = 0.0,
    upper: float = math.inf,
    exclusive: tuple[bool, bool] = (False, False),
    start: float = 1.0,
    search: tuple[float, float] = (1e-3, 1e3),
    log: bool = False,
    variance: int = 0,
    fit: Fitting | None = None,
    least_dimensions: int = 1,
    sizes: Callable[[Scales], tuple[float, ...]] | None = None,
    typical: Callable[[Scales], float] | None = None,
    whole: bool = False,
) -> Any:
    """Declare a numeric parameter of a family. Most other functions here are shorthands for it.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    default : float, optional
        Its value when left out, in metres and seconds.
    dimension : Dimension or None
        Its powers of length and time. None is that of the axis on which a marginal is used.
    role : {'variance', 'space', 'time', 'interaction'} or None
        Which part of the variogram identifies it. None is the axis on which a marginal is used.
    lower, upper : float
        The bounds of its valid values.
    exclusive : (bool, bool)
        Whether each bound is itself invalid.
    start : float
        Where a fit starts, as a multiple of the data's typical size for this `dimension`.
    search : (float, float)
        The interval that a fit searches, in the same multiples.
    log : bool
        Whether a fit searches its logarithm.
    variance : int
        The power of the data's variance in its unit: 1 for a sill.
    fit : {'always', 'along', 'never', 'held'}, optional
        What a fit does when it is left out: fits it; fits it if anything else in its family is
        fitted; keeps its default; or holds it at its start. By default `never` if it has a default,
        else `always`.
    least_dimensions : int
        With fewer spatial dimensions it has no effect, and is not fitted.
    sizes : callable, optional
        Makes it a list. From `Scales`, the typical size of each entry.
    typical : callable, optional
        From `Scales`, its typical size, where that does not follow from the dimension.
    whole : bool
        Whether it must be a whole number.
    """
    declared = Parameter(
        meaning, dimension, role, lower, upper, exclusive, start, search, log, variance,
        fit or ("always" if default is dataclasses.MISSING else "never"),
        least_dimensions, sizes, typical, whole,
    )  # fmt: skip
    return _field(declared, default)


def _shorthand(meaning: str, traits: Mapping[str, Any], **usual: Any) -> Any:
    return parameter(meaning, **usual | dict(traits))


_POSITIVE = {"exclusive": (True, False), "log": True}
_SIGNED = {"lower": -math.inf, "start": 0.1, "search": (-20.0, 20.0)}


def positive(meaning: str, dimension: Dimension | None = UNITLESS, **traits: Unpack[Traits]) -> Any:
    """Declare a number above zero, whose logarithm a fit searches.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    dimension : Dimension or None
        Its powers of length and time.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, dimension=dimension, **_POSITIVE)


def length(meaning: str, **traits: Unpack[Traits]) -> Any:
    """Declare a length above zero, held in metres.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, dimension=LENGTH, role="space", **_POSITIVE)


def duration(meaning: str, **traits: Unpack[Traits]) -> Any:
    """Declare a duration above zero, held in seconds.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, dimension=DURATION, role="time", **_POSITIVE)


def speed(meaning: str, **traits: Unpack[Traits]) -> Any:
    """Declare a speed above zero, held in m/s.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, dimension=SPEED, role="time", **_POSITIVE)


def variance(meaning: str = "variance", **traits: Unpack[Traits]) -> Any:
    """Declare a sill, in the square of the data's unit.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, role="variance", variance=1, search=(1e-6, 1e3), log=True)


def share(meaning: str, **traits: Unpack[Traits]) -> Any:
    """Declare a number from 0 to 1.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, upper=1.0, start=0.5, search=(0.0, 1.0))


def exponent(meaning: str, upper: float, **traits: Unpack[_Traits]) -> Any:
    """Declare a power above 0.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    upper : float
        Its largest valid value.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    usual = {"exclusive": (True, False), "start": upper / 2, "search": (upper / 20, upper)}
    return _shorthand(meaning, traits, upper=upper, **usual)


def signed(meaning: str, dimension: Dimension = UNITLESS, **traits: Unpack[Traits]) -> Any:
    """Declare a number of either sign.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    dimension : Dimension
        Its powers of length and time.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """
    return _shorthand(meaning, traits, dimension=dimension, **_SIGNED)


def velocity(meaning: str, **traits: Unpack[Traits]) -> Any:
    """Declare a list of speeds towards east, north and up, held in m/s.

    Those in the plane are fitted; those left off are 0.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    **traits
        Keywords of `parameter`, such as `default`, `start` and `search`.
    """

    def sizes(scales: Scales) -> tuple[float, ...]:
        return (scales.length / scales.duration,) * min(len(scales.axes), 2)

    return _shorthand(meaning, traits, dimension=SPEED, sizes=sizes, **_SIGNED)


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


def part(
    meaning: str,
    default: str | Mapping[str, Any] | list[Any],
    *,
    kind: str = "model",
    axis: Axis | None = None,
    correlation: bool = False,
    continuous: bool = False,
    share: float = 1.0,
    many: Literal["terms", "factors"] | None = None,
    dimensions: Callable[[float], float] | None = None,
) -> Any:
    """Declare a sub-model.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    default : str, mapping or list
        The spec that stands in when it is left out.
    kind : {'model', 'marginal', 'mixing', 'metric'}
        The kind of family that it takes.
    axis : {'space', 'time', 'joint', 'unitless'}, optional
        The lag on which a marginal acts, which sets the unit of its range.
    correlation : bool
        Whether the marginal is a correlation: it has no sill, and its nugget is a share.
    continuous : bool
        Whether the marginal is denied a nugget.
    share : float
        The share of the variance with which a fit starts it.
    many : {'terms', 'factors'}, optional
        Makes it a list of parts, which are added or multiplied.
    dimensions : callable, optional
        From the number of spatial dimensions, the number in which the part must be valid.
    """
    return _field(
        Part(meaning, default, kind, axis, correlation, continuous, share, many, dimensions)
    )


def marginal(
    meaning: str,
    axis: Axis,
    default: str | Mapping[str, Any] = "exponential",
    *,
    correlation: bool = False,
    continuous: bool = False,
    share: float = 1.0,
    many: Literal["terms", "factors"] | None = None,
    dimensions: Callable[[float], float] | None = None,
) -> Any:
    """Declare a part that is a marginal: a covariance of one distance or time lag.

    Parameters
    ----------
    meaning, axis, default, correlation, continuous, share, many, dimensions
        As for `part`.
    """
    return _field(
        Part(meaning, default, "marginal", axis, correlation, continuous, share, many, dimensions)
    )


def choice(meaning: str, *options: str | int) -> Any:
    """Declare a choice among a few words or whole numbers.

    Parameters
    ----------
    meaning : str
        What the field stands for, as the reference shows it.
    *options : str or int
        What may be chosen. The first is the default.
    """
    return _field(Choice(meaning, options), options[0])


def text(meaning: str, example: str) -> Any:
    """A piece of text that must be given."""
    return _field(Text(meaning, (example,)))


def group(meaning: str, default: Any, holder: Callable[[Mapping[str, Any], str], Any]) -> Any:
    """A mapping of further fields, whose class `holder` finds from the family's keys and path."""
    return _field(Part(meaning, default, GROUP, group=holder))
