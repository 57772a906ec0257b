"""What models and their parts have in common: a tree of declared fields."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from krigeflow.errors import ModelError
from krigeflow.models.fields import Axis, Choice, Declaration, Parameter, Part

_RANGES = {
    "space": "a length",
    "joint": "a length",
    "time": "a duration",
    "unitless": "a plain number",
}


class Component:
    """A model, marginal, mixing density or metric: an immutable value with declared fields.

    `register` makes its subclasses frozen dataclasses.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    __signature__: ClassVar[inspect.Signature] = inspect.Signature()
    _axis: Axis | None = None
    """Of a marginal whose range was given with a unit: the axis that this unit belongs to."""

    kind: ClassVar[str]
    family: ClassVar[str] = "unregistered"
    formula: ClassVar[str] = ""
    source: ClassVar[str] = ""
    correction: ClassVar[str] = ""
    """How the family departs from its printed form, and why."""
    condition: ClassVar[str] = ""
    """What validity asks beyond the bounds of each parameter, in words."""
    min_dimensions: ClassVar[int] = 1
    max_dimensions: ClassVar[float] = math.inf
    valid_by_construction: ClassVar[bool] = False
    """True if a theorem vouches for it. Otherwise its permissibility is checked before kriging."""
    refusal: ClassVar[str] = ""
    """Why kriging never accepts this family, if it does not."""

    def __init_subclass__(cls) -> None:
        # Built-in families are proven unless they say otherwise. A theorem about a parent says
        # nothing of a user's subclass.
        if "valid_by_construction" not in vars(cls):
            built_in = cls.__module__.startswith("krigeflow.models.")
            cls.valid_by_construction = built_in and not cls.refusal

    def __init__(self, /, *positional: Any, **given: Any) -> None:
        # Fits give every field in its final form, thousands of times, and skip the parsing.
        if positional or not _is_final(given, self.declarations()):
            from krigeflow.models.spec import read_arguments

            given = read_arguments(type(self), positional, given)
        for name, value in given.items():
            object.__setattr__(self, name, value)
        self.__post_init__()

    def __post_init__(self) -> None:
        for name, declared in self.declarations().items():
            object.__setattr__(self, name, self._checked(name, declared))

    @classmethod
    @functools.cache
    def declarations(cls) -> dict[str, Declaration]:
        """Each field's declaration by name: its meaning, bounds and unit, or the part it takes."""
        fields = getattr(cls, "__dataclass_fields__", {}).values()
        return {f.name: f.metadata["declaration"] for f in fields if "declaration" in f.metadata}

    @classmethod
    def rewrite(cls, spec: dict[str, Any]) -> dict[str, Any]:
        """Translate other ways of writing this family into its own fields.

        Parameters
        ----------
        spec : dict
            The keys as the user gave them, without `family`.
        """
        return spec

    @classmethod
    def limits(cls, fixed: Mapping[str, Any], dimensions: int) -> dict[str, tuple[float, float]]:
        """Narrower bounds, by dotted path, within which a fit keeps the model valid.

        Parameters
        ----------
        fixed : mapping
            The fields that are not fitted, by name.
        dimensions : int
            The number of spatial dimensions, distance axes included.
        """
        return {}

    def objection(self, dimensions: float) -> str | None:
        """Why these parameters are known not to give a covariance, or None.

        Parameters
        ----------
        dimensions : int
            The number of spatial dimensions, distance axes included.
        """
        return None

    def proven(self, dimensions: float) -> bool:
        """Whether a theorem makes these parameters valid, provided that there is no `objection`.

        Parameters
        ----------
        dimensions : int
            The number of spatial dimensions, distance axes included.
        """
        return self.valid_by_construction

    def implications(self) -> list[tuple[str, str]]:
        """Physical quantities that follow from the parameters: each one's meaning and value."""
        return []

    def parts(self) -> Iterator[tuple[str, Part, "Component"]]:
        """The path, declaration and value of each direct sub-model."""
        for name, declared in self.declarations().items():
            if isinstance(declared, Part):
                for path, child in entries(name, getattr(self, name)):
                    yield path, declared, child

    def parameters(self) -> dict[str, float]:
        """Every numeric parameter, in metres and seconds, by dotted path such as `space.range`."""
        found: dict[str, float] = {}
        for name, declared in self.declarations().items():
            if isinstance(declared, Parameter):
                found.update(entries(name, getattr(self, name)))
        for path, declared, child in self.parts():
            for name, value in child.parameters().items():
                if name not in declared.withheld():
                    found[f"{path}.{name}"] = value
        return found

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with some parameters changed.

        Parameters
        ----------
        values : mapping of str to float
            New values in metres and seconds, by the dotted paths of `parameters()`.
        """
        known = self.parameters()
        for path in values.keys() - known.keys():
            raise ModelError(f"{self.family} has no parameter {path!r}; it has {', '.join(known)}")
        return _replaced(self, values)

    def _checked(self, name: str, declared: Declaration) -> Any:
        value, key = getattr(self, name), f"{self.family}.{name}"
        if isinstance(declared, Choice):
            if fault := declared.fault(value):
                raise ModelError(f"{key} {fault}")
            return value
        if isinstance(declared, Parameter):
            if declared.sizes:
                return tuple(_number(key, declared, entry) for entry in value)
            return _number(key, declared, value)
        children = tuple(value) if declared.many else (value,)
        if not children or any(getattr(c, "kind", None) != declared.kind for c in children):
            raise ModelError(f"{key} must hold a {declared.kind}, not {value!r}")
        for child in children:
            _check_use(key, declared, child)
            if child._axis:
                self._check_axis(key, declared, child._axis)
        return children if declared.many else value

    def _check_axis(self, key: str, declared: Part, written: Axis) -> None:
        """Refuse a range in days for a spatial marginal, and the like."""
        if declared.axis is None and self._axis is None:
            object.__setattr__(self, "_axis", written)
        needed = _RANGES[declared.axis or self._axis or written]
        if needed != _RANGES[written]:
            raise ModelError(f"{key} has {_RANGES[written]} for its range; give it {needed}")


def _is_final(given: Mapping[str, Any], declarations: Mapping[str, Declaration]) -> bool:
    """Whether these are all the fields, as numbers, choices and components, or tuples of them."""
    if given.keys() != declarations.keys():
        return False
    for name, declared in declarations.items():
        value = given[name]
        if isinstance(declared, Choice):
            continue
        kind, many = (
            (Component, declared.many) if isinstance(declared, Part) else (float, declared.sizes)
        )
        if not many:
            if not isinstance(value, kind):
                return False
        elif not (isinstance(value, tuple) and all(isinstance(entry, kind) for entry in value)):
            return False
    return True


def _check_use(key: str, declared: Part, child: Component) -> None:
    for name, kept in declared.withheld().items():
        if getattr(child, name, kept) != kept:
            raise ModelError(f"{key} takes no {name} of its own; give it one level up")
    if declared.correlation and not getattr(child, "bounded", True):
        raise ModelError(
            f"{key} must be a correlation, which an unbounded marginal is not; add that as a "
            "`spatial` or `temporal` term of a sum"
        )
    if declared.correlation and getattr(child, "nugget", 0) > 1:
        raise ModelError(f"{key}.nugget is a share of the variance, so at most 1")


def entries(name: str, value: Any) -> list[tuple[str, Any]]:
    """A field's value by its path, or each entry of a list by its own."""
    if isinstance(value, tuple):
        return [(f"{name}.{index}", entry) for index, entry in enumerate(value)]
    return [(name, value)]


def _number(key: str, declared: Parameter, value: float) -> float:
    value = float(value)
    if declared.admits(value):
        return value
    # An optimiser that rescales its variables overshoots a bound by a rounding error.
    nearest = min(max(value, declared.lower), declared.upper)
    if abs(nearest - value) <= 1e-12 and declared.admits(nearest):
        return nearest
    raise ModelError(f"{key} is {value:g}, but must lie in {declared.interval}")


def _replaced(node: Any, values: Mapping[str, float]) -> Any:
    if isinstance(node, float):
        return values[""]
    groups: dict[str, dict[str, float]] = {}
    for path, value in values.items():
        head, _, rest = path.partition(".")
        groups.setdefault(head, {})[rest] = value
    if isinstance(node, tuple):
        items = list(node)
        for index, group in groups.items():
            items[int(index)] = _replaced(items[int(index)], group)
        return tuple(items)
    changes = {name: _replaced(getattr(node, name), group) for name, group in groups.items()}
    return type(node)(**{name: getattr(node, name) for name in node.declarations()} | changes)
