"""From observations and settings to residuals, and from residuals to fitted covariances."""

from dataclasses import replace

import numpy as np
import xarray as xr

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.core.arrays import Floats
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.data.places import Places
from krigeflow.errors import CaseError, DataError
from krigeflow.fit import Fit, fit_model
from krigeflow.kriging import Drift, Samples, Sites
from krigeflow.kriging.drift import DriftBasis
from krigeflow.methods.detrend import Decomposition, Trend, fit_trend
from krigeflow.methods.detrend.bounds import require_linear
from krigeflow.methods.detrend.wide_range import announce_local_plume, is_local_plume
from krigeflow.methods.stationary.censoring import draw_non_detects
from krigeflow.models import Candidate
from krigeflow.variogram import sample_variogram

TRAINING_SHARE = 0.7
# Rounds of stochastic EM, each a fit to data whose non-detects were drawn from the last fit.
CENSORED_ROUNDS = 2


def split_time(data: Observations, settings: Settings) -> np.datetime64:
    """The first time that is forecast rather than trained on."""
    split = np.datetime64(settings.validation.split or "NaT", "ns")
    if np.isnat(split) or (isinstance(data, Excerpt) and split <= data.times[:2][-1]):
        return data.times[int(TRAINING_SHARE * len(data.times))]
    if not data.times[min(1, len(data.times) - 1)] < split <= data.times[-1]:
        first, last = data.times[[0, -1]].astype("datetime64[D]")
        raise CaseError(
            f"validation.split, {settings.validation.split}, leaves nothing to train on or nothing "
            f"to forecast. Choose a time well inside the record, {first} to {last}."
        )
    return split


def with_distance_axes(data: Observations, settings: Settings) -> Observations:
    axes = tuple(settings.model.distance_axes)
    # A copy would have to work out its times and design again.
    return data if data.distance_axes == axes else replace(data, distance_axes=axes)


def training_data(data: Observations, settings: Settings) -> Observations:
    """The data to fit trend and model to: for forecasting those before the split, else all."""
    data = with_distance_axes(data, settings)
    if settings.validation.purpose != "forecasting":
        return data
    return data.select(data.time < split_time(data, settings))


def train_trend(data: Observations, settings: Settings) -> Trend:
    """The pinned trend, or else one fitted to the data."""
    require_covariates(data, settings)
    if data.frame.crs:
        data.frame.require_flat(*data.coordinates.T[:2])
    require_linear(data)
    announce_local_plume(data, settings)
    if is_local_plume(data, settings):
        with silenced():
            logs = DetrendSection(transform="log", spatial="none", harmonics={}, nonnegative=False)
            return replace(fit_trend(data, logs), local_plume=True)
    if settings.model.pinned:
        trend = Trend.from_dict(read_yaml(settings.model.pinned)["context"]["trend"])
        _require_constant(data, drift_covariates(trend, settings), "the pinned model")
        return trend
    return fit_trend(training_data(data, settings), trend_section(data, settings))


def require_covariates(data: Observations, settings: Settings) -> None:
    """Refuse covariates that the data lack, or that cannot play the part given to them."""
    for name in settings.covariates:
        if name not in data.covariates and name not in data.varying:
            raise DataError(f"The stations have no {name}. Read it with them, as a covariate.")
        if not np.isfinite(data.covariate(name)).all():
            raise DataError(f"The covariate {name} is missing beside some values. Fill it in.")
    _require_constant(data, settings.kriging.drift.covariates, "kriging.drift.covariates")
    _require_constant(data, settings.model.distance_axes, "model.distance_axes")


def _require_constant(data: Observations, names: list[str], user: str) -> None:
    for name in names:
        if name in data.varying or name in data.classes:
            raise CaseError(
                f"{name} {'varies in time' if name in data.varying else 'is a class'}, but {user} "
                "takes only a number that is constant at each station. Name it in "
                "detrend.covariates alone, and fit the model anew."
            )


def drift_covariates(trend: Trend, settings: Settings) -> list[str]:
    """The covariates that kriging itself estimates: all that the trend has no regression for."""
    return settings.kriging.drift.covariates if trend.regression else settings.mean_covariates


def trend_section(data: Observations, settings: Settings) -> DetrendSection:
    section = settings.detrend
    if section.station_variances is None:
        own = settings.validation.purpose == "forecasting" and data.design == "regular"
        return section.model_copy(update={"station_variances": own})
    return section


def decompose(data: Observations, trend: Trend, settings: Settings) -> Decomposition:
    return trend.decompose(with_distance_axes(data, settings))


def drift_of(settings: Settings, data: Observations) -> Drift:
    """The case's drift, with a constant."""
    section = settings.kriging.drift
    terms = section.model_dump(include={"space_degree", "time_degree", "products"})
    return Drift(True, periods=tuple(section.periods), axes=data.coordinates.shape[1], **terms)


def fit_candidate(
    spec: Spec,
    residuals: Observations,
    trend: Trend,
    settings: Settings,
    variogram: xr.Dataset | None = None,
) -> Fit:
    """The covariance of what the drift leaves. Censored values are drawn from it by turns."""
    drift = _drift_functions(residuals, trend, settings)
    if drift is not None:
        fitted = drift @ (drift.T @ residuals.value)
        limit = None if residuals.limit is None else residuals.limit - fitted
        residuals, variogram = residuals.with_values(residuals.value - fitted, limit), None
    if variogram is None:
        plain = settings.variogram.model_copy(update={"diagnostics": False})
        variogram = sample_variogram(residuals, plain, settings.seed)
    model, options = settings.model.unpack(spec)
    candidate = Candidate.from_spec(model)
    fit = fit_model(candidate, residuals, variogram, options, settings.seed, drift=drift)
    if residuals.limit is not None and residuals.censored.any() and fit.method == "likelihood":
        samples = Samples(
            Sites(residuals.locations), residuals.station, residuals.seconds, residuals.value
        )
        for turn in range(CENSORED_ROUNDS):
            drawn = draw_non_detects(fit.model, samples, residuals.limit, settings.seed + turn, 1)
            values = residuals.value.copy()
            values[residuals.censored] = drawn[0]
            complete = residuals.with_values(values)
            fit = fit_model(candidate, complete, variogram, options, settings.seed, drift=drift)
    return fit


def _drift_functions(residuals: Observations, trend: Trend, settings: Settings) -> Floats | None:
    """Orthonormal columns, (row, function); None where the drift is only a constant."""
    drift = drift_of(settings, residuals)
    names = settings.kriging.drift.covariates if trend.levels else drift_covariates(trend, settings)
    sites = Places.of_stations(residuals).sites(residuals.distance_axes, names)
    if trend.regression and not trend.levels:
        lasting = trend.regression.at_stations(residuals)[~trend.regression.varies(residuals)].T
        sites = replace(sites, covariates=np.hstack([sites.covariates, lasting]))
    if drift == Drift(axes=drift.axes) and not sites.covariates.size:
        return None
    rows = sites[residuals.station], residuals.seconds
    return DriftBasis.over(drift, *rows)(*rows)
