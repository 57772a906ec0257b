"""The families that can be named in a case file."""

import dataclasses
import difflib
from collections.abc import Callable
from typing import TypeVar, dataclass_transform

from krigeflow.errors import ModelError
from krigeflow.models.component import Component

Family = TypeVar("Family", bound=type[Component])

_FAMILIES: dict[str, dict[str, type[Component]]] = {}


@dataclass_transform(frozen_default=True, kw_only_default=True)
def declared(cls: Family) -> Family:
    """Make a frozen dataclass of a base class that lends its fields to several families."""
    return dataclasses.dataclass(frozen=True, kw_only=True)(cls)  # type: ignore[return-value]


@dataclass_transform(frozen_default=True, kw_only_default=True)
def register(name: str) -> Callable[[Family], Family]:
    """Make a frozen dataclass of a family, and let case files use it by `name`."""

    def add(cls: Family) -> Family:
        known = _FAMILIES.setdefault(cls.kind, {})
        if name in known:
            raise ModelError(f"there is already a {cls.kind} named {name!r}; choose another name")
        for field in dataclasses.fields(declared(cls)):
            if "declaration" not in field.metadata or field.name in ("name", "family"):
                raise ModelError(
                    f"{name}.{field.name} must be declared with parameter(), part() or the like, "
                    "and not be called name or family"
                )
        cls.family = name
        # A theorem about a parent says nothing of a user's subclass.
        if not cls.__module__.startswith("krigeflow.models."):
            cls.valid_by_construction = vars(cls).get("valid_by_construction", False)
        elif "valid_by_construction" not in vars(cls):
            cls.valid_by_construction = not cls.refusal
        known[name] = cls
        return cls

    return add


def families(kind: str = "model") -> dict[str, type[Component]]:
    """The families of one kind by name: space-time `model`s, `marginal`s, and so on."""
    return dict(_FAMILIES.get(kind, {}))


def find(kind: str, name: object, key: str) -> type[Component]:
    known = _FAMILIES[kind]
    if isinstance(name, str) and name in known:
        return known[name]
    raise ModelError(
        f"{key}: there is no {kind} family {name!r}; {suggestion(name, list(known))}"
        "`krigeflow models` lists them"
    )


def suggestion(word: object, known: list[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {close[0]!r}? " if close else ""
