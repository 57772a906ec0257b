"""Whether a family of metrics holds a covariance, and which model stands for it in a case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from krigeflow.core.units import DURATION, LENGTH, SPEED, Dimension, format_quantity

# The rates per metre among which a decaying exponential is sought, and the one that is preferred.
RATES, PREFERRED_RATE, TRIALS = (1e-9, 1e3), 1e-3, 20_000
NEEDS_VALUES = " For a model to paste, give every coefficient a value."


@dataclass(frozen=True)
class SolvedMetrics:
    """Δp² is `square`, for any `constants`. `factors` are the law's, by their orders."""

    square: sp.Expr
    constants: list[sp.Symbol]
    axes: Sequence[sp.Symbol]
    values: Mapping[sp.Symbol, float]
    factors: Mapping[tuple[int, ...], sp.Expr]

    def matrix(self, square: sp.Expr) -> sp.Matrix:
        return (sp.hessian(square, self.axes) / 2).applyfunc(sp.expand)

    def slopes(self, square: sp.Expr) -> list[sp.Expr]:
        return [sp.expand(square.diff(a).subs(dict.fromkeys(self.axes, 0))) for a in self.axes]

    def numbers(self, expression: Any, but: Sequence[sp.Symbol] = ()) -> Any:
        """With 1 for whatever has no value."""
        rest = expression.free_symbols - set(but)
        return expression.xreplace({own: sp.Float(self.values.get(own, 1)) for own in rest})

    def is_known(self, expression: Any) -> bool:
        return expression.free_symbols <= set(self.values)

    def quantity(self, expression: sp.Expr, dimension: Dimension) -> str:
        if not self.is_known(expression):
            return "free"
        return format_quantity(float(self.numbers(expression)), dimension, 12)


class Verdict(NamedTuple):
    permissible: bool
    verdict: str
    example: str | None = None
    spec: dict[str, Any] | None = None


def written(square: sp.Expr, constants: Sequence[sp.Symbol] = ()) -> str:
    """Each constant times its own term, where it has one."""
    if constants and not any(square.diff(own).has(*constants) for own in constants):
        rest = square.xreplace(dict.fromkeys(constants, 0))
        square = rest + sum(own * sp.factor(square.diff(own)) for own in constants)
    return str(square).replace("**", "^")


def judged(family: SolvedMetrics, any_profile: bool) -> Verdict:
    even = [own for own in _members(family) if not any(family.slopes(own))]
    if valid := [own for own in even if _rank(family, own)]:
        # A sum of members is one too, if the constants enter linearly.
        member = max(valid + [sum(valid)] * _is_linear(family), key=lambda own: _rank(family, own))
        return _of_distance(family, member, _rank(family, member), any_profile)
    if not any_profile and family.matrix(family.square).is_zero_matrix:
        return _of_exponential(family)
    return Verdict(
        False,
        "No permissible member was found. A covariance needs a Δp² that is never negative, and "
        "that is the same at opposite lags.",
    )


def _is_linear(family: SolvedMetrics) -> bool:
    square, constants = family.square, family.constants
    scaled = square.xreplace({own: 2 * own for own in constants})
    return sp.expand(scaled - 2 * square) == 0


def _members(family: SolvedMetrics) -> Iterator[sp.Expr]:
    """First one that is isotropic in space, and then those of a single constant."""
    square, constants = family.square, family.constants
    wanted = [
        *(family.matrix(square)[1:, 1:] - sp.eye(len(family.axes) - 1)),
        *family.slopes(square),
    ]
    if _is_linear(family):
        for solution in sp.linsolve(wanted, constants):
            member = square.xreplace(dict(zip(constants, solution, strict=True)))
            yield from (member, member.xreplace(dict.fromkeys(constants, 0)))
    zeros = dict.fromkeys(constants, sp.S.Zero)
    yield from (square.xreplace(zeros | {own: s}) for own in constants for s in (1, -1))
    yield square.xreplace(zeros)


def _rank(family: SolvedMetrics, member: sp.Expr) -> int:
    """Of its quadratic form; 0 if that is negative anywhere."""
    matrix = np.array(family.numbers(family.matrix(member)), complex)
    if matrix.imag.any() or not np.isfinite(matrix).all():
        return 0
    scale = np.sqrt(np.abs(matrix.diagonal())) + (matrix.diagonal() == 0)
    sizes = np.linalg.eigvalsh(matrix.real / np.outer(scale, scale))
    return int(np.sum(sizes > 1e-9)) if sizes[0] > -1e-9 else 0


def _of_distance(family: SolvedMetrics, member: sp.Expr, rank: int, any_profile: bool) -> Verdict:
    said = "Permissible where Δp² is never negative and has no linear term"
    if any_profile:
        said += (
            f". The example takes any profile that is valid in {rank} dimension{'s' * (rank > 1)}"
        )
    said += "."
    if rank < len(family.axes):
        said += " It is only semi-definite, so keep a nugget or add another model."
    matrix = family.matrix(member)
    spec = _named(family, matrix, rank) if any_profile else None
    if spec is None and family.is_known(matrix):
        numbers = np.array(family.numbers(matrix), float)
        profile: dict[str, Any] = {"family": "gaussian"}
        if any_profile:
            # So that Δp is in metres.
            numbers /= numbers.diagonal()[1:].max() or numbers[0, 0]
            profile = {"family": "exponential", "range": {"start": 1000, "min": 0.01, "max": 1e8}}
        form = {"family": "general", "ranges": ["1 m"], "time_range": "1 s"}
        upper = {"quadratic": numbers[np.triu_indices(len(numbers))].tolist()}
        spec = {"family": "space_time_metric", "form": form | upper, "profile": profile}
    return Verdict(True, said + NEEDS_VALUES * (spec is None), _as_squares(family, matrix), spec)


def _as_squares(family: SolvedMetrics, matrix: sp.Matrix) -> str:
    """By completing the squares, space first."""
    total, lags = sp.S.Zero, sp.Matrix(family.axes)
    for place in [*range(1, len(lags)), 0]:
        if (pivot := matrix[place, place]) != 0:
            column = (matrix[:, place] / pivot).applyfunc(sp.simplify)
            total += pivot * column.dot(lags) ** 2
            matrix = (matrix - pivot * column * column.T).applyfunc(sp.simplify)
    return written(total)


def _named(family: SolvedMetrics, matrix: sp.Matrix, rank: int) -> dict[str, Any] | None:
    """A family of the catalogue that has this metric. What has no value is left to a fit."""
    space, mixed = matrix[1:, 1:], matrix[1:, 0]
    if space == sp.eye(len(mixed)) and mixed.is_zero_matrix and matrix[0, 0] != 0:
        return {"family": "isotropy_law", "a": family.quantity(sp.sqrt(matrix[0, 0]), SPEED)}
    if mixed.is_zero_matrix:
        return None
    if space == sp.eye(len(mixed)) and rank == len(mixed):
        if len(mixed) > 1 and len(set(mixed)) == 1:
            return {"family": "advection_law", "a": family.quantity(-mixed[0], SPEED)}
        return {"family": "frozen", "velocity": [family.quantity(-own, SPEED) for own in mixed]}
    if rank == 1:
        velocity = [family.quantity(sp.simplify(-own / space.trace()), SPEED) for own in mixed]
        return {"family": "along_wind", "velocity": velocity, "space": "exponential"}
    return None


def _of_exponential(family: SolvedMetrics) -> Verdict:
    """Δp² is linear, so it is mirrored to the other lags. Then it must fall with time."""
    slopes, random = family.slopes(family.square), np.random.default_rng(0)
    least, most = np.log(RATES)
    trials = np.exp(random.uniform(least, most, (len(family.constants), TRIALS)))
    trials *= random.choice([-1, 1], trials.shape)
    # Only numbers and our own constants reach the function.
    rates = sp.lambdify(
        family.constants, [family.numbers(own, family.constants) for own in slopes], dummify=True
    )
    with np.errstate(all="ignore"):
        in_time, *in_space = np.broadcast_arrays(*rates(*trials), np.zeros(TRIALS))[:-1]
    rate = written(sp.factor(slopes[0]))
    if not (falls := (in_time.real > 0) & np.isreal([in_time, *in_space]).all(axis=0)).any():
        return Verdict(
            False,
            f"Not permissible. Its rate of fall with the time lag, {rate}, is never above 0, so "
            "the solution does not fade with time and is no covariance.",
        )
    said = (
        f"Permissible with absolute lags, where the rate of fall with time, {rate}, is above 0. "
        "The law then holds at positive time lags, where each lag has the sign of its factor."
    )
    if spec := _flow_law(family):
        return Verdict(True, said, None, spec)
    if not all(own.free_symbols <= {*family.values, *family.constants} for own in slopes):
        return Verdict(True, said + NEEDS_VALUES)
    sizes = np.abs(in_space).clip(1e-300)
    best = np.where(falls, np.abs(np.log(sizes / PREFERRED_RATE)).max(axis=0), np.inf).argmin()
    time = {"family": "exponential", "range": format_quantity(1 / in_time[best].real, DURATION, 12)}
    ranges = [format_quantity(1 / own, LENGTH, 12) for own in sizes[:, best]]
    said += (
        " The model is one such member. Choose ranges that suit your data, and the time to match."
    )
    return Verdict(
        True, said, None, {"family": "product_exponential", "ranges": ranges, "time": time}
    )


def _flow_law(family: SolvedMetrics) -> dict[str, Any] | None:
    """If the law is that of subsurface flow, whose family fits the range and keeps to the law."""
    steps = np.eye(len(family.axes), dtype=int)
    (storage, *first), second = (
        [tuple(own) for own in rows.tolist()] for rows in (steps, 2 * steps[1:])
    )
    factors = family.factors
    varies = any(own.has(*family.axes) for own in factors.values())
    if varies or not {storage, *second} <= set(factors) <= {storage, *first, *second}:
        return None
    spreading = list({sp.simplify(-factors[own] / factors[storage]) for own in second})
    gradient = [-factors.get(own, sp.S.Zero) / factors[storage] for own in first]
    if len(spreading) > 1 or not any(gradient) or family.numbers(spreading[0]) <= 0:
        return None
    if not all(map(family.is_known, [*spreading, *gradient])):
        return {"family": "flow_law"}
    return {
        "family": "flow_law",
        "storage": "1 m^-1",
        "conductivity": family.quantity(spreading[0], SPEED),
        "gradient": [family.quantity(own, Dimension(time=-1)) for own in gradient],
    }
