"""A numerical search for proof that a model is not a covariance.

Every test here is a quadratic form that a covariance keeps non-negative, so a failure is proof.
A pass is strong evidence, not proof. The lags tried come from the model itself, never from units.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DURATION, LENGTH, format_quantity
from krigeflow.errors import KrigeflowError, ModelError
from krigeflow.models.model import Model
from krigeflow.models.probing import Spacing, continuous_part, spacings

_TOLERANCE = 1e-6
"""Of the variance: above rounding and tabulation, and below what would spoil kriging."""
_TIMES = 12
_WINDOW = {1: 96, 2: 20, 3: 8}
_POINTS = 120

_Covariance = Callable[[Floats, Floats], Floats]


def check_permissible(model: Model, dimensions: int) -> None:
    """Search numerically for proof that a model is not positive definite.

    Parameters
    ----------
    model : Model
        The covariance model.
    dimensions : int
        The number of spatial dimensions, distance axes included.

    Raises
    ------
    ModelError
        With the evidence, if any is found. A pass is strong evidence of validity, not proof.
    """
    try:
        with np.errstate(all="ignore"):
            evidence = next(_evidence(model, dimensions), None)
    except KrigeflowError:
        raise
    except Exception as error:
        raise ModelError(
            f"{model.family} cannot be evaluated on arrays of lags: {type(error).__name__}: {error}"
        ) from error
    if evidence:
        raise ModelError(
            f"{model.family} is not a covariance in {dimensions} spatial dimensions: {evidence}. "
            "Kriging with it could give negative variances; choose another model or parameters"
        )


def _evidence(model: Model, dimensions: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    tried = spacings(model, dimensions)
    for spacing in tried:
        for points in _point_sets(dimensions, random):
            if fault := _matrix_fault(model, points, spacing):
                yield f"{fault} for points about {_describe(spacing)} apart"
    if not model.stationary:
        return
    for spacing, count in itertools.product(tried, sorted({1, min(dimensions, 3)})):
        covariance = continuous_part(model, spacing)
        if not model.bounded:
            covariance = _exponentiated(covariance, spacing)
        if not _waves_have_covariances(covariance, spacing, count):
            yield (
                "by Gneiting's theorem 1, its Fourier transform in space must be a covariance in "
                f"time, and is not on a lattice with steps of {_describe(spacing)}"
            )


def _describe(spacing: Spacing) -> str:
    length = format_quantity(spacing.lengths[0], LENGTH, 2)
    return f"{length} and {format_quantity(spacing.duration, DURATION, 2)}"


def _point_sets(dimensions: int, random: np.random.Generator) -> Iterator[Floats]:
    """A lattice, a cloud and stations at regular times, as rows of (space..., time) in steps."""
    side = max(round(_POINTS ** (1 / (dimensions + 1))), 2)
    yield np.array(list(itertools.product(range(side), repeat=dimensions + 1)), dtype=float)
    yield side * random.random((_POINTS, dimensions + 1))
    stations = side * random.random((_POINTS // 6, dimensions))
    yield np.array([[*station, time] for station in stations for time in range(6)])


def _matrix_fault(model: Model, points: Floats, spacing: Spacing) -> str | None:
    s, t = points[:, :-1] * spacing.lengths, points[:, -1] * spacing.duration
    matrix = model.between(s[:, None], t[:, None], s[None], t[None]) + np.zeros((len(t), len(t)))
    if not np.isfinite(matrix).all():
        return "it has no finite value"
    size = np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > _TOLERANCE * size:
        return "C(h, u) differs from C(-h, -u)"
    if not model.bounded:
        # Only combinations whose weights sum to zero need have a variance.
        matrix = matrix - matrix.mean(0) - matrix.mean(1)[:, None] + matrix.mean()
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_TOLERANCE * size:
        return f"its matrix has an eigenvalue of {least / size:.2g} times its largest entry"
    return None


def _exponentiated(covariance: _Covariance, spacing: Spacing) -> _Covariance:
    """exp(-γ), which by Schoenberg's theorem is a covariance if γ is a variogram."""
    origin = covariance(0 * spacing.lengths, np.zeros(()))
    size = abs(origin - covariance(2 * spacing.lengths, np.array(2 * spacing.duration))) or 1.0
    return lambda h, u: np.exp((covariance(h, u) - origin) / size)


def _waves_have_covariances(covariance: _Covariance, spacing: Spacing, count: int) -> bool:
    """Gneiting's theorem 1 on a lattice: is the spatial Fourier transform a covariance in time?

    The lattice runs along the first `count` axes. The taper is itself positive definite, so neither
    truncation nor aliasing can fake a failure.
    """
    window = np.kaiser(_WINDOW[count] + 2, 6.0)[1:-1]
    taper = np.correlate(window, window, "full") / (window @ window)
    steps = np.indices((len(taper),) * count) - (len(window) - 1)
    h = np.zeros((*steps.shape[1:], 1, len(spacing.lengths)))
    h[..., 0, :count] = np.moveaxis(steps, 0, -1) * spacing.lengths[:count]
    values = covariance(h, spacing.duration * np.arange(_TIMES))
    if not np.isfinite(values).all():
        return False
    weights = taper[steps + len(window) - 1].prod(axis=0)[..., None]
    tapered = weights * values * np.ones(_TIMES)
    axes = tuple(range(count))
    waves = np.fft.rfftn(np.fft.ifftshift(tapered, axes), axes=axes).reshape(-1, _TIMES)
    lag = np.subtract.outer(np.arange(_TIMES), np.arange(_TIMES))
    matrices = np.where(lag >= 0, waves[:, np.abs(lag)], waves[:, np.abs(lag)].conj())
    slack = _TOLERANCE * np.abs(values).max() + 1e-9 * np.abs(waves).max() or 1.0
    try:
        np.linalg.cholesky(matrices + slack * np.eye(_TIMES))
    except np.linalg.LinAlgError:
        return False
    return True
