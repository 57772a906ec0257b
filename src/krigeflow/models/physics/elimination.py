"""The real solutions of polynomial equations, one unknown at a time.

SymPy's own solver works over the complex numbers, where x² + y² = 0 is two lines. The real
solution, a point, then hides inside them.
"""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

Solution = dict[sp.Symbol, sp.Expr]


class TangledError(Exception):
    """No equation gives an unknown in terms of the others."""


def real_solutions(equations: Iterable[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Solution]:
    """Each gives every unknown in terms of those that stay free. None is a case of another.

    Earlier unknowns are the first to be eliminated. Other symbols are taken as generic numbers.
    """
    kept: list[Solution] = []
    found = _branches(list(equations), {own: own for own in unknowns})
    for solution in sorted(found, key=lambda own: -len(free_in(own))):
        if not any(_contains(other, solution) for other in kept):
            kept.append(solution)
    return kept


def free_in(solution: Solution) -> list[sp.Symbol]:
    return [name for name, value in solution.items() if name == value]


def _contains(general: Solution, special: Solution) -> bool:
    return all(
        sp.expand(value.xreplace(special) - special[name]) == 0 for name, value in general.items()
    )


def _branches(equations: list[sp.Expr], solution: Solution) -> Iterator[Solution]:
    free = free_in(solution)
    products = {_factors(own, free) for own in map(sp.expand, equations) if own != 0}
    if not products:
        yield solution
        return
    ordered = sorted(products, key=lambda own: (len(own), sp.count_ops(own), str(own)))
    if not ordered[0]:
        return
    # An equation adds nothing if its factors include all those of another.
    ordered = [own for own in ordered if not any(set(other) < set(own) for other in ordered)]
    equations, single = [sp.Mul(*own) for own in ordered], [o[0] for o in ordered if len(o) == 1]
    if step := _given(single, free, degree=1):
        yield from _followed(step, equations, solution)
    elif squares := [own for own in single if _is_sum_of_squares(own)]:
        rest = [own for own in equations if own != squares[0]]
        yield from _branches([*rest, *sp.Add.make_args(sp.expand(squares[0]))], solution)
    elif len(single) < len(ordered):
        for factor in ordered[len(single)]:
            yield from _branches([*equations, factor], solution)
    elif step := _given(single, free, degree=2):
        yield from _followed(step, equations if len(equations) > 1 else [], solution)
    else:
        raise TangledError


def _followed(
    step: list[Solution], equations: list[sp.Expr], solution: Solution
) -> Iterator[Solution]:
    for own in step:
        if not any(value.has(sp.I) for value in own.values()):
            known = {name: value.xreplace(own) for name, value in solution.items()}
            yield from _branches([equation.xreplace(own) for equation in equations], known)


def _factors(equation: sp.Expr, free: list[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """Those that can vanish."""
    product = sp.factor(sp.numer(sp.together(equation)))
    bases = {own.as_base_exp()[0] for own in sp.Mul.make_args(product) if own.has(*free)}
    return tuple(sorted(bases, key=str))


def _is_sum_of_squares(equation: sp.Expr) -> bool:
    terms = sp.Add.make_args(sp.expand(equation))
    return all(own.is_nonnegative for own in terms) or all(own.is_nonpositive for own in terms)


def _given(equations: list[sp.Expr], free: list[sp.Symbol], degree: int) -> list[Solution]:
    """The values of an unknown that one of these gives, with no division by another unknown."""
    for unknown in free:
        for equation in equations:
            factors = sp.Poly(equation, unknown).all_coeffs()
            if len(factors) != degree + 1 or factors[0].has(*free):
                continue
            if degree == 1:
                return [{unknown: -factors[1] / factors[0]}]
            a, b, c = factors
            root = sp.sqrt(sp.factor(b * b - 4 * a * c)).replace(sp.Abs, sp.Id)
            # Unknowns under a root would leave the other equations no polynomials.
            if len(equations) == 1 or root.is_polynomial(*free):
                return [{unknown: (sign * root - b) / (2 * a)} for sign in (1, -1)]
    return []
