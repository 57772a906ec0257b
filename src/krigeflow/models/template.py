"""A spec read and checked: a model's tree, with each number fixed or left to a fit."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from krigeflow.core.units import DURATION, LENGTH, parse_quantity
from krigeflow.errors import ModelError
from krigeflow.models.component import Component, entries
from krigeflow.models.equations import EQUATIONS
from krigeflow.models.fields import UNITLESS, Axis, Choice, Parameter, Part, Text
from krigeflow.models.registry import families, find, suggestion


@dataclass(frozen=True)
class Free:
    """A number to be fitted, with whatever the user said of it."""

    start: float | None = None
    min: float | None = None
    max: float | None = None


class _Converted(float):
    """A number that needs no unit, being in metres and seconds."""


@dataclass(frozen=True)
class Slot:
    """The position that a component fills in its parent, which sets its units and parameters.

    A marginal in the `time` slot of a separable model has a duration for its range, and no sill.
    """

    kind: str = "model"
    axis: Axis | None = None
    correlation: bool = False
    withheld: tuple[str, ...] = ()
    from_python: bool = False
    """Whether a part may be an instance, and a quantity a plain number in metres and seconds."""

    def inner(self, part: Part) -> "Slot":
        axis, withheld = part.axis or self.axis, tuple(part.withheld())
        return Slot(part.kind, axis, part.correlation, withheld, self.from_python)

    def declarations(self, family: type[Component]) -> dict[str, Parameter | Part | Choice]:
        """The family's fields, with the units, roles and bounds that they have here."""
        return {
            name: self._adapted(name, declared) if isinstance(declared, Parameter) else declared
            for name, declared in family.declarations().items()
            if name not in self.withheld
        }

    def _adapted(self, name: str, declared: Parameter) -> Parameter:
        changes: dict[str, Any] = {}
        if self.correlation and name == "nugget":
            changes = {"upper": 1.0, "search": (0.0, 0.999), "variance": 0, "role": None}
        if declared.dimension is None and self.axis == "unitless":
            changes = {"dimension": UNITLESS, "fit": "never"}
        elif declared.dimension is None:
            changes["dimension"] = DURATION if self.axis == "time" else LENGTH
        if changes.get("role", declared.role) is None:
            changes["role"] = "time" if self.axis == "time" else "space"
        return dataclasses.replace(declared, **changes)


@dataclass(frozen=True)
class Template:
    """A family with what its spec gave for each field.

    That is a number, a `Free`, a choice, the template of a part, or a tuple of those.
    """

    family: type[Component]
    slot: Slot
    given: tuple[tuple[str, Any], ...]
    instance: Component | None = None
    """Stands in place of `given` where a part was passed ready-made."""

    def unfixed(
        self, prefix: str = "", fits: tuple[str, ...] = ("always", "held")
    ) -> Iterator[str]:
        """The dotted paths of the parameters that have no value.

        These are the ones marked free, and those left out whose declared `fit` is among `fits`.
        """
        if self.instance is not None:
            return
        given = dict(self.given)
        for name, declared in self.slot.declarations(self.family).items():
            if name not in given:
                if isinstance(declared, Parameter) and declared.fit in fits:
                    yield prefix + name
                continue
            for path, entry in entries(prefix + name, given[name]):
                if isinstance(entry, Template):
                    yield from entry.unfixed(f"{path}.", fits)
                elif isinstance(entry, Free):
                    yield path

    def fixed(self) -> Any:
        """Build the component. Every parameter must have a value or a default."""
        return self.family(**self.values()) if self.instance is None else self.instance

    def values(self) -> dict[str, Any]:
        """Every field of the component, with its parts built."""

        def value(entry: Any) -> Any:
            if isinstance(entry, tuple):
                return tuple(map(value, entry))
            return entry.fixed() if isinstance(entry, Template) else entry

        return defaults(self.family) | {name: value(entry) for name, entry in self.given}


def defaults(family: type[Component]) -> dict[str, Any]:
    """The default of each parameter and choice that has one."""
    fields = family.__dataclass_fields__
    return {
        name: fields[name].default
        for name in family.declarations()
        if fields[name].default is not dataclasses.MISSING
    }


def read(spec: object, slot: Slot, key: str) -> Template:
    """Parse a family's name or mapping. `key` is its dotted path, for messages."""
    if slot.from_python and isinstance(spec, Component):
        return Template(type(spec), slot, (), spec)
    if isinstance(spec, str):
        spec = {"family": spec}
    if not isinstance(spec, Mapping) or "family" not in spec:
        raise ModelError(
            f"{key} must be a family's name, or a mapping with the key `family`, not {spec!r}"
        )
    name = spec["family"]
    if slot.kind == "model" and str(name) in EQUATIONS:
        changes = {field: value for field, value in spec.items() if field != "family"}
        return read(overlay(EQUATIONS[name], changes), slot, key)
    if slot.kind == "model" and str(name) in families("marginal").keys() - families().keys():
        return read({"family": "metric", "joint": spec}, slot, key)
    fields = {field: value for field, value in spec.items() if field != "family"}
    return read_fields(find(slot.kind, name, key), fields, slot, key)


def read_fields(family: type[Component], fields: dict[str, Any], slot: Slot, key: str) -> Template:
    """Check what is given for the fields of a known family."""
    name, declarations, fields = family.family, slot.declarations(family), family.rewrite(fields)
    for field in [field for field in fields if field not in declarations]:
        if field in slot.withheld:
            raise ModelError(f"{key}.{field}: this part has none of its own; give it one level up")
        raise ModelError(
            f"{key}.{field}: {name} has no such parameter; {suggestion(field, list(declarations))}"
            f"it takes {', '.join(declarations) or 'none here'}"
        )
    given: dict[str, Any] = {}
    for field, declared in declarations.items():
        where = f"{key}.{field}"
        if isinstance(declared, Part) and declared.group:
            given[field] = _group(fields, field, declared, slot, key)
        elif isinstance(declared, Part):
            part = overlay(declared.default, fields[field]) if field in fields else declared.default
            given[field] = _parts(part, declared, slot, where)
        elif field in fields and isinstance(declared, Parameter):
            value = _with_units(fields[field], declared) if slot.from_python else fields[field]
            given[field] = _settings(value, declared, where)
        elif isinstance(declared, Choice) and (field in fields or isinstance(declared, Text)):
            given[field] = _choice(fields.get(field), declared, where)
    return Template(family, slot, tuple(given.items()))


def overlay(base: Any, spec: Any) -> Any:
    """`spec`, completed from `base` if it is a mapping that names no family."""
    if not isinstance(spec, Mapping) or "family" in spec or not isinstance(base, str | Mapping):
        return spec
    if isinstance(base, str):
        return {"family": base, **spec}
    nested = {key for key, value in base.items() if isinstance(value, Mapping) and key in spec}
    return {**base, **spec, **{key: overlay(base[key], spec[key]) for key in nested}}


def _group(fields: dict[str, Any], field: str, declared: Part, slot: Slot, key: str) -> Template:
    assert declared.group
    spec, inner = fields.get(field, declared.default), slot.inner(declared)
    if slot.from_python and isinstance(spec, Component):
        return Template(type(spec), inner, (), spec)
    # As in `forcing: white`, one word stands for every field.
    if not isinstance(spec, Mapping | str):
        raise ModelError(f"{key}.{field} must be a mapping, not {spec!r}")
    family = declared.group(fields, key)
    own = dict.fromkeys(family.declarations(), spec) if isinstance(spec, str) else dict(spec)
    return read_fields(family, own, inner, f"{key}.{field}")


def _parts(spec: object, declared: Part, slot: Slot, key: str) -> Template | tuple[Template, ...]:
    inner = slot.inner(declared)
    if not declared.many:
        return read(spec, inner, key)
    if not isinstance(spec, list | tuple) or not spec:
        raise ModelError(f"{key} must be a list of one {declared.kind} or more, not {spec!r}")
    return tuple(read(entry, inner, f"{key}.{index}") for index, entry in enumerate(spec))


def _choice(value: object, declared: Choice, key: str) -> object:
    if fault := declared.fault(value):
        raise ModelError(f"{key} {fault}")
    return next((own for own in declared.options if own == value), value)


def _with_units(value: object, declared: Parameter) -> object:
    """Mark plain numbers as being in metres and seconds."""
    if isinstance(value, list | tuple):
        return [_with_units(entry, declared) for entry in value]
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        return _Converted(value)
    return value


def _settings(value: object, declared: Parameter, key: str) -> object:
    # Only a list with an entry for each axis has a length that `free` could take from the data.
    if declared.sizes is None or (value == "free" and declared.fit != "never"):
        return _setting(value, declared, key)
    if not isinstance(value, list | tuple):
        raise ModelError(f"{key} must be a list, whose entries may be `free`, not {value!r}")
    return tuple(_setting(entry, declared, f"{key}.{index}") for index, entry in enumerate(value))


def _setting(value: object, declared: Parameter, key: str) -> float | Free:
    if declared.whole and (value == "free" or isinstance(value, Mapping)):
        raise ModelError(f"{key} is a whole number, and cannot be fitted")
    if value == "free":
        return Free()
    if not isinstance(value, Mapping):
        return _number(value, declared, key)
    for word in [word for word in value if word not in ("start", "min", "max")]:
        raise ModelError(f"{key}.{word}: a fitted parameter takes only start, min and max")
    numbers = {word: _number(entry, declared, f"{key}.{word}") for word, entry in value.items()}
    ordered = [numbers[word] for word in ("min", "start", "max") if word in numbers]
    if ordered != sorted(ordered) or numbers.get("min", -math.inf) == numbers.get("max"):
        raise ModelError(f"{key}: min must be below max, and start must lie between them")
    return Free(**numbers)


def _number(value: Any, declared: Parameter, key: str) -> float:
    # Zero is the same in any unit. YAML reads 1e-3 as text, which float() accepts.
    if declared.dimension in (None, UNITLESS) or value == 0 or isinstance(value, bool | _Converted):
        try:
            number = float(str(value))
        except ValueError:
            raise ModelError(f"{key} must be a plain number, not {value!r}") from None
    else:
        try:
            number = parse_quantity(value, declared.dimension or UNITLESS)
        except ValueError as error:
            raise ModelError(f"{key}: {error}") from None
    if not declared.admits(number):
        raise ModelError(f"{key} is {value}, but must lie in {declared.interval}")
    return number


def read_model(spec: object) -> Template:
    """Check a whole model's spec, which may carry a `name`."""
    if isinstance(spec, Mapping):
        label = spec.get("name") or spec.get("family") or "model"
        return read({k: v for k, v in spec.items() if k != "name"}, Slot(), str(label))
    return read(spec, Slot(), "model")
