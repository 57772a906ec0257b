"""The inverse of a kriging matrix, repaired where it is ill-conditioned."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.notes import Notes
from krigeflow.errors import SolverError

notes = Notes("kriging")

# Beyond this, rounding in an explicit inverse starts to show in the variances.
WORST_CONDITION = 1e10
JITTERS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
# A row whose variance is so many times the rest of the matrix is scaled down before inversion.
DOMINANT = 100


@dataclass
class Repairs:
    """The largest jitter used so far, so that many small systems make one warning."""

    jitter: float = 0.0
    quiet: bool = False

    def record(self, jitter: float, culprits: str) -> None:
        if jitter > self.jitter and not self.quiet:
            notes.warning(
                "The kriging system is ill-conditioned, most of all for %s. A jitter of %g times "
                "the variance was added to its diagonal, as if it were measurement error. A model "
                "with a nugget needs none.",
                culprits,
                jitter,
            )
        self.jitter = max(self.jitter, jitter)


def invert(
    covariance: Floats,
    drift: Floats,
    station: Integers,
    name: Callable[[int], str],
    repairs: Repairs,
) -> Floats:
    """The inverse of [[C, F], [F', 0]], for C positive definite on all that F leaves free.

    Projecting the drift out first lets one Cholesky factorisation serve bounded and unbounded
    models alike. `station` gives each row's station, for messages.
    """
    if len(covariance) == 0:
        return np.empty((0, 0))
    scale = _equilibration(covariance)
    if scale is None:
        return _invert(covariance, drift, station, name, repairs)
    scaled = covariance * scale[:, None] * scale
    inverse = _invert(scaled, drift * scale[:, None], station, name, repairs)
    scale = np.r_[scale, np.ones(drift.shape[1])]
    return inverse * scale[:, None] * scale


def _equilibration(covariance: Floats) -> Floats | None:
    """Factors for the rows, if some are so noisy that they would pass for ill-conditioning."""
    own = np.abs(covariance.diagonal())
    if not own.max() > DOMINANT * own.min():
        return None
    usual = max(own.min(), np.abs(np.triu(covariance, 1)).max())
    return np.sqrt(usual / np.maximum(own, usual)) if own.max() > DOMINANT * usual > 0 else None


def _invert(
    covariance: Floats,
    drift: Floats,
    station: Integers,
    name: Callable[[int], str],
    repairs: Repairs,
) -> Floats:
    count = len(covariance)
    basis, triangle = np.linalg.qr(drift)
    pulled = covariance @ basis
    half = pulled - basis @ (basis.T @ pulled) / 2
    variance = 1.0
    if count > basis.shape[1]:
        variance = (np.trace(covariance) - np.sum(basis * pulled)) / (count - basis.shape[1])
    half -= variance * basis / 2
    projected = covariance - np.hstack([basis, half]) @ np.hstack([half, basis]).T
    for jitter in (0.0, *JITTERS):
        inverse = _inverse_if_sound(projected, jitter * variance)
        if inverse is not None:
            break
    if inverse is None or jitter:
        culprits = _closest_rows(covariance, station, name)
        if inverse is None:
            raise SolverError(
                f"The kriging system is singular or indefinite, most of all for {culprits}, and a "
                f"jitter of {jitter:g} times the variance does not repair it. Add a nugget to "
                "the model, choose another one, or drop a station with data.exclude."
            )
        repairs.record(jitter, culprits)
    added = jitter * variance
    inverse -= basis @ basis.T / (variance + added)
    side = basis - inverse @ pulled
    corner = -(pulled + added * basis).T @ side
    back = np.linalg.inv(triangle)
    side = side @ back.T
    return np.block([[inverse, side], [side.T, back @ corner @ back.T]])


def _inverse_if_sound(matrix: Floats, jitter: float) -> Floats | None:
    work = matrix.copy().T
    work[np.diag_indices_from(work)] += jitter
    norm = lapack.dlange("1", work)
    factor, failed = lapack.dpotrf(work, overwrite_a=True)
    if failed or not lapack.dpocon(factor, norm)[0] * WORST_CONDITION >= 1:
        return None
    upper, _ = lapack.dpotri(factor, overwrite_c=True)
    inverse = upper + upper.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse


def _closest_rows(covariance: Floats, station: Integers, name: Callable[[int], str]) -> str:
    own = np.diag(covariance)
    apart = own[:, None] + own[None] - 2 * covariance
    np.fill_diagonal(apart, np.inf)
    first, second = sorted(station[list(np.unravel_index(np.argmin(apart), apart.shape))])
    if first == second:
        return f"successive values of station {name(first)}"
    return f"stations {name(first)} and {name(second)}"
