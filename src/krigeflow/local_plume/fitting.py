"""The most probable parameters, and draws around them from Laplace's approximation."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from krigeflow.core.arrays import Floats
from krigeflow.core.progress import tracked
from krigeflow.errors import SolverError
from krigeflow.kriging.knots import Factors
from krigeflow.local_plume.field import WarpedField, Wells
from krigeflow.local_plume.parameters import ParameterSpace, PlumeParameters

DRAWS = 16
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
    """Maximise the censored likelihood times the prior, but for the `fixed` parameters."""
    space = ParameterSpace(wells.excess.data, fixed)
    objective, size = _Objective(wells, space), len(space.free)
    best = np.zeros(size)
    if size:
        options = {"maxiter": MOST_ITERATIONS, "ftol": 1e-5, "gtol": 0.05}
        bounds = [(-FURTHEST, FURTHEST)] * size
        best = minimize(
            objective, best, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
    height, gradient = objective(best, FINE_TOLERANCE)
    there, curvature = objective.factors, np.zeros((size, size))
    for axis in tracked(range(size), size, "Parameters"):
        objective.factors = there
        moved = objective(best + CURVATURE_STEP * np.eye(size)[axis], FINE_TOLERANCE)[1]
        curvature[axis] = (moved - gradient) / CURVATURE_STEP
    # The data cannot leave a direction less certain than the prior had it.
    precisions, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    root = axes / np.sqrt(np.maximum(precisions, 1)) @ axes.T
    steps = np.random.default_rng(seed).standard_normal((DRAWS // 2, size)) @ root
    # In opposite pairs, so that any even number of them is centred.
    draws = [space.parameters(best + sign * step) for step in steps for sign in (1, -1)]
    return PlumeFit(space.parameters(best), draws, size, float(best @ best / 2 - height))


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
        for near in map(self._field, point + GRADIENT_STEP * np.eye(len(point))):
            change = posterior.change_of_evidence(near.prior, *near.rows)
            changes.append(change + near.log_jacobian - field.log_jacobian)
        height = point @ point / 2 - posterior.log_evidence() - field.log_jacobian
        return float(height), point - np.array(changes) / GRADIENT_STEP

    def _field(self, point: Floats) -> WarpedField:
        return WarpedField(self._wells, self._space.parameters(point))
