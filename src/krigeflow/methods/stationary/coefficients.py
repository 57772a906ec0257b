"""The covariates' coefficients, by generalised least squares under the fitted covariances."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, evenly, sample_of
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.fit import Fit
from krigeflow.fit.blocks import ABSENT, Blocks, Points
from krigeflow.fit.gaussian import Gaps, SolvedBlocks
from krigeflow.fit.partition import one_by_one, partition
from krigeflow.kriging import Drift
from krigeflow.kriging.covariances import axis_scales
from krigeflow.kriging.drift import DriftBasis
from krigeflow.methods.detrend import Decomposition, Transform, Trend
from krigeflow.methods.detrend.fitting import refit_trend
from krigeflow.methods.detrend.own_errors import damped
from krigeflow.methods.detrend.regression import Evidence
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.training import drift_of, fit_candidate
from krigeflow.models import Model, Scales

# One exact system of so many values adds about a thousandth to the variance for each coefficient.
MOST_EXACT = 1000
BATCHES = 12
# A covariance is fitted again if new coefficients move the residuals by this share of variance.
NOTABLE_CHANGE, MOST_REFITS = 0.01, 2
JITTER = 1e-8


def fit_jointly(
    spec: Spec,
    data: Observations,
    residuals: Observations,
    trend: Trend,
    settings: Settings,
    variogram: xr.Dataset | None = None,
) -> Fit:
    """A candidate's covariance, fitted by turns with the coefficients of covariates that vary."""
    fit = fit_candidate(spec, residuals, trend, settings, variogram)
    if fit.method == "fixed" or not (trend.regression and trend.regression.varies(data).any()):
        return fit
    for _ in range(MOST_REFITS):
        covariances = Covariances.around(fit.model, trend.decompose(data), settings)
        trend = with_coefficients(data, trend, covariances, settings)
        earlier, residuals = residuals, trend.decompose(data).residuals
        if np.var(residuals.value - earlier.value) <= NOTABLE_CHANGE * np.var(earlier.value):
            break
        fit = fit_candidate(spec, residuals, trend, settings)
    return fit


def with_coefficients(
    data: Observations, trend: Trend, covariances: Covariances, settings: Settings
) -> Trend:
    """The trend refitted, with any coefficients estimated from both levels and residuals."""
    if (regression := trend.regression) is None:
        return trend
    data = damped(data)
    with silenced():
        parts = trend.decompose(data)
        levels, rows = _split_like_the_values(data, parts)
    within: Evidence = (np.zeros((len(rows),) * 2),) * 2
    between = None
    if rows[:-1].any():
        within = _of_residuals(parts, rows, covariances.residual, settings)
    if levels is not None and covariances.level:
        between = _of_levels(data, levels, covariances.level, settings)
    variance = float(trend.transform.censored(trend.admitted(data.value))[0].var())
    better = regression.given(within, between, data, variance)
    trend = replace(trend, regression=better)
    # Other terms see only the within-station effect, which a constant covariate lacks.
    if not np.any([regression.within.coefficients, better.within.coefficients]):
        return trend
    with silenced():
        return refit_trend(data, trend)


def _split_like_the_values(
    data: Observations, parts: Decomposition
) -> tuple[Floats | None, Floats]:
    """[X y] as levels, (column, station), and as residuals, (column, row).

    Each column loses the same terms of the trend as the values, whose y has x · β put back.
    """
    regression = parts.trend.regression
    assert regression is not None
    plain = replace(parts.trend, transform=Transform(), regression=None, scales={})
    levels, rows = regression.at_stations(data), np.array(regression.at_each_row(data))
    for index, varies in enumerate(regression.varies(data)):
        if varies or parts.levels is None:
            column = data.with_values(rows[index].copy())
            own = refit_trend(column, plain).decompose(column)
            rows[index] = own.residuals.value
            if own.levels is not None:
                levels[index] = own.levels
        else:
            rows[index] = 0
    slopes = np.asarray(regression.within.coefficients)
    if parts.scales is not None:
        rows /= parts.scales[data.station]
    rows = np.vstack([rows, parts.residuals.value + slopes @ rows])
    if parts.levels is None:
        return None, rows
    return np.vstack([levels, parts.levels + slopes @ levels]), rows


def _of_levels(data: Observations, table: Floats, model: Model, settings: Settings) -> Evidence:
    some = evenly(len(data.names), MOST_EXACT)
    sites = Places.of_stations(data).sites(data.distance_axes, settings.kriging.drift.covariates)
    sites, seconds, case = sites[some], np.zeros(len(some)), drift_of(settings, data)
    drift = Drift(space_degree=case.space_degree, axes=case.axes)
    functions = DriftBasis.over(drift, sites, seconds)(sites, seconds).T
    matrix = model.between(sites.locations[:, None], seconds[:1], sites.locations, seconds[:1])
    (gram,) = _grams(matrix, np.arange(len(some))[None], functions, table[:, some])
    return gram, gram / len(some)


def _of_residuals(
    parts: Decomposition, table: Floats, model: Model, settings: Settings
) -> Evidence:
    data = parts.residuals
    sites = Places.of_stations(data).sites(data.distance_axes, settings.kriging.drift.covariates)
    at = sites[data.station], data.seconds
    functions = DriftBasis.over(drift_of(settings, data), *at)(*at).T
    each, count = [], 0
    for blocks in _blocks(parts, model, settings.seed):
        matrix = blocks.covariances(model)[blocks.index]
        if not model.bounded:
            # Pinned at its first point it is a covariance, and the unknown mean hides the change.
            matrix = matrix - matrix[:1] - matrix[:, :1] + matrix[0, 0]
            matrix += matrix.max() or 1.0
        each.append(_grams(matrix, blocks.rows, functions, table))
        count += int(np.sum(blocks.rows != ABSENT))
    grams = np.concatenate(each)
    return grams.sum(axis=0) / _overdispersion(grams), grams.sum(axis=0) / count


def _blocks(parts: Decomposition, model: Model, seed: int) -> Iterator[Blocks]:
    """Those of the likelihood. Where station means stay in the residuals, no two stretches of
    time are independent, and one exact system takes their place."""
    data = parts.residuals
    if parts.levels is None:
        random = np.random.default_rng(seed)
        times = sample_of(len(data.times), len(data.times) * MOST_EXACT // len(data) + 1, random)
        rows = np.flatnonzero(np.isin(data.time_index, times))
        yield Points(rows[sample_of(len(rows), MOST_EXACT, random)], data)
        return
    if data.design == "regular" and data.clock.step:
        # A duration this short gives windows of consecutive steps.
        scales = Scales(1.0, float(np.ptp(data.coordinates)) or 1.0, data.clock.step, (1.0, 1.0))
    else:
        reach = axis_scales(model, data.locations[data.station], data.seconds)
        scales = Scales(1.0, reach[0], reach[-1], (1.0, 1.0))
    blocks = partition(data, scales, seed)
    yield from blocks if model.time_invariant else one_by_one(blocks, data)


def _grams(matrix: Floats, rows: np.ndarray, functions: Floats, table: Floats) -> Floats:
    """For each block of `rows`, the table's gram under `matrix`, with the drift projected out."""
    present, count = rows != ABSENT, len(functions)
    values = np.concatenate([functions[:, rows], table[:, rows]]) * present
    steadied = matrix + JITTER * matrix.diagonal().mean() * np.eye(len(matrix))
    gram = SolvedBlocks(steadied, values, list(Gaps.find(present))).gram
    cross = gram[:, :count, count:]
    inverse = np.linalg.pinv(gram[:, :count, :count], 1e-10, hermitian=True)
    return gram[:, count:, count:] - cross.swapaxes(1, 2) @ inverse @ cross


def _overdispersion(grams: Floats) -> float:
    """How much more the estimates of runs of blocks scatter than independent blocks would let them.

    It allows for correlation that outlasts a block, and for effects that change with the season.
    """
    count = min(BATCHES, len(grams))
    if count < 4:
        return 1.0
    batches = np.array([part.sum(axis=0) for part in np.array_split(grams, count)])
    total = batches.sum(axis=0)
    sizes = np.sqrt(np.maximum(total.diagonal()[:-1], 0))
    units = np.divide(1, sizes, np.zeros(len(sizes)), where=sizes > 0)
    scaling = np.outer(units, units)
    inverse = np.linalg.pinv(total[:-1, :-1] * scaling, 1e-9, hermitian=True) * scaling
    scores = batches[:, :-1] @ np.r_[-inverse @ total[:-1, -1], 1]
    rank = max(np.sum(inverse * total[:-1, :-1]), 1)
    return max(float(np.sum(scores @ inverse * scores) / rank * count / (count - 1)), 1.0)
