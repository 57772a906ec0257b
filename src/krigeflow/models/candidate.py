"""A model to be fitted: its starting values and the box in which a fit may search."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from krigeflow.errors import ModelError
from krigeflow.models.component import entries
from krigeflow.models.declarations import UNITLESS, Parameter, Part, Role, Scales
from krigeflow.models.model import Model
from krigeflow.models.template import Free, Template, read_model

_STAGGER = 5.0
"""The ratio between the starting ranges of like terms in a sum."""


@dataclass(frozen=True)
class FreeParameter:
    """A parameter to fit. Every value from `lower` to `upper` gives a valid model.

    `scale` is its typical size, `log` says to search its logarithm, and `role` says which
    marginal identifies it.
    """

    path: str
    lower: float
    upper: float
    scale: float
    log: bool
    role: Role


@dataclass(frozen=True)
class Candidate:
    """An entry of `model.candidates`."""

    name: str
    _template: Template

    @classmethod
    def from_spec(cls, spec: str | Mapping[str, Any]) -> Self:
        """Read a family's name, or a mapping that fixes, starts or bounds its parameters."""
        template = read_model(spec)
        name = spec if isinstance(spec, str) else spec.get("name") or spec["family"]
        if not any(template.unfixed()):
            template.fixed()  # Faults that span several parameters show only in the whole.
        return cls(str(name), template)

    def start(self, scales: Scales) -> Model:
        """The model with its fixed values as given, and the others at their starting values."""
        return _Builder(scales).build(self._template, "", _Place(scales.variance))

    def free(self, scales: Scales) -> tuple[FreeParameter, ...]:
        """The parameters to fit."""
        builder = _Builder(scales)
        builder.build(self._template, "", _Place(scales.variance))
        return tuple(builder.free)


@dataclass(frozen=True)
class _Place:
    """What a component's position in the tree means for its starting values."""

    variance: float
    share: float = 1.0
    stagger: float = 1.0


class _Builder:
    """Walks a template once, making the starting model and listing what is free."""

    def __init__(self, scales: Scales) -> None:
        sizes = (scales.variance, scales.length, scales.duration)
        if not all(math.isfinite(size) and size > 0 for size in sizes):
            raise ModelError(f"a fit needs a variance, length and duration above 0, not {sizes}")
        self.scales = scales
        self.free: list[FreeParameter] = []

    def build(self, template: Template, prefix: str, place: _Place) -> Any:
        declarations = template.slot.declarations(template.family)
        settings = self._settings(template)
        fixed = {name: value for name, value in settings.items() if not isinstance(value, Free)}
        limits = template.family.limits(fixed, len(self.scales.axes))
        values = dict(fixed)
        for name, declared in declarations.items():
            path, setting = prefix + name, settings[name]
            if isinstance(declared, Part):
                relative = template.slot.correlation
                values[name] = self._parts(setting, declared, path, place, relative)
            elif isinstance(declared, Parameter):
                limit = limits.get(name, (-math.inf, math.inf))
                values[name] = self._numbers(setting, declared, path, place, limit)
        return template.family(**values)

    def _settings(self, template: Template) -> dict[str, Any]:
        """Each field as given, or as its declaration has it when left out."""
        settings, fitting = dict(template.given), any(template.unfixed())
        for name, declared in template.slot.declarations(template.family).items():
            if name in settings:
                continue
            settings[name] = template.family.__dataclass_fields__[name].default
            if isinstance(declared, Parameter):
                applies = len(self.scales.axes) >= declared.least_dimensions
                if declared.fit == "held":
                    settings[name] = declared.start * self._size(declared, self.scales.variance)
                elif declared.fit == "always" or (declared.fit == "along" and fitting and applies):
                    settings[name] = Free()
        return settings

    def _parts(self, setting: Any, declared: Part, path: str, place: _Place, relative: bool) -> Any:
        if not declared.many:
            inner = dataclasses.replace(place, share=place.share * declared.share)
            return self.build(setting, f"{path}.", inner)
        children = []
        for index, child in enumerate(setting):
            if declared.many == "factors":
                inner = place if index == 0 else _Place(1.0, stagger=place.stagger)
                child = child if index == 0 else _anchored(child)
            else:
                like = [i for i, other in enumerate(setting) if other.family is child.family]
                stagger = place.stagger * _STAGGER ** (like.index(index) - (len(like) - 1) / 2)
                inner = _Place(place.variance, place.share / len(setting), stagger)
                if relative:
                    inner = _Place(1.0, stagger=stagger)
                    child = _anchored(child) if index == 0 else child
            children.append(self.build(child, f"{path}.{index}.", inner))
        return tuple(children)

    def _size(self, declared: Parameter, variance: float) -> float:
        length, time = declared.dimension or UNITLESS
        return variance**declared.variance * self.scales.length**length * self.scales.duration**time

    def _numbers(
        self,
        setting: Any,
        declared: Parameter,
        path: str,
        place: _Place,
        limit: tuple[float, float],
    ) -> Any:
        sizes = declared.sizes(self.scales) if declared.sizes else ()
        if declared.sizes and isinstance(setting, Free):
            setting = (setting,) * len(sizes)
        shift = (
            place.stagger ** sum(declared.dimension or UNITLESS) * place.share**declared.variance
        )
        numbers = []
        for index, (key, entry) in enumerate(entries(path, setting)):
            if isinstance(entry, Free):
                size = sizes[index] if index < len(sizes) else self._size(declared, place.variance)
                entry = self._release(key, entry, declared, size, shift, limit)
            numbers.append(entry)
        return tuple(numbers) if declared.sizes else numbers[0]

    def _release(
        self,
        path: str,
        asked: Free,
        declared: Parameter,
        size: float,
        shift: float,
        limit: tuple[float, float],
    ) -> float:
        """List one free parameter, and return its starting value."""
        lower, upper = (size * multiple for multiple in declared.search)
        # The usual box widens to take in whatever the user asked for.
        for value in (asked.start, asked.min, asked.max):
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
        start = declared.start * size * shift if asked.start is None else asked.start
        log = declared.log and lower > 0
        if asked.start is None and not lower <= start <= upper:
            start = math.sqrt(lower * upper) if log else (lower + upper) / 2
        if lower < upper:
            role = declared.role or "space"
            self.free.append(FreeParameter(path, lower, upper, size, log, role))
        return min(max(start, lower), upper)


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
    return dataclasses.replace(template, given=tuple(given.items()))
