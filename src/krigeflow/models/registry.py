"""The families that can be named in a case file."""

import dataclasses
import difflib
from collections.abc import Callable
from typing import TypeVar, dataclass_transform

from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.equations import EQUATIONS
from krigeflow.models.signatures import docstring, signature

Family = TypeVar("Family", bound=type[Component])

KINDS = ("model", "marginal", "mixing", "metric")
_FAMILIES: dict[str, dict[str, type[Component]]] = {kind: {} for kind in KINDS}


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
