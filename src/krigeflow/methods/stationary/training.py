"""From observations and settings to residuals, and from residuals to fitted covariances."""

from dataclasses import replace

import numpy as np
import xarray as xr

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.fit import Fit, fit_model
from krigeflow.kriging import Drift, Samples, Sites
from krigeflow.kriging.drift import DriftBasis
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.own_errors import own_variances
from krigeflow.methods.stationary.censoring import draw_non_detects
from krigeflow.models import Candidate
from krigeflow.variogram import sample_variogram

# Rounds of stochastic EM, each a fit to data whose non-detects were drawn from the last fit.
CENSORED_ROUNDS = 2


def drift_covariates(trend: Trend, settings: Settings) -> list[str]:
    """The covariates that kriging itself estimates: all that the trend has no regression for."""
    return settings.kriging.drift.covariates if trend.regression else settings.mean_covariates


def trend_section(data: Observations, settings: Settings) -> DetrendSection:
    section = settings.detrend
    if section.station_variances is None:
        own = settings.validation.purpose == "forecasting" and data.design == "regular"
        return section.model_copy(update={"station_variances": own})
    return section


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
        residuals, variogram = (
            residuals.with_values(residuals.value - fitted, limit, residuals.sd),
            None,
        )
    if variogram is None:
        plain = settings.variogram.model_copy(update={"diagnostics": False})
        variogram = sample_variogram(residuals, plain, settings.seed)
    model, options = settings.model.unpack(spec)
    candidate = Candidate.from_spec(model)
    fit = fit_model(candidate, residuals, variogram, options, settings.seed, drift=drift)
    if residuals.limit is not None and residuals.censored.any() and fit.method == "likelihood":
        rows = residuals.station, residuals.seconds, residuals.value
        samples = Samples(Sites(residuals.locations), *rows, noise=own_variances(residuals))
        for turn in range(CENSORED_ROUNDS):
            drawn = draw_non_detects(fit.model, samples, residuals.limit, settings.seed + turn, 1)
            values = residuals.value.copy()
            values[residuals.censored] = drawn[0]
            complete = residuals.with_values(values, sd=residuals.sd)
            fit = fit_model(candidate, complete, variogram, options, settings.seed, drift=drift)
    return fit


def _drift_functions(residuals: Observations, trend: Trend, settings: Settings) -> Floats | None:
    """Orthonormal columns, (row, function); None where the drift is only a constant."""
    drift = drift_of(settings, residuals)
    names = settings.kriging.drift.covariates if trend.levels else drift_covariates(trend, settings)
    sites = Places.of_stations(residuals).sites(residuals.distance_axes, names)
    if trend.regression and not trend.levels:
        constant = trend.regression.at_stations(residuals)[~trend.regression.varies(residuals)].T
        sites = replace(sites, covariates=np.hstack([sites.covariates, constant]))
    if drift == Drift(axes=drift.axes) and not sites.covariates.size:
        return None
    rows = sites[residuals.station], residuals.seconds
    return DriftBasis.over(drift, *rows)(*rows)
