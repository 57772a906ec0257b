"""Models to and from plain mappings: those of a case file, and a class's keyword arguments."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from krigeflow.core.units import DURATION, LENGTH, Dimension, format_quantity, parse_quantity
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.fields import GROUP, UNITLESS, Axis, Declaration, Parameter, Part
from krigeflow.models.model import Model
from krigeflow.models.template import Slot, defaults, read_fields, read_model

_AXES: dict[Axis, Dimension] = {"space": LENGTH, "time": DURATION}


def from_spec(spec: Mapping[str, Any]) -> Model:
    """Build the model that a mapping describes in full.

    Parameters
    ----------
    spec : mapping
        `family` and its parameters, as in a case file. Lengths, durations and speeds are text with
        a unit, such as "30 km"; a plain number is refused for them.

    Returns
    -------
    Model
        An instance of the family's class.
    """
    template = read_model(spec)
    if missing := list(template.unfixed()):
        raise ModelError(f"{template.family.family} needs a value for {', '.join(missing)}")
    return template.fixed()


def to_spec(model: Model) -> dict[str, Any]:
    """Write a model as a mapping, with units, that `from_spec` and a case file accept.

    Parameters
    ----------
    model : Model
        The covariance model.
    """
    return _spec(model, Slot())


def _spec(component: Component, slot: Slot) -> dict[str, Any]:
    def plain(value: Any, declared: Declaration) -> Any:
        if isinstance(value, tuple):
            return [plain(entry, declared) for entry in value]
        if isinstance(declared, Part):
            return _spec(value, slot.inner(declared))
        if isinstance(declared, Parameter) and declared.dimension not in (None, UNITLESS):
            return format_quantity(value, declared.dimension or UNITLESS)
        return int(value) if isinstance(declared, Parameter) and declared.whole else value

    fields = slot.declarations(type(component)).items()
    return ({} if slot.kind == GROUP else {"family": component.family}) | {
        name: plain(getattr(component, name), declared) for name, declared in fields
    }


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
