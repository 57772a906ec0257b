"""A model to be fitted: its starting values and the box in which a fit may search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from krigeflow.errors import ModelError
from krigeflow.models.component import entries
from krigeflow.models.fields import UNITLESS, Parameter, Part, Role, Scales
from krigeflow.models.model import Model
from krigeflow.models.template import Free, Template, read_model

_STAGGER = 5.0
"""The ratio between the starting ranges of like terms in a sum."""
_Limits = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class FreeParameter:
    """A parameter to fit, with the interval to search.

    Parameters
    ----------
    path : str
        Its dotted path, such as `space.range`.
    lower, upper : float
        The interval, in metres and seconds. Every value in it gives a valid model.
    scale : float
        Its typical size, in the same unit.
    log : bool
        Whether to search its logarithm.
    role : {'variance', 'space', 'time', 'interaction'}
        Which part of the variogram identifies it.
    """

    path: str
    lower: float
    upper: float
    scale: float
    log: bool
    role: Role


@dataclass(frozen=True)
class Candidate:
    """A model to be fitted: a family with each parameter fixed or free. Build it by `from_spec`.

    Parameters
    ----------
    name : str
        Its label in messages and in the table of candidates.
    """

    name: str
    _template: Template

    @classmethod
    def from_spec(cls, spec: str | Mapping[str, Any]) -> Self:
        """Read an entry of `model.candidates`, which may fix, start or bound any parameter.

        Parameters
        ----------
        spec : str or mapping
            A family's name, or a mapping with `family` and any of its keys, as in a case file.
        """
        template = read_model(spec)
        name = spec if isinstance(spec, str) else spec.get("name") or spec["family"]
        _check_without_data(template)
        return cls(str(name), template)

    def start(self, scales: Scales) -> Model:
        """The model with its fixed values as given, and the others at their starting values.

        Parameters
        ----------
        scales : Scales
            Typical sizes of the data.
        """
        return _Builder().build(self._template, "", _Place(scales), {})

    def free(self, scales: Scales) -> tuple[FreeParameter, ...]:
        """The parameters to fit, each as a `FreeParameter`.

        Parameters
        ----------
        scales : Scales
            Typical sizes of the data.
        """
        builder = _Builder()
        builder.build(self._template, "", _Place(scales), {})
        return tuple(builder.free)


@dataclass(frozen=True)
class _Place:
    """What a component's position in the tree means for its starting values."""

    scales: Scales
    share: float = 1.0
    stagger: float = 1.0

    def __post_init__(self) -> None:
        sizes = (self.scales.variance, self.scales.length, self.scales.duration)
        if not all(math.isfinite(size) and size > 0 for size in sizes):
            raise ModelError(f"a fit needs a variance, length and duration above 0, not {sizes}")

    def rescaled(self, **changes: Any) -> "_Place":
        return replace(self, scales=replace(self.scales, **changes))

    def relative(self) -> "_Place":
        """The same place with a variance of 1, for a component whose sill is a relative weight."""
        return replace(self.rescaled(variance=1.0), share=1.0)

    def size(self, declared: Parameter, index: int = 0) -> float:
        scales = self.scales
        if declared.typical:
            return declared.typical(scales)
        if declared.sizes and index < len(sizes := declared.sizes(scales)):
            return sizes[index]
        length, time = declared.dimension or UNITLESS
        return scales.variance**declared.variance * scales.length**length * scales.duration**time

    def start(self, declared: Parameter, index: int) -> float:
        stagger = self.stagger ** sum(declared.dimension or UNITLESS)
        return declared.start * self.size(declared, index) * stagger * self.share**declared.variance


class _Builder:
    """Walks a template once, making the starting model and listing what is free."""

    def __init__(self) -> None:
        self.free: list[FreeParameter] = []

    def build(self, template: Template, prefix: str, place: _Place, limits: _Limits) -> Any:
        values = _settings(template, place)
        fixed = {name: value for name, value in values.items() if not _has_free(value)}
        own = template.family.limits(fixed, len(place.scales.axes))
        limits = limits | {prefix + path: limit for path, limit in own.items()}
        for name, declared in template.slot.declarations(template.family).items():
            built = []
            for index, (path, entry) in enumerate(entries(prefix + name, values[name])):
                if isinstance(declared, Part):
                    entry, inner = _placed(template, declared, values[name], index, place)
                    entry = self.build(entry, f"{path}.", inner, limits)
                elif isinstance(declared, Parameter) and isinstance(entry, Free):
                    limit = limits.get(path, (-math.inf, math.inf))
                    size, usual = place.size(declared, index), place.start(declared, index)
                    entry = self._release(path, entry, declared, size, usual, limit)
                built.append(entry)
            values[name] = tuple(built) if isinstance(values[name], tuple) else built[0]
        return template.family(**values)

    def _release(
        self,
        path: str,
        asked: Free,
        declared: Parameter,
        size: float,
        usual: float,
        limit: tuple[float, float],
    ) -> float:
        """List one free parameter, and return its starting value."""
        lower, upper = (size * multiple for multiple in declared.search)
        # The usual box widens to take in whatever the user or validity asks for.
        for value in (asked.start, asked.min, asked.max, limit[0] if limit[0] > lower else None):
            if value is not None and not lower < value < upper:
                around = sorted((value / 10, value * 10))
                lower = min(lower, around[0] if declared.admits(around[0]) else value)
                upper = max(upper, around[1] if declared.admits(around[1]) else value)
        lower = max(lower if asked.min is None else asked.min, limit[0])
        upper = min(upper if asked.max is None else asked.max, limit[1])
        if lower > upper:
            raise ModelError(
                f"{path} has no valid value within its bounds: beside the parameters that are "
                f"fixed, it must lie from {limit[0]:g} to {limit[1]:g}"
            )
        log = declared.log and lower > 0
        if not lower <= usual <= upper:
            # Near the bound that shuts the usual value out: the other may be a thousandfold away.
            inset = min(2.0, math.sqrt(upper / lower)) if log else 1.0
            usual = min(max(usual, lower * inset), upper / inset) if log else (lower + upper) / 2
        if lower < upper:
            self.free.append(FreeParameter(path, lower, upper, size, log, declared.role or "space"))
        return min(max(usual if asked.start is None else asked.start, lower), upper)


def _check_without_data(template: Template) -> None:
    """Some faults span several parameters, and show only in a whole model."""
    faults = []
    for dimensions in (2, 3, 1):
        try:
            _Builder().build(template, "", _Place(Scales(1.0, 1.0, 1.0, (1.0,) * dimensions)), {})
        except ModelError as fault:
            faults.append(fault)
        else:
            return
    raise faults[0]


def _has_free(setting: Any) -> bool:
    return any(isinstance(entry, Free) for _, entry in entries("", setting))


def _settings(template: Template, place: _Place) -> dict[str, Any]:
    """Each field as given, or as its declaration has it when left out."""
    settings, fitting = dict(template.given), any(template.unfixed(fits=("always",)))
    for name, declared in template.slot.declarations(template.family).items():
        left_out = name not in settings
        settings.setdefault(name, template.family.__dataclass_fields__[name].default)
        if not isinstance(declared, Parameter):
            continue
        along = fitting and len(place.scales.axes) >= declared.least_dimensions
        count = len(declared.sizes(place.scales)) if declared.sizes else 1
        if left_out and declared.fit == "held":
            held = tuple(declared.start * place.size(declared, index) for index in range(count))
            settings[name] = held if declared.sizes else held[0]
        elif left_out and (declared.fit == "always" or (declared.fit == "along" and along)):
            settings[name] = Free()
        if declared.sizes and isinstance(settings[name], Free):
            settings[name] = (Free(),) * count
    return settings


def _placed(
    parent: Template, declared: Part, setting: Any, index: int, place: _Place
) -> tuple[Template, _Place]:
    """One sub-model's template and starting scales, set apart from those of its siblings.

    Like terms that started alike would not be identifiable.
    """
    if not declared.many:
        if declared.kind == "model" and declared.dimensions:
            count = int(declared.dimensions(len(place.scales.axes)))
            place = place.rescaled(axes=place.scales.axes[:count])
        return setting, replace(place, share=place.share * declared.share)
    child = setting[index]
    if declared.many == "factors":
        return (child, place) if index == 0 else (_anchored(child), place.relative())
    like = [i for i, other in enumerate(setting) if other.family is child.family]
    stagger = place.stagger * _STAGGER ** (like.index(index) - (len(like) - 1) / 2)
    place = replace(place, share=place.share / len(setting), stagger=stagger)
    # One nugget serves a whole nest of marginals.
    wanted = index == 0 and "nugget" not in parent.slot.withheld
    if declared.kind == "marginal" and not wanted and "nugget" in child.family.declarations():
        child = replace(child, given=tuple(({"nugget": 0.0} | dict(child.given)).items()))
    if parent.slot.correlation:
        return _anchored(child) if index == 0 else child, place.relative()
    return child, place


def _anchored(template: Template) -> Template:
    """Fix at 1 a sill that a fit could not tell from the overall one."""
    given = dict(template.given)
    for name, declared in template.slot.declarations(template.family).items():
        if isinstance(declared, Parameter) and declared.variance == 1 and declared.fit == "always":
            given.setdefault(name, 1.0)
            break
        if isinstance(declared, Part) and not declared.correlation:
            first, *rest = given[name] if declared.many else (given[name],)
            given[name] = (_anchored(first), *rest) if declared.many else _anchored(first)
            break
    return replace(template, given=tuple(given.items()))
