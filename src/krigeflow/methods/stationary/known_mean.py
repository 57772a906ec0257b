"""The trend as the residuals' known mean, to which a map returns far from the data in use.

Ordinary kriging would estimate that mean afresh from each window and tile. Three stations on one
day could then set the level of a whole region.
"""

from dataclasses import replace

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Observations
from krigeflow.kriging import Drift, Samples, Sites
from krigeflow.kriging.kernel import Kernel
from krigeflow.kriging.local import MOST_EXACT_ROWS
from krigeflow.kriging.system import Repairs, invert
from krigeflow.kriging.whole import data_matrix
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.own_errors import own_variances
from krigeflow.methods.detrend.uncertainty import UnseenLevel
from krigeflow.methods.stationary.training import drift_covariates, drift_of
from krigeflow.models import Model, from_spec

# More values hardly sharpen the mean of a correlated field.
MOST_ROWS = 400
# A forecast's present level has the residuals' variance times this many steps over the record's,
# within these limits, and its range is so many records long.
TELLING_STEPS, LEVEL_SHARES, LEVEL_RANGE = 100, (0.1, 4.0), 2


def has_constant_mean(data: Observations, trend: Trend, model: Model, settings: Settings) -> bool:
    """Whether the residuals have a sill and no drift, as simple kriging needs."""
    drift = drift_of(settings, data)
    covariates = settings.kriging.drift.covariates
    if not trend.levels:
        covariates = drift_covariates(trend, settings)
    plain = drift == Drift(axes=drift.axes) and not covariates
    return model.bounded and plain


def solved_at_once(data: Observations, model: Model, settings: Settings) -> bool:
    """If so, ordinary kriging finds one mean for all targets by itself."""
    windowed = settings.kriging.window or (data.design == "regular" and model.time_invariant)
    few = len(data) <= (settings.kriging.neighbours or MOST_EXACT_ROWS)
    return settings.kriging.window == "global" or (few and not windowed)


def with_known_mean(data: Observations, trend: Trend, model: Model, settings: Settings) -> Trend:
    """The trend with the errors of its constant, and of its level in a long outage.

    Station levels leave residuals of mean zero. Without them the constant is found by generalised
    least squares, in which a cluster of stations counts for less.
    """
    with silenced():
        residuals = trend.decompose(data).residuals
    errors = replace(trend.errors, unseen=UnseenLevel.of(residuals))
    # Without levels, these terms are tied up with the constant.
    tied = not trend.levels and (trend.regression or trend.moving_average)
    if tied or not has_constant_mean(data, trend, model, settings):
        return replace(trend, errors=errors)
    if trend.levels:
        return replace(trend, errors=replace(errors, constant=0.0))
    mean, variance = _generalised_mean(residuals, trend, model)
    seasons = replace(trend.seasons, constant=trend.seasons.constant + mean)
    return replace(trend, seasons=seasons, errors=replace(errors, constant=variance))


def with_present_level(model: Model, unseen: UnseenLevel) -> Model:
    """For forecasts: the model with a slow level that all stations share.

    A short record understates how long the network stays high or low, so forecasts under its model
    alone would fall back to the trend too soon.
    """
    record = 2 * unseen.reach
    sill = unseen.variance * float(np.clip(TELLING_STEPS * unseen.step / record, *LEVEL_SHARES))
    time = {"family": "exponential", "sill": sill, "range": f"{LEVEL_RANGE * record} s"}
    return model + from_spec({"family": "temporal", "time": time}) if sill else model


def _generalised_mean(residuals: Observations, trend: Trend, model: Model) -> tuple[float, float]:
    """And its variance, from values that the stations take turns to give."""
    shuffled = np.random.default_rng(0).permutation(len(residuals))
    by_station = shuffled[np.argsort(residuals.station[shuffled], kind="stable")]
    counts, turn = np.bincount(residuals.station), np.empty(len(residuals), int)
    turn[by_station] = np.arange(len(residuals)) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = np.sort(shuffled[np.argsort(turn[shuffled], kind="stable")[:MOST_ROWS]])
    clock = replace(residuals.clock, origin=np.datetime64(trend.origin, "ns"))
    seconds, noise = clock.seconds(residuals.time[rows]), own_variances(residuals)
    samples = Samples(
        Sites(residuals.locations),
        residuals.station[rows],
        seconds,
        residuals.value[rows],
        noise=None if noise is None else noise[rows],
    )
    matrix, ones = data_matrix(Kernel(model), samples), np.ones((len(rows), 1))
    last = invert(matrix, ones, samples.station, samples.name, Repairs(quiet=True))[-1]
    return float(last[:-1] @ samples.values), max(-float(last[-1]), 0.0)
