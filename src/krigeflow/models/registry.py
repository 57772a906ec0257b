"""The families that can be named in a case file, each made a documented, callable class."""

import dataclasses
import difflib
import inspect
from collections.abc import Callable
from typing import TypeVar, dataclass_transform

from krigeflow.core.units import DURATION, LENGTH, SPEED
from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.equations import EQUATIONS
from krigeflow.models.fields import UNITLESS, Choice, Declaration, Parameter, Part, Text

Family = TypeVar("Family", bound=type[Component])

KINDS = ("model", "marginal", "mixing", "metric")
_FAMILIES: dict[str, dict[str, type[Component]]] = {kind: {} for kind in KINDS}
PARAMETERS = "\n\nParameters\n----------\n"
_UNITS = {LENGTH: "metres", DURATION: "seconds", SPEED: "m/s", None: "metres or seconds"}


@dataclass_transform(frozen_default=True, kw_only_default=True)
def declared(cls: Family) -> Family:
    """Make a frozen dataclass of a base class that lends its fields to several families."""
    own = cls.__doc__
    dataclasses.dataclass(frozen=True, kw_only=True, init=False)(cls)
    # A dataclass with no docstring is given its signature for one.
    cls.__doc__ = own
    cls.__doc__, cls.__signature__ = docstring(cls), signature(cls)
    return cls


@dataclass_transform(frozen_default=True, kw_only_default=True)
def register(name: str) -> Callable[[Family], Family]:
    """A class decorator that makes a family a frozen dataclass, which case files can name.

    Parameters
    ----------
    name : str
        The name for case files, which no other family of its kind may have.
    """

    def add(cls: Family) -> Family:
        if getattr(cls, "kind", None) not in KINDS:
            raise ModelError(
                f"{name} must subclass Model, Stationary, Isotropic, Profile or Mixing"
            )
        known = _FAMILIES[cls.kind]
        if name in known or name in EQUATIONS:
            raise ModelError(f"there is already a {cls.kind} named {name!r}; choose another name")
        for field in dataclasses.fields(declared(cls)):
            if "declaration" not in field.metadata or field.name in ("name", "family"):
                raise ModelError(
                    f"{name}.{field.name} must be declared with parameter(), part() or the like, "
                    "and not be called name or family"
                )
        cls.family = name
        known[name] = cls
        return cls

    return add


def families(kind: str = "model") -> dict[str, type[Component]]:
    """The classes of the registered families of one kind, by their names in a case file.

    Parameters
    ----------
    kind : {'model', 'marginal', 'mixing', 'metric'}
        Space-time models, their marginals, mixing densities or space-time metrics.
    """
    return dict(_FAMILIES[kind])


def forget(module: str) -> None:
    """Drop the families that one module registered."""
    for known in _FAMILIES.values():
        for name in [name for name, cls in known.items() if cls.__module__ == module]:
            del known[name]


def find(kind: str, name: object, key: str) -> type[Component]:
    known = _FAMILIES[kind]
    if isinstance(name, str) and name in known:
        return known[name]
    names = [*known, *_FAMILIES["marginal"], *EQUATIONS] if kind == "model" else list(known)
    raise ModelError(
        f"{key}: there is no {kind} family {name!r}; {suggestion(name, names)}"
        "`krigeflow models` lists them"
    )


def suggestion(word: object, known: list[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {close[0]!r}? " if close else ""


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
    if isinstance(declared, Text):
        return "str"
    if isinstance(declared, Part) and declared.group:
        return "mapping"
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
