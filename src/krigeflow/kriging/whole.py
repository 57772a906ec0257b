"""One solution of the whole data's kriging system: dense where that fits, else iterative."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from krigeflow.core.arrays import Booleans, Floats, chunks
from krigeflow.errors import SolverError
from krigeflow.kriging.kernel import CHUNK, Kernel
from krigeflow.kriging.samples import Samples
from krigeflow.kriging.system import Repairs, invert
from krigeflow.kriging.toeplitz import BlockToeplitz
from krigeflow.kriging.vecchia import channel_regressions, earlier_neighbours

MOST_DENSE_ROWS = 3000
MOST_STORED_ROWS = 15_000
MOST_UNSTRUCTURED_ROWS = 50_000
# Stations squared times steps: each takes about 64 bytes while the spectra are built.
MOST_TOEPLITZ_ENTRIES = 60_000_000
TOLERANCE = 1e-10
MOST_ITERATIONS = 2000
# A variance has settled once so many steps together lower it by under this share.
SETTLING_STEPS, SETTLED = 3, 1e-3


def data_matrix(kernel: Kernel, samples: Samples) -> Floats:
    """The data's covariance matrix, noise included."""
    matrix = np.empty((len(samples), len(samples)))
    for rows in chunks(len(samples), CHUNK // max(len(samples), 1)):
        matrix[rows] = _data_rows(kernel, samples, rows)
    return matrix


def _data_rows(kernel: Kernel, samples: Samples, rows: slice) -> Floats:
    sites, seconds = samples.row_sites, samples.seconds
    matrix = np.array(
        kernel.between(sites[rows, None], seconds[rows, None], sites[None], seconds[None])
    )
    own = np.arange(len(samples))[rows]
    matrix[np.arange(len(own)), own] += kernel.noise(samples)[rows]
    return matrix


class Operator(Protocol):
    """It acts on (rows, columns)."""

    def multiply(self, vector: Floats) -> Floats: ...

    def precondition(self, vector: Floats) -> Floats: ...


class Unstructured:
    """Any design: the matrix is stored or computed anew, and Vecchia's inverse preconditions it."""

    def __init__(self, kernel: Kernel, samples: Samples) -> None:
        self._kernel, self._samples, count = kernel, samples, len(samples)
        self._matrix = data_matrix(kernel, samples) if count <= MOST_STORED_ROWS else None
        order = np.random.default_rng(0).permutation(count)
        sites, seconds = samples.row_sites[order], samples.seconds[order]
        points = np.column_stack([sites.locations, seconds]) / kernel.axis_scales(sites, seconds)
        noise, neighbours = kernel.noise(samples)[order], earlier_neighbours(points, 40)
        weights, self._variances = channel_regressions(kernel, sites, seconds, noise, neighbours)
        self._whiten = (sparse.eye_array(count, format="csr") - weights)[:, np.argsort(order)]

    def multiply(self, vector: Floats) -> Floats:
        if self._matrix is not None:
            return self._matrix @ vector
        parts = chunks(len(vector), CHUNK // len(vector))
        return np.concatenate([_data_rows(self._kernel, self._samples, p) @ vector for p in parts])

    def precondition(self, vector: Floats) -> Floats:
        return self._whiten.T @ (self._whiten @ vector / self._variances[:, None])


def has_toeplitz_form(kernel: Kernel, samples: Samples) -> bool:
    if samples.step is None or not kernel.time_invariant:
        return False
    steps = (samples.seconds[-1] - samples.seconds[0]) / samples.step + 1
    return len(samples.sites) ** 2 * steps <= MOST_TOEPLITZ_ENTRIES


def require_solvable_whole(kernel: Kernel, samples: Samples) -> None:
    if len(samples) > MOST_UNSTRUCTURED_ROWS and not has_toeplitz_form(kernel, samples):
        raise SolverError(
            f"{len(samples):,} values at {len(samples.sites):,} places are too many to solve as "
            f"one system. The limits are {MOST_TOEPLITZ_ENTRIES:,} for stations squared times "
            f"regular steps, and otherwise {MOST_UNSTRUCTURED_ROWS:,} values. Remove "
            "`kriging.window: global`, or shorten the record with data.start and data.end."
        )


def solve_whole(
    kernel: Kernel,
    samples: Samples,
    drift: Floats,
    right: Floats,
    repairs: Repairs,
    priors: Floats | None = None,
) -> Floats:
    """The x with [[C, F], [F', 0]] x = right, where the columns of F, `drift`, are orthonormal.

    `right` may have several columns. If they are those of targets whose variances before any data
    are `priors`, it is enough that each one's kriging variance has settled.
    """
    count = len(samples)
    if count <= MOST_DENSE_ROWS:
        matrix = data_matrix(kernel, samples)
        return invert(matrix, drift, samples.station, samples.name, repairs) @ right
    require_solvable_whole(kernel, samples)
    kind = BlockToeplitz if has_toeplitz_form(kernel, samples) else Unstructured
    operator: Operator = kind(kernel, samples)
    columns = right.reshape(len(right), -1)
    covariances, functions = columns[:count], columns[count:]

    def project(vectors: Floats) -> Floats:
        return vectors - drift @ (drift.T @ vectors)

    def multiply(vectors: Floats) -> Floats:
        return project(operator.multiply(vectors))

    pulled = operator.precondition(drift).T if drift.size else drift.T
    correction = np.linalg.solve(pulled @ drift, pulled)

    def precondition(vectors: Floats) -> Floats:
        return project(operator.precondition(vectors) - pulled.T @ (correction @ vectors))

    # Any left inverse of the drift serves. With noise it must discount the noisiest rows, whose
    # rounding errors would swamp the rest.
    left_inverse = drift.T if samples.noise is None else correction
    particular = left_inverse.T @ functions
    misses = covariances - operator.multiply(particular)
    variances = None if priors is None else priors - _dots(particular, covariances + misses)
    with np.errstate(all="ignore"):
        free, settled = _conjugate_gradients(multiply, precondition, project(misses), variances)
    solution = particular + free
    left = covariances - operator.multiply(solution)
    # The recurrence's own residual drifts from the true one when the system is ill-conditioned.
    misfit, size = (np.linalg.norm(project(own), axis=0) for own in (left, misses))
    if not (settled | (misfit <= 1e3 * TOLERANCE * size)).all():
        raise SolverError(
            f"The global system of {count:,} values did not converge within {MOST_ITERATIONS} "
            f"iterations (relative residual {(misfit / size).max():.1e}), which happens when the "
            "model is very smooth. Add a nugget to it, or set kriging.window to a duration."
        )
    return np.vstack([solution, left_inverse @ left]).reshape(right.shape)


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    target: Floats,
    variances: Floats | None,
) -> tuple[Floats, Booleans]:
    """All columns in step, as products with many cost little more than with one; and which ended
    because their `variances`, which each step lowers, had settled."""
    found, settled = np.zeros_like(target), np.zeros(target.shape[1], bool)
    enough = TOLERANCE**2 * _dots(target, target)
    live = np.flatnonzero(enough)
    residual, direction = target[:, live], np.zeros((len(target), len(live)))
    gains = np.full((SETTLING_STEPS, target.shape[1]), np.inf)
    earlier: Floats = np.ones(len(live))
    for iteration in range(MOST_ITERATIONS):
        if not len(live):
            break
        steepest = precondition(residual)
        size = _dots(residual, steepest)
        direction = steepest + size / earlier * direction
        product = multiply(direction)
        length = size / _dots(direction, product)
        found[:, live] += length * direction
        residual = residual - length * product
        if variances is not None:
            gains[iteration % SETTLING_STEPS, live] = length * size
            variances[live] -= length * size
            settled[live] = gains[:, live].sum(axis=0) < SETTLED * variances[live]
        going = ~settled[live] & (_dots(residual, residual) > enough[live])
        live, earlier = live[going], size[going]
        residual, direction = residual[:, going], direction[:, going]
    return found, settled


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)
