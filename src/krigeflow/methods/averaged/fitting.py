"""The point covariance that makes the means most likely, by restricted likelihood."""

from dataclasses import replace

import numpy as np
import xarray as xr

from krigeflow.config.model import Spec
from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.extents import coarsened
from krigeflow.data.observations import Observations
from krigeflow.errors import ModelError, SolverError
from krigeflow.fit.descent import descend
from krigeflow.fit.fitting import data_scales
from krigeflow.fit.search import SearchSpace
from krigeflow.kriging.replicates import inverted
from krigeflow.methods.averaged.sample import AveragedSample
from krigeflow.methods.contract import FitSummary
from krigeflow.models import Candidate, Model, require_valid

# The likelihood is that of two blocks of so many values: one wide, and one long.
BLOCK, NODES_OF_A_BLOCK = 300, 500
STEP, NEGLIGIBLE = 1e-4, 0.1
# A weak prior, in the search's own units. Means say little of what is finer than their supports.
PRIOR_DEVIATION = 2.0
JITTER = 1e-9


def averaged_shortlist(data: Observations) -> list[Spec]:
    """The last term is the error of a measurement, which does not average out as a nugget does."""

    def candidate(shape: str) -> Spec:
        space = {"family": shape} | ({} if data.extent is None else {"nugget": 0})
        time = {"family": "exponential", "nugget": 0}
        terms: list[object] = [{"family": "spatial", "space": space}]
        if len(data.times) > 1:
            terms.append(
                {"family": "separable", "space": space | {"family": "exponential"}, "time": time}
            )
        if data.coordinates.shape[1] > 2:
            terms = [{"family": "stretched", "model": own} for own in terms]
        terms += [{"family": "temporal", "time": time}] * (len(data.times) > 1)
        return {"name": shape, "family": "sum", "terms": [*terms, "measurement_error"]}

    return [candidate(shape) for shape in ("exponential", "spherical")]


def fit_point_model(
    spec: Spec, sample: AveragedSample, residuals: Observations, variogram: xr.Dataset
) -> tuple[Model, FitSummary]:
    candidate = Candidate.from_spec(sample.settings.model.unpack(spec)[0])
    scales = data_scales(residuals, variogram)
    space = SearchSpace(candidate.start(scales), candidate.free(scales))
    require_valid(space.origin, residuals.coordinates.shape[1])
    blocks, start = [_Rows(sample, rows) for rows in _blocks(sample)], space.point(space.origin)

    def matrices(model: Model) -> list[Floats]:
        kernel = sample.kernel(model)
        return [
            kernel.between(own.means, own.means) + model.noise * np.eye(len(own.means))
            for own in blocks
        ]

    def objective(point: Floats) -> tuple[float, Floats]:
        try:
            here = matrices(space.model(point))
            found = [own.deviance(matrix) for own, matrix in zip(blocks, here, strict=True)]
            neighbours, steps = space.neighbours(point, STEP)
            changes = [
                sum(
                    np.vdot(own[1], b - a)
                    for own, a, b in zip(found, here, matrices(near), strict=True)
                )
                for near in neighbours
            ]
        except (SolverError, ModelError):
            return np.inf, np.zeros_like(point)
        away = (point - start) / PRIOR_DEVIATION
        gradient = np.array(changes) / steps + 2 * away / PRIOR_DEVIATION
        return float(sum(own[0] for own in found) + away @ away), gradient

    sample.kernel(model := space.origin)
    if not space.free:
        return model, FitSummary()
    if len(residuals) <= len(space.free) + 1:
        raise ModelError(f"{len(residuals)} values cannot settle {len(space.free)} parameters.")
    bounds = np.column_stack([space.lower, space.upper])
    model = space.model(descend(objective, start, bounds, NEGLIGIBLE))
    deviance = sum(own.deviance(m)[0] for own, m in zip(blocks, matrices(model), strict=True))
    count = len(space.free)
    return model, FitSummary("likelihood", count, None, -deviance / 2, deviance + 2 * count)


def with_own_noise(matrix: Floats, noise: Floats) -> Floats:
    return matrix + np.diag(noise + JITTER * matrix.diagonal().max())


class _Rows:
    def __init__(self, sample: AveragedSample, rows: Integers) -> None:
        means = sample.means[rows]
        most = max(NODES_OF_A_BLOCK / len(means.nodes), 4)
        self.means = replace(means, nodes=coarsened(means.nodes, most))
        self._values, self._noise = sample.values[rows], sample.own_noise[rows]
        functions, sizes, _ = np.linalg.svd(sample.functions[rows], full_matrices=False)
        self._drift = functions[:, sizes > 1e-8 * sizes.max(initial=0)]

    def deviance(self, matrix: Floats) -> tuple[float, Floats]:
        """Minus twice the log-likelihood, and its derivative by the matrix."""
        inverse, total = inverted(with_own_noise(matrix, self._noise))
        if self._drift.size:
            weighted = inverse @ self._drift
            of_drift, more = inverted(self._drift.T @ weighted)
            inverse, total = inverse - weighted @ of_drift @ weighted.T, total + more
        dual = inverse @ self._values
        total += (len(dual) - self._drift.shape[1]) * np.log(2 * np.pi)
        return float(total + dual @ self._values), inverse - np.outer(dual, dual)


def _blocks(sample: AveragedSample) -> list[Integers]:
    """The values nearest to the middle time, and those of the stations nearest to the centre."""
    data, means = sample.data, sample.means
    if len(data) <= 1.3 * BLOCK:
        return [np.arange(len(data))]
    middle = (means.start + means.end) / 2
    # A ragged edge mixes near and far stations, which the ranges need.
    stretch = np.random.default_rng(sample.settings.seed).lognormal(0, 1, len(data.names))
    away = np.linalg.norm(data.coordinates - data.coordinates.mean(axis=0), axis=1) * stretch
    wide = np.lexsort((stretch[data.station], np.abs(middle - np.median(middle))))[:BLOCK]
    others = np.delete(np.arange(len(data)), wide)
    return [wide, others[np.argsort(away[data.station[others]], kind="stable")[:BLOCK]]]
