"""The most probable parameters, and draws around them from Laplace's approximation."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy.optimize import minimize

from krigeflow.core.arrays import Floats
from krigeflow.core.progress import tracked
from krigeflow.errors import SolverError
from krigeflow.kriging.truncation import Factors
from krigeflow.methods.local_plume.field import OF_ROWS, WarpedField, Wells
from krigeflow.methods.local_plume.parameters import ParameterSpace, PlumeParameters

DRAWS = 16
# In log posterior density.
CLEARLY_BETTER = 3.0
# In deviations of the prior.
FURTHEST, GRADIENT_STEP, CURVATURE_STEP = 4.0, 1e-5, 0.1
MOST_ITERATIONS = 40
# Curvature is a difference of gradients, and needs expectation propagation run further.
FINE_TOLERANCE = 4e-3


@dataclass(frozen=True)
class PlumeFit:
    best: PlumeParameters
    draws: list[PlumeParameters]
    n_parameters: int
    log_likelihood: float


def fit_plume(wells: Wells, fixed: dict[str, float], seed: int) -> PlumeFit:
    """Fit the parameters that are not `fixed`, without and with the shape of uniform flow.

    That shape is sharp where it holds, but then too sure of itself, and real aquifers often lack
    it. So it gets at most half of the draws, and fewer where it fits no better.
    """
    random = np.random.default_rng(seed)
    plain = _Mode(wells, {"cone": 0.0, "cusp": 0.0} | fixed)
    if {"cone", "cusp"} <= fixed.keys():
        return PlumeFit(plain.best, plain.draws(DRAWS // 2, random), *plain.scores)
    shaped = _Mode(wells, fixed, plain)
    pairs = round(DRAWS / 4 * np.clip((plain.height - shaped.height) / CLEARLY_BETTER, 0, 1))
    some, others = plain.draws(DRAWS // 2 - pairs, random), shaped.draws(pairs, random)
    # By turns, so that the first few are a fair sample of all.
    draws = [draw for both in zip_longest(some, others) for draw in both if draw]
    return PlumeFit(plain.best, draws, *plain.scores)


class _Mode:
    """The maximum of the censored likelihood times the prior."""

    def __init__(self, wells: Wells, fixed: dict[str, float], near: "_Mode | None" = None) -> None:
        self._space = space = ParameterSpace(wells.excess.data, fixed)
        self._objective = _Objective(wells, space)
        known = dict(zip(near._space.free, near._point, strict=True)) if near else {}
        self._point: Floats = np.array([known.get(name, 0.0) for name in space.free])
        if space.free:
            self._point = minimize(
                self._objective,
                self._point,
                jac=True,
                method="L-BFGS-B",
                bounds=[(-FURTHEST, FURTHEST)] * len(space.free),
                options={"maxiter": MOST_ITERATIONS, "ftol": 1e-5, "gtol": 0.05},
            ).x
        self.height, self._gradient = self._objective(self._point, FINE_TOLERANCE)
        self.best = space.parameters(self._point)
        self.scores = len(space.free), float(self._point @ self._point / 2 - self.height)

    def draws(self, pairs: int, random: np.random.Generator) -> list[PlumeParameters]:
        """In opposite pairs, which keeps a few of them centred."""
        if not pairs:
            return []
        objective, size = self._objective, len(self._point)
        there, curvature = objective.factors, np.zeros((size, size))
        for axis in tracked(range(size), size, "Parameters"):
            objective.factors = there
            moved = objective(self._point + CURVATURE_STEP * np.eye(size)[axis], FINE_TOLERANCE)[1]
            curvature[axis] = (moved - self._gradient) / CURVATURE_STEP
        # The data cannot leave a direction less certain than the prior had it.
        precisions, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        root = axes / np.sqrt(np.maximum(precisions, 1)) @ axes.T
        steps = random.standard_normal((pairs, size)) @ root
        return [self._space.parameters(self._point + s * step) for step in steps for s in (1, -1)]


class _Objective:
    """Minus the log posterior and its gradient. Each call starts from the last one's factors."""

    def __init__(self, wells: Wells, space: ParameterSpace) -> None:
        self._wells, self._space = wells, space
        self.factors: Factors | None = None

    def __call__(self, point: Floats, tolerance: float = 0.02) -> tuple[float, Floats]:
        field = self._field(point)
        try:
            posterior = field.posterior(self.factors, tolerance)
        except SolverError:
            if self.factors is None:
                raise
            # A step of the search went too far, and this sends it back.
            return 1e10, point
        self.factors, changes = posterior.factors, []
        nearby = map(self._field, point + GRADIENT_STEP * np.eye(len(point)))
        for name, near in zip(self._space.free, nearby, strict=True):
            if name in OF_ROWS:
                change = posterior.change_with_rows(*near.rows)
                changes.append(change + near.log_jacobian - field.log_jacobian)
            else:
                changes.append(posterior.change_with_prior(near.prior))
        height = point @ point / 2 - posterior.log_evidence() - field.log_jacobian
        return float(height), point - np.array(changes) / GRADIENT_STEP

    def _field(self, point: Floats) -> WarpedField:
        return WarpedField(self._wells, self._space.parameters(point))
