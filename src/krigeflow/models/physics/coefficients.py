"""An operator's coefficients: their units, found from its terms, and the fields that hold them."""

import dataclasses
import functools
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from krigeflow.core.units import Dimension, any_quantity, example_unit
from krigeflow.errors import ModelError
from krigeflow.models import declarations as declare
from krigeflow.models.component import Component
from krigeflow.models.fields import GROUP
from krigeflow.models.physics.grammar import LAGS, LinearOperator, OperatorTerm, parse_operator

_MEANINGS = {
    Dimension(1, -1): "a velocity",
    Dimension(2, -1): "a dispersion coefficient",
    Dimension(0, -1): "a rate",
    Dimension(1, 0): "a length",
    Dimension(0, 1): "a duration",
}


class Coefficients(Component):
    """The base of a class for each operator, whose fields are that operator's coefficients.

    It is no true dataclass, as the names are the user's, and `lambda` is a likely one.
    """

    kind: ClassVar[str] = GROUP
    family: ClassVar[str] = "the operator"
    _made_from: ClassVar[tuple[str, tuple[Dimension, ...]]]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coefficients) and self.parameters() == other.parameters()

    def __hash__(self) -> int:
        return hash(tuple(self.parameters().items()))

    def __repr__(self) -> str:
        return repr(self.parameters())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._made_from, self.parameters())


def _restored(made_from: tuple[Any, ...], values: dict[str, float]) -> Coefficients:
    return _holder(*made_from)(**values)


def holder_of(fields: Mapping[str, Any], key: str) -> type[Coefficients]:
    """The class for the `coefficients` among these keys of a `pde`."""
    given = fields.get("coefficients", {})
    operator = parse_operator(fields["operator"])
    dimensions = dimensions_of(operator, given if isinstance(given, Mapping) else {}, key)
    return _holder(fields["operator"], tuple(dimensions.values()))


@functools.cache
def _holder(text: str, dimensions: tuple[Dimension, ...]) -> type[Coefficients]:
    operator, fields = parse_operator(text), {}
    for name, dimension in zip(operator.coefficients, dimensions, strict=True):
        if hasattr(Coefficients, name) or name in ("self", "start", "min", "max"):
            raise ModelError(f"A coefficient cannot be called {name}. Give it another name.")
        fields[name] = _declared(name, dimension, operator)
        fields[name].name = name
    members = {"__dataclass_fields__": fields, "_made_from": (text, dimensions)}
    return type("Coefficients", (Coefficients,), members | {"__module__": __name__})


def _declared(name: str, dimension: Dimension, operator: LinearOperator) -> dataclasses.Field[Any]:
    terms = [term for term in operator.terms if name in dict(term.powers)]
    where = ", ".join(map(str, terms[:3])) + ", ..." * (len(terms) > 3)
    meaning = f"{_MEANINGS.get(dimension, 'a coefficient')}, in {where}"
    # One that goes with an odd derivative in space gives a direction, so it has either sign.
    if any(dict(own.powers)[name] % 2 and any(n % 2 for n in own.orders[1:]) for own in terms[:1]):
        return declare.signed(meaning, dimension)
    role: Any = "space" if dimension.length else "time"
    return declare.positive(meaning, dimension, lower=-np.inf, role=role)


def dimensions_of(
    operator: LinearOperator, given: Mapping[str, Any], key: str
) -> dict[str, Dimension]:
    """Those that give every term the same unit, and that agree with the units that are written."""
    names, terms = operator.coefficients, operator.terms
    # The unknowns are each coefficient's powers of length and time, and those of the whole.
    rows = [[dict(term.powers).get(name, 0) for name in names] + [-1] for term in terms]
    sides = [_from_axes(term) for term in terms]
    for count in range(2, len(terms) + 1):
        if _solved(rows[:count], sides[:count]) is None:
            raise ModelError(
                f"{key}: the term {terms[count - 1]} cannot have the same unit as those before it. "
                "Multiply it by a named coefficient, which can carry a unit."
            )
    written = {name: _dimension(given.get(name)) for name in names}
    for place, name in sorted(enumerate(names), key=lambda own: written[own[1]] is None):
        row = [int(place == other) for other in range(len(names) + 1)]
        settled = np.linalg.matrix_rank([*rows, row]) == np.linalg.matrix_rank(rows)
        # A plain number has no unit, unless the operator says that it must have one.
        if not settled and (written[name] or _is_number(given.get(name))):
            rows, sides = [*rows, row], [*sides, written[name] or Dimension()]
    if np.linalg.matrix_rank(rows) <= len(names):
        raise ModelError(
            f"{key}: the operator alone does not settle the units of {', '.join(names)}. Give more "
            "of them a value with a unit, such as 3 m/s, or a start, such as {start: 3 m/s}."
        )
    solution = _solved(rows, sides)
    assert solution is not None
    found = {n: Dimension(*own.round(9) + 0) for n, own in zip(names, solution, strict=False)}
    for name, own in written.items():
        if own and not np.allclose(own, found[name]):
            needed = example_unit(found[name])
            raise ModelError(
                f"{key}.coefficients.{name} is {given[name]}, but to match the operator's other "
                f"terms it needs {f'a unit such as {needed}' if needed else 'no unit'}."
            )
    return {name: Dimension(*map(float, own)) for name, own in found.items()}


def _from_axes(term: OperatorTerm) -> Dimension:
    """What its derivatives take from a term's unit, less what its lags give."""
    net = [
        order - dict(term.powers).get(lag, 0) for lag, order in zip(LAGS, term.orders, strict=True)
    ]
    return Dimension(sum(net[1:]), net[0])


def _solved(rows: list[list[int]], sides: list[Dimension]) -> np.ndarray | None:
    solution = np.linalg.lstsq(np.array(rows, float), np.array(sides, float))[0]
    return solution if np.allclose(rows @ solution, sides) else None


def _dimension(value: object) -> Dimension | None:
    for own in value.values() if isinstance(value, Mapping) else [value]:
        with suppress(ValueError):
            return any_quantity(own)[1]
    return None


def _is_number(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(map(_is_number, value.values()))
    return value not in (None, "free")
