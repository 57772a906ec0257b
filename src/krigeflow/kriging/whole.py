"""One solution of the whole data's kriging system: dense where that fits, else iterative."""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from krigeflow.core.arrays import Floats, chunks
from krigeflow.errors import SolverError
from krigeflow.kriging.covariances import CHUNK, axis_scales, data_matrix, data_rows
from krigeflow.kriging.samples import Samples
from krigeflow.kriging.system import Repairs, invert
from krigeflow.kriging.toeplitz import BlockToeplitz
from krigeflow.kriging.vecchia import earlier_neighbours, regressions
from krigeflow.models import Model

MOST_DENSE_ROWS = 3000
MOST_STORED_ROWS = 15_000
MOST_UNSTRUCTURED_ROWS = 50_000
# Stations squared times steps: each takes about 64 bytes while the spectra are built.
MOST_TOEPLITZ_ENTRIES = 60_000_000
TOLERANCE = 1e-10
MOST_ITERATIONS = 2000


class Operator(Protocol):
    def multiply(self, vector: Floats) -> Floats: ...

    def precondition(self, vector: Floats) -> Floats: ...


class Unstructured:
    """Any design: the matrix is stored or computed anew, and Vecchia's inverse preconditions it."""

    def __init__(self, model: Model, samples: Samples) -> None:
        self._model, self._samples, count = model, samples, len(samples)
        self._matrix = data_matrix(model, samples) if count <= MOST_STORED_ROWS else None
        order = np.random.default_rng(0).permutation(count)
        locations, seconds = samples.row_sites.locations[order], samples.seconds[order]
        points = np.column_stack([locations, seconds]) / axis_scales(model, locations, seconds)
        neighbours = earlier_neighbours(points, 40)
        weights, self._variances = regressions(model, locations, seconds, model.noise, neighbours)
        self._whiten = (sparse.eye_array(count, format="csr") - weights)[:, np.argsort(order)]

    def multiply(self, vector: Floats) -> Floats:
        if self._matrix is not None:
            return self._matrix @ vector
        parts = chunks(len(vector), CHUNK // len(vector))
        return np.concatenate([data_rows(self._model, self._samples, p) @ vector for p in parts])

    def precondition(self, vector: Floats) -> Floats:
        return self._whiten.T @ (self._whiten @ vector / self._variances)


def has_toeplitz_form(model: Model, samples: Samples) -> bool:
    if samples.step is None or not model.stationary:
        return False
    steps = (samples.seconds[-1] - samples.seconds[0]) / samples.step + 1
    return len(samples.sites) ** 2 * steps <= MOST_TOEPLITZ_ENTRIES


def require_solvable_whole(model: Model, samples: Samples) -> None:
    if len(samples) > MOST_UNSTRUCTURED_ROWS and not has_toeplitz_form(model, samples):
        raise SolverError(
            f"{len(samples):,} values at {len(samples.sites):,} places are too many to solve as "
            f"one system. The limits are {MOST_TOEPLITZ_ENTRIES:,} for stations squared times "
            f"regular steps, and otherwise {MOST_UNSTRUCTURED_ROWS:,} values. Remove "
            "`kriging.window: global`, or shorten the record with data.start and data.end."
        )


def solve_whole(
    model: Model, samples: Samples, drift: Floats, right: Floats, repairs: Repairs
) -> Floats:
    """The x with [[C, F], [F', 0]] x = right, where the columns of F, `drift`, are orthonormal."""
    count = len(samples)
    if count <= MOST_DENSE_ROWS:
        matrix = data_matrix(model, samples)
        return invert(matrix, drift, samples.station, samples.name, repairs) @ right
    require_solvable_whole(model, samples)
    kind = BlockToeplitz if has_toeplitz_form(model, samples) else Unstructured
    operator: Operator = kind(model, samples)

    def project(vector: Floats) -> Floats:
        return vector - drift @ (drift.T @ vector)

    pulled = np.array([operator.precondition(column) for column in drift.T]).reshape(-1, count)
    correction = np.linalg.solve(pulled @ drift, pulled)

    def precondition(vector: Floats) -> Floats:
        return project(operator.precondition(vector) - pulled.T @ (correction @ vector))

    particular = drift @ right[count:]
    target = project(right[:count] - operator.multiply(particular))
    system = LinearOperator((count, count), lambda v: project(operator.multiply(v)), dtype=float)
    inverse = LinearOperator((count, count), precondition, dtype=float)
    with np.errstate(all="ignore"):
        free, _ = cg(system, target, rtol=TOLERANCE, maxiter=MOST_ITERATIONS, M=inverse)
    # The recurrence's own residual drifts from the true one when the system is ill-conditioned.
    misfit, size = np.linalg.norm(system @ free - target), np.linalg.norm(target)
    if not misfit <= 1e3 * TOLERANCE * size:
        raise SolverError(
            f"The global system of {count:,} values did not converge within {MOST_ITERATIONS} "
            f"iterations (relative residual {misfit / size:.1e}), which happens when the model "
            "is very smooth. Add a nugget to it, or set kriging.window to a duration."
        )
    solution = particular + free
    return np.concatenate([solution, drift.T @ (right[:count] - operator.multiply(solution))])
