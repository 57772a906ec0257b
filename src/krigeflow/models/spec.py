"""Models to and from plain mappings, as they stand in a case file or in model.yaml."""

from collections.abc import Mapping
from typing import Any

from krigeflow.core.units import format_quantity
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.fields import UNITLESS, Declaration, Parameter, Part
from krigeflow.models.model import Model
from krigeflow.models.template import Slot, read_model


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
    return {"family": component.family} | {
        name: plain(getattr(component, name), declared) for name, declared in fields
    }
