"""The arguments of a family that is called from Python, read by the same code as a spec."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from krigeflow.core.units import DURATION, LENGTH, Dimension, parse_quantity
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.fields import Axis, Parameter
from krigeflow.models.template import Slot, defaults, read_fields

_AXES: dict[Axis, Dimension] = {"space": LENGTH, "time": DURATION}


def read_arguments(
    family: type[Component], positional: tuple[Any, ...], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The attributes of the instance: quantities in metres and seconds, and parts built."""
    name, declarations = family.family, family.declarations()
    if positional:
        raise ModelError(
            f"{name} takes its parameters by keyword; name each of them: {', '.join(declarations)}"
        )
    given = {field: _listed(value) for field, value in given.items()}
    axis = None
    if family.kind == "marginal":
        # On its own a marginal may be spatial or temporal: the unit of its range tells which.
        fixed = [f for f, d in declarations.items() if isinstance(d, Parameter) and d.dimension]
        axis = _axis([value for field, value in given.items() if field not in fixed])
    slot = Slot(family.kind, axis, from_python=True)
    template = read_fields(family, given, slot, name)
    # Nor is it known whether it will need a sill and a range, so their defaults hold.
    optional = defaults(family).keys() - dict(template.given).keys()
    if missing := [path for path in template.unfixed() if path not in optional]:
        raise ModelError(
            f"{name} needs a value for {', '.join(missing)}; give each (a dotted one within its "
            "part), or let krigeflow.fit.fit_model estimate them"
        )
    return template.values() | ({"_axis": axis} if axis else {})


def _listed(value: Any) -> Any:
    """Arrays and other iterables as the lists that a spec has."""
    if isinstance(value, Mapping):
        return {key: _listed(entry) for key, entry in value.items()}
    if getattr(value, "ndim", None) == 0:
        return value[()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_listed(entry) for entry in value]
    return value


def _axis(value: Any) -> Axis | None:
    """The axis of the first length or duration that is written anywhere in `value`."""
    if isinstance(value, Mapping | list):
        entries = value.values() if isinstance(value, Mapping) else value
        return next(filter(None, map(_axis, entries)), None)
    if isinstance(value, Component):
        return value._axis
    for axis, dimension in _AXES.items():
        with suppress(ValueError):
            parse_quantity(value, dimension)
            return axis
    return None
