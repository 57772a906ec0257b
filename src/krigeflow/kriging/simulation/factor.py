"""A square root of a covariance matrix, tile by tile: Vecchia's approximation in blocks."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import get_lapack_funcs

from krigeflow.errors import SolverError
from krigeflow.kriging.simulation.tiling import VecchiaBlock

JITTERS = 10.0 ** np.arange(-10, 2)


def regression(matrix: np.ndarray, own: int, most_jitter: float) -> np.ndarray:
    """[B | L], such that the last `own` variables are B times the others plus L times noise.

    The matrix may be complex. The result is in single precision.
    """
    cholesky, solve = get_lapack_funcs(("potrf", "trtrs"), (matrix,))
    size = float(np.abs(matrix.diagonal()).max()) or np.finfo(np.float32).tiny ** 2
    unit, given = size * np.eye(len(matrix)), len(matrix) - own
    for jitter in JITTERS[most_jitter >= JITTERS]:
        factor, failed = cholesky(matrix + jitter * unit, lower=True)
        if failed:
            continue
        if jitter > JITTERS[0]:
            # A matrix that only just passes would give wild weights.
            factor, _ = cholesky(matrix + 2 * jitter * unit, lower=True)
        rows = factor[given:]
        if given:
            rows[:, :given] = solve(factor[:given, :given], rows[:, :given].T, True, 1)[0].T
        return np.ascontiguousarray(rows, np.complex64 if np.iscomplexobj(rows) else np.float32)
    raise SolverError(
        "The model is no valid covariance between the cells of the grid, so it cannot be "
        "simulated. Choose another in model.candidates."
    )


def regression_of_increments(matrix: np.ndarray, own: int, most_jitter: float) -> np.ndarray:
    """`regression` for an unbounded variogram, on increments from the first variable."""
    pinned = matrix - matrix[:1] - matrix[:, :1] + matrix[0, 0]
    pinned[0, 0] = pinned.diagonal().max()
    rows, given = regression(pinned, own, most_jitter), len(matrix) - own
    rows[:, 0] = 1 - rows[:, 1:given].sum(axis=1) if given else 0
    return rows


def colour(
    noise: np.ndarray, tiles: Sequence[VecchiaBlock], regressions: Sequence[np.ndarray]
) -> None:
    """Turn white noise, as (point, copy), into correlated fields in place."""
    for tile, rows in zip(tiles, regressions, strict=True):
        noise[tile.own] = rows @ noise.take(tile.members, axis=0)
