"""A linear differential operator, read from text into a polynomial. The text is never run.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} atom [("^" | "**") whole number]
    atom    = number | name | "(" sum ")"

A name is a derivative such as `dxx`, a lag (`t`, `x`, `y` or `z`), or a coefficient.
"""

import functools
import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from krigeflow.errors import ModelError

LAGS = ("t", "x", "y", "z")
DERIVATIVES = tuple(f"d{axis}" for axis in LAGS)
MOST_CHARACTERS, MOST_TERMS, MOST_COEFFICIENTS, DEEPEST = 500, 200, 16, 20
HIGHEST_ORDER, HIGHEST_POWER, MOST_BITS = 8, 16, 600
EXAMPLE = "dt + u*dx - D*dxx + k"

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?|[^\W\d_]\w*|\*\*|\S")

# The signs of an equation that was pasted from a paper.
_PRINTED = str.maketrans("−–×·", "--**")

Monomial = tuple[tuple[str, int], ...]
Polynomial = dict[Monomial, Fraction]


@dataclass(frozen=True)
class OperatorTerm:
    """`factor` times the `powers` of coefficients and lags, times a derivative of these `orders`
    along t, x, y and z."""

    factor: Fraction
    powers: Monomial
    orders: tuple[int, ...]

    def __str__(self) -> str:
        names = [name if power == 1 else f"{name}^{power}" for name, power in self.powers]
        axes = "".join(axis * order for axis, order in zip(LAGS, self.orders, strict=True))
        return "*".join(names + [f"d{axes}"] * bool(axes)) or str(abs(self.factor))


@dataclass(frozen=True)
class LinearOperator:
    terms: tuple[OperatorTerm, ...]
    coefficients: tuple[str, ...]

    @property
    def lags(self) -> list[str]:
        """Those on which its coefficients depend."""
        return [lag for lag in LAGS if any(lag in dict(term.powers) for term in self.terms)]

    @property
    def dimensions(self) -> int:
        """The number of spatial axes, up to the last that it names."""
        named = [i for term in self.terms for i, order in enumerate(term.orders) if order]
        return max([1, *named, *map(LAGS.index, self.lags)])


@functools.lru_cache(maxsize=64)
def parse_operator(text: str) -> LinearOperator:
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"An operator may have {MOST_CHARACTERS} characters at most. Shorten it.")
    reader = _Reader(text)
    polynomial = reader.sum()
    if reader.tokens:
        reader.fail(f"has {reader.tokens[-1]!r} where one of + - * / ^ should stand")
    terms = tuple(
        OperatorTerm(
            factor,
            tuple(own for own in monomial if own[0] not in DERIVATIVES),
            tuple(dict(monomial).get(name, 0) for name in DERIVATIVES),
        )
        for monomial, factor in polynomial.items()
    )
    used = {name for term in terms for name, _ in term.powers} - set(LAGS)
    if not any(any(term.orders) for term in terms):
        reader.fail("has no derivative, such as dt or dxx")
    if len(used) > MOST_COEFFICIENTS:
        reader.fail(f"has over {MOST_COEFFICIENTS} coefficients")
    return LinearOperator(
        terms, tuple(own for own in dict.fromkeys(_TOKEN.findall(text)) if own in used)
    )


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.depth = text, _TOKEN.findall(text.translate(_PRINTED))[::-1], 0

    def fail(self, fault: str) -> NoReturn:
        raise ModelError(f"The operator {self.text!r} {fault}. Write it like {EXAMPLE}")

    def taken(self, *options: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in options else None

    def sum(self) -> Polynomial:
        found = self.product()
        while sign := self.taken("+", "-"):
            for monomial, factor in self.product().items():
                found[monomial] = found.get(monomial, 0) + (factor if sign == "+" else -factor)
        return self.checked(found)

    def product(self) -> Polynomial:
        found = self.signed()
        while sign := self.taken("*", "/"):
            other = self.signed()
            found = self.times(found, other if sign == "*" else self.inverse(other))
        return found

    def signed(self) -> Polynomial:
        found: Polynomial = {(): Fraction(1)}
        while sign := self.taken("+", "-"):
            found[()] *= 1 if sign == "+" else -1
        base, power = self.atom(), "1"
        if self.taken("^", "**"):
            power = self.taken(*map(str, range(HIGHEST_ORDER + 1))) or self.fail(
                f"has a power that is not a whole number from 0 to {HIGHEST_ORDER}"
            )
        return functools.reduce(self.times, [base] * int(power), found)

    def atom(self) -> Polynomial:
        token = self.tokens.pop() if self.tokens else self.fail("ends too soon")
        if token == "(":
            self.depth += 1
            if self.depth > DEEPEST:
                self.fail(f"has brackets over {DEEPEST} deep")
            found, self.depth = self.sum(), self.depth - 1
            return found if self.taken(")") else self.fail("lacks a closing bracket, or a *")
        if re.match(r"\.?[0-9]", token):
            return {(): Fraction(token)}
        if re.fullmatch("d[txyz]+", token):
            return {tuple(sorted(Counter(f"d{axis}" for axis in token[1:]).items())): Fraction(1)}
        if not token[0].isalpha():
            self.fail(f"has {token!r} where a number, a name or a bracket should stand")
        return {((token, 1),): Fraction(1)}

    def inverse(self, divisor: Polynomial) -> Polynomial:
        if len(divisor) != 1 or _names(divisor) & set(DERIVATIVES) or not all(divisor.values()):
            self.fail("divides by zero, by a sum or by a derivative")
        return {tuple((n, -p) for n, p in own): 1 / factor for own, factor in divisor.items()}

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if _names(left) & set(DERIVATIVES) and _names(right) & set(LAGS):
            self.fail("has a lag to the right of a derivative, which would act on it")
        found: Polynomial = {}
        for first, a in left.items():
            for second, b in right.items():
                powers = Counter(dict(first))
                powers.update(dict(second))
                monomial = tuple(sorted(own for own in powers.items() if own[1]))
                found[monomial] = found.get(monomial, 0) + a * b
        return self.checked(found)

    def checked(self, polynomial: Polynomial) -> Polynomial:
        polynomial = {monomial: factor for monomial, factor in polynomial.items() if factor}
        if len(polynomial) > MOST_TERMS:
            self.fail(f"has over {MOST_TERMS} terms once it is multiplied out")
        for monomial, factor in polynomial.items():
            if sum(power for name, power in monomial if name in DERIVATIVES) > HIGHEST_ORDER:
                self.fail(f"has a derivative of an order above {HIGHEST_ORDER}")
            bits = max(factor.numerator.bit_length(), factor.denominator.bit_length())
            if bits > MOST_BITS or any(abs(power) > HIGHEST_POWER for _, power in monomial):
                self.fail(f"has too large a number, or a power above {HIGHEST_POWER}")
        return polynomial


def _names(polynomial: Polynomial) -> set[str]:
    return {name for monomial in polynomial for name, _ in monomial}
