"""Christakos's three steps (2017, section 2.3), run as a program so that its time can be bounded.

The covariance is a profile f of Δp², which is quadratic in the lags. Put into the law, that gives
equations for the quadratic's coefficients. They are solved for every f, and for f = exp(-Δp²).
"""

import json
import sys
from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement, pairwise
from typing import Any

import sympy as sp
from sympy.core.random import seed
from sympy.polys.polyconfig import setup

from krigeflow.models.physics.elimination import TangledError, free_in, real_solutions
from krigeflow.models.physics.grammar import HIGHEST_ORDER, LAGS, LinearOperator, parse_operator
from krigeflow.models.physics.verdicts import SolvedMetrics, judged, written

ANY, EXPONENTIAL = "any", "exponential"
# The profile and its derivatives.
PROFILE = [sp.Dummy() for _ in range(HIGHEST_ORDER + 1)]

# SymPy counts a polynomial's factors at random points. If it splits by chance at all of them, the
# search for factors that do not exist can take minutes. Three points, the default, are too few.
TRIAL_POINTS = 20


class CovarianceLaw:
    """A coefficient with no value is taken to be positive."""

    def __init__(
        self, operator: LinearOperator, values: Mapping[str, float], dimensions: int
    ) -> None:
        self.axes = sp.symbols(LAGS[: 1 + dimensions], real=True)
        symbols = dict(zip(LAGS, self.axes, strict=False))
        for name in operator.coefficients:
            value = values.get(name, 1.0)
            symbols[name] = (
                sp.Symbol(name, positive=value > 0, real=True, nonzero=True) if value else sp.S.Zero
            )
        self.values = {symbols[name]: value for name, value in values.items() if value}
        self.factors: dict[tuple[int, ...], sp.Expr] = {}
        for term in operator.terms:
            own = sp.Rational(term.factor) * sp.Mul(*(symbols[n] ** p for n, p in term.powers))
            orders = term.orders[: len(self.axes)]
            self.factors[orders] = self.factors.get(orders, 0) + own
        self._letter = next(
            own
            for own in "cebwgmnpqrsfhijlo"
            if not any(n[0] == own and n[1:].isdigit() for n in symbols)
        )

    def conditions(self, square: sp.Expr, profile: str) -> list[sp.Expr]:
        """What must vanish if that profile of Δp² is to obey the law at every lag."""
        total = sp.S.Zero
        for orders, factor in self.factors.items():
            own = PROFILE[0]
            for axis, order in zip(self.axes, orders, strict=True):
                for _ in range(order):
                    outer = sum(own.diff(f) * g for f, g in pairwise(PROFILE))
                    own = own.diff(axis) + outer * square.diff(axis)
            total += factor * own
        if profile == EXPONENTIAL:
            total = total.xreplace({own: (-1) ** order for order, own in enumerate(PROFILE)})
        return sp.Poly(sp.expand(sp.numer(sp.together(total))), *self.axes, *PROFILE).coeffs()

    def families(self, form: str, profile: str) -> Iterator[SolvedMetrics]:
        square, unknowns = self._form(form)
        for solution in real_solutions(self.conditions(square, profile), unknowns):
            found = square.xreplace({name: sp.expand(own) for name, own in solution.items()})
            free = [own for own in free_in(solution) if found.has(own)]
            named = {
                own: sp.Symbol(f"{self._letter}{n}", real=True) for n, own in enumerate(free, 1)
            }
            found = found.xreplace(named)
            # What every profile admits is not listed again for the exponential.
            known = profile == EXPONENTIAL and not any(
                map(sp.simplify, self.conditions(found, ANY))
            )
            if sp.expand(found) != 0 and not known:
                yield SolvedMetrics(
                    found, list(named.values()), self.axes, self.values, self.factors
                )

    def _form(self, form: str) -> tuple[sp.Expr, list[sp.Symbol]]:
        """Δp², and its unknowns. Those of time come first, so that those of space stay free."""
        (time, *space), unknowns = self.axes, sp.symbols("_:20", real=True)
        if form == "plane":
            phase = time + sum(a * b for a, b in zip(space, unknowns, strict=False))
            return unknowns[-2] * phase**2 + unknowns[-1] * phase, [
                *unknowns[: len(space)],
                *unknowns[-2:],
            ]
        pairs = [a * b for a, b in combinations_with_replacement(self.axes, 2)] * (form != "linear")
        terms = [*pairs, *self.axes]
        return sum(a * b for a, b in zip(terms, unknowns, strict=False)), list(
            unknowns[: len(terms)]
        )


def determined(operator: str, values: Mapping[str, float], dimensions: int) -> dict[str, Any]:
    setup("EEZ_NUMBER_OF_CONFIGS", TRIAL_POINTS)
    law, families, complete = CovarianceLaw(parse_operator(operator), values, dimensions), [], True
    for profile in (ANY, EXPONENTIAL):
        try:
            found = list(law.families("general", profile))
        except TangledError:
            found, complete = [], False
            for form in ["plane"] + ["linear"] * (profile == EXPONENTIAL):
                try:
                    found += law.families(form, profile)
                except TangledError:
                    continue
        for own in found:
            named: dict[str, Any] = {
                "profile": profile,
                "metric": written(own.square, own.constants),
            }
            named["constants"] = list(map(str, own.constants))
            families.append(named | judged(own, profile == ANY)._asdict())
    return {"families": families, "complete": complete}


if __name__ == "__main__":
    # The same law then takes the same steps in every run.
    seed(0)
    json.dump(determined(**json.load(sys.stdin)), sys.stdout)
