"""Purely spatial covariances, as of station means, fitted by REML with weak priors."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.kriging import Sites
from krigeflow.models import Model, from_spec

MOST_SITES = 300
MOST_WORK = 5e7
# Weak priors, as standard deviations of log range, logit nugget share and log stretch. A handful of
# stations then gives a cautious model instead of one at a bound.
PRIOR_DEVIATIONS = (1.25, 1.5, 1.5)


def fit_spatial(
    sites: Sites, values: Floats, replicates: Sequence[Integers], dimensions: int
) -> Model:
    """An exponential covariance with a nugget, by restricted likelihood.

    Each of `replicates` lists rows that form one independent field, with its own constant and
    coefficients of the covariates. Columns of the locations past `dimensions`, and any past the
    second, are stretched by a fitted factor.
    """
    from scipy.optimize import minimize

    plane = min(dimensions, 2)
    sds = sites.locations.std(axis=0)
    radius = float(np.linalg.norm(sds[:plane])) or 1.0
    stretches = radius / 2 / np.where(sds[plane:] > 0, sds[plane:], radius)
    size = float(np.std(values)) or 1.0
    fields = [_Field(sites[rows], values[rows] / size, plane) for rows in _affordable(replicates)]
    freedom = sum(field.freedom for field in fields)
    deviations = np.array([*PRIOR_DEVIATIONS[:2], *[PRIOR_DEVIATIONS[2]] * len(stretches)])

    def unpack(point: Floats) -> tuple[float, float, Floats]:
        return (
            radius * np.exp(point[0]),
            1 / (1 + np.exp(1 - point[1])),
            stretches * np.exp(point[2:]),
        )

    def misfit(point: Floats) -> tuple[float, float]:
        """The log determinants, and the generalised sum of squares."""
        spatial_range, nugget, factors = unpack(point)
        determinants, squares = 0.0, 1e-12
        for field in fields:
            matrix = (1 - nugget) * np.exp(field.distances(factors) / -spatial_range)
            np.fill_diagonal(matrix, 1)
            factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("Matrix is not positive definite")
            whitened = lapack.dtrtrs(factor, field.columns, lower=True)[0]
            sizes = np.abs(lapack.dgeqrf(whitened)[0].diagonal())
            determinants += 2 * np.log(factor.diagonal()).sum() + 2 * np.log(sizes[:-1]).sum()
            squares += sizes[-1] ** 2
        return determinants, squares

    def objective(point: Floats) -> float:
        determinants, squares = misfit(point)
        total = determinants + freedom * np.log(squares) + np.sum((point / deviations) ** 2)
        return float(total / max(freedom, 1))

    best, sill = np.zeros(len(deviations)), size**2
    fields = [field for field in fields if field.freedom > 0]
    if fields:
        best = minimize(objective, best, method="L-BFGS-B", bounds=[(-8, 8)] * len(best)).x
        # The variance of Student's t: the sill is itself only an estimate.
        sill *= misfit(best)[1] / max(freedom - 2, freedom / 3)
    spatial_range, nugget, factors = unpack(best)
    marginal = {
        "family": "exponential",
        "sill": float(sill * (1 - nugget)),
        "range": format_quantity(spatial_range, LENGTH),
        "nugget": float(sill * nugget),
    }
    spec = {"family": "spatial", "space": marginal}
    if len(factors) and plane == 2:
        return from_spec({"family": "stretched", "model": spec, "factors": factors.tolist()})
    return from_spec(spec)


class _Field:
    def __init__(self, sites: Sites, values: Floats, plane: int) -> None:
        squares = (sites.locations[:, None] - sites.locations) ** 2
        self._in_plane = np.sqrt(squares[..., :plane].sum(axis=-1))
        self._beyond = squares[..., plane:].copy()
        centred = sites.covariates - sites.covariates.mean(axis=0)
        varying = centred[:, np.ptp(centred, axis=0) > 0]
        self.columns = np.column_stack([np.ones(len(values)), varying, values])
        self.freedom = max(len(values) - self.columns.shape[1] + 1, 0)

    def distances(self, factors: Floats) -> Floats:
        """With the axes beyond the plane stretched by these factors."""
        if not len(factors):
            return self._in_plane
        return np.sqrt(self._in_plane**2 + self._beyond @ factors**2)


def _affordable(replicates: Sequence[Integers]) -> list[Integers]:
    """A subsample that bounds the cost: evenly spaced replicates, of `MOST_SITES` rows at most."""
    random = np.random.default_rng(0)
    size = min(max(map(len, replicates)), MOST_SITES)
    count = int(np.clip(MOST_WORK / size**3, 1, min(len(replicates), 100)))
    chosen = np.linspace(0, len(replicates) - 1, count + 2)[1:-1].round().astype(int)
    return [random.permutation(replicates[index])[:MOST_SITES] for index in np.unique(chosen)]
