"""A family's call signature and its documented parameters, both made from its declarations."""

import dataclasses
import inspect

from krigeflow.core.units import DURATION, LENGTH, SPEED
from krigeflow.models.component import Component
from krigeflow.models.fields import UNITLESS, Choice, Declaration, Parameter, Part

PARAMETERS = "\n\nParameters\n----------\n"
_UNITS = {LENGTH: "metres", DURATION: "seconds", SPEED: "m/s", None: "metres or seconds"}


def signature(family: type[Component]) -> inspect.Signature:
    """Every field as a keyword. The default of a part is its spec."""
    keywords = []
    for name, declared in family.declarations().items():
        field = family.__dataclass_fields__[name]
        default = declared.default if isinstance(declared, Part) else field.default
        default = inspect.Parameter.empty if default is dataclasses.MISSING else default
        keywords.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    return inspect.Signature(keywords)


def docstring(family: type[Component]) -> str:
    """The family's own docstring, followed by a numpydoc section on its parameters."""
    entries = [
        f"{name} : {_type(declared)}\n    {declared.meaning}{_values(declared)}."
        for name, declared in family.declarations().items()
    ]
    own = inspect.cleandoc(family.__doc__ or "")
    return own if PARAMETERS in own or not entries else own + PARAMETERS + "\n".join(entries)


def _type(declared: Declaration) -> str:
    if isinstance(declared, Choice):
        return "{" + ", ".join(map(repr, declared.options)) + "}"
    if isinstance(declared, Part):
        return "list of " * bool(declared.many) + f"{declared.kind}, str or mapping"
    number = "int" if declared.whole else "float"
    return "list of " * bool(declared.sizes) + number + " or str" * (declared.dimension != UNITLESS)


def _values(declared: Declaration) -> str:
    if isinstance(declared, Part) and declared.withheld():
        return f"; it takes no {' or '.join(declared.withheld())}"
    if not isinstance(declared, Parameter):
        return ""
    bounds = f"; in {declared.interval}"
    if declared.variance and declared.dimension == UNITLESS:
        power = "squared" if declared.variance == 1 else f"to the power {2 * declared.variance}"
        return f"{bounds}, in the data's unit {power}"
    if declared.dimension == UNITLESS:
        return bounds
    powers = zip(("m", "s"), declared.dimension or UNITLESS, strict=True)
    unit = _UNITS.get(declared.dimension) or " ".join(f"{u}^{p:g}" for u, p in powers if p)
    return f"{bounds}, as text with a unit or as a number in {unit}"
