"""A family in words, for `krigeflow models` and for the manual."""

import math
from collections.abc import Mapping
from typing import Any

from krigeflow.core.units import format_quantity
from krigeflow.models.component import Component
from krigeflow.models.fields import UNITLESS, Choice, Declaration, Parameter, Text
from krigeflow.models.marginal import Profile
from krigeflow.models.registry import PARAMETERS
from krigeflow.models.stationary import Isotropic, Stationary

HEADINGS = {
    "model": "Space-time models",
    "marginal": "Marginals",
    "mixing": "Mixing densities",
    "metric": "Space-time metrics",
}


def paragraphs(family: type[Component]) -> list[str]:
    """The family's docstring; the first paragraph is its summary."""
    text = (family.__doc__ or "").partition(PARAMETERS)[0]
    return [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]


def facts(family: type[Component]) -> dict[str, str]:
    found = {
        "Formula": _formula(family),
        "Validity": _validity(family),
        "Source": family.source,
        "Correction": family.correction,
    }
    return {label: text for label, text in found.items() if text}


def field_rows(family: type[Component]) -> list[tuple[str, str, str, str]]:
    """Each field's name, meaning and values, and what becomes of it when it is left out."""
    fields = family.__dataclass_fields__
    return [
        (name, declared.meaning, _values(declared), _left_out(declared, fields[name].default))
        for name, declared in family.declarations().items()
    ]


def flow_style(spec: Any, digits: int = 6) -> str:
    """A spec as one line of YAML."""
    if isinstance(spec, Mapping) and list(spec) == ["family"]:
        return spec["family"]
    if isinstance(spec, Mapping):
        return (
            "{"
            + ", ".join(f"{key}: {flow_style(value, digits)}" for key, value in spec.items())
            + "}"
        )
    if isinstance(spec, list | tuple):
        return "[" + ", ".join(flow_style(own, digits) for own in spec) + "]"
    return f"{spec:.{digits}g}" if isinstance(spec, float) else str(spec)


def _formula(family: type[Component]) -> str:
    if not family.formula or not issubclass(family, Stationary | Profile):
        return family.formula
    lags = "x, y" if issubclass(family, Isotropic) else "h, u"
    return f"ρ({'x' if issubclass(family, Profile) else lags}) = {family.formula}"


def _validity(family: type[Component]) -> str:
    if family.refusal:
        return f"Refused for kriging: {family.refusal}."
    if not family.valid_by_construction:
        return "Checked for permissibility before kriging."
    where = "Any dimension"
    if math.isfinite(family.max_dimensions):
        where = f"Dimensions up to {family.max_dimensions:g}"
    elif family.min_dimensions > 1:
        where = f"Dimensions from {family.min_dimensions}"
    elif family.condition:
        return f"Condition: {family.condition}."
    return f"{where}. Condition: {family.condition}." if family.condition else f"{where}."


def _values(declared: Declaration) -> str:
    if isinstance(declared, Text):
        return f"text, such as `{declared.options[0]}`"
    if isinstance(declared, Choice):
        return ", ".join(map(str, declared.options))
    if not isinstance(declared, Parameter):
        if declared.group:
            return "a mapping"
        if declared.many:
            return f"a list of {declared.kind}s"
        without = " or ".join(declared.withheld())
        return f"a {declared.kind}" + (f" with no {without}" if without else "")
    text = declared.interval
    if declared.dimension is None:
        text += ", a length or duration"
    elif declared.dimension != UNITLESS:
        text += f", with a unit such as {format_quantity(1e5, declared.dimension).split(' ', 1)[1]}"
    return f"a list, each in {text}" if declared.sizes else text


def _left_out(declared: Declaration, default: Any) -> str:
    if isinstance(declared, Choice):
        return "required" if isinstance(declared, Text) else str(default)
    if not isinstance(declared, Parameter):
        return flow_style(declared.default)
    if declared.fit == "along":
        return f"fitted with the rest, else {flow_style(default)}"
    return {"always": "fitted", "held": "set from the data"}.get(declared.fit) or flow_style(
        default
    )
