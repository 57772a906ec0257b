"""From observations and settings to residuals, and from residuals to fitted covariances."""

from dataclasses import replace

import numpy as np
import xarray as xr

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.model import Spec
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.detrend import Decomposition, Trend, fit_trend
from krigeflow.errors import CaseError, DataError
from krigeflow.fit import Fit, fit_model
from krigeflow.kriging import Samples, Sites
from krigeflow.models import Candidate
from krigeflow.observations import Observations
from krigeflow.prediction.censoring import draw_non_detects
from krigeflow.variogram import sample_variogram

TRAINING_SHARE = 0.7
# Rounds of stochastic EM, each a fit to data whose non-detects were drawn from the last fit.
CENSORED_ROUNDS = 2


def split_time(data: Observations, settings: Settings) -> np.datetime64:
    """The first time that is forecast rather than trained on."""
    if settings.validation.split is None:
        return data.times[int(TRAINING_SHARE * len(data.times))]
    split = np.datetime64(settings.validation.split, "ns")
    if not data.times[min(1, len(data.times) - 1)] < split <= data.times[-1]:
        first, last = data.times[[0, -1]].astype("datetime64[D]")
        raise CaseError(
            f"validation.split, {settings.validation.split}, leaves nothing to train on or nothing "
            f"to forecast. Choose a time well inside the record, {first} to {last}."
        )
    return split


def with_distance_axes(data: Observations, settings: Settings) -> Observations:
    return replace(data, distance_axes=tuple(settings.model.distance_axes))


def training_data(data: Observations, settings: Settings) -> Observations:
    """The data to fit trend and model to: all for mapping, else those before the split time."""
    data = with_distance_axes(data, settings)
    if settings.validation.purpose == "mapping":
        return data
    return data.select(data.time < split_time(data, settings))


def train_trend(data: Observations, settings: Settings) -> Trend:
    """The pinned trend, or else one fitted to the data."""
    if missing := set(settings.covariates) - set(data.covariates):
        raise DataError(f"The stations have no {min(missing)}. Read it with them, as a covariate.")
    if data.frame.crs:
        data.frame.require_flat(*data.coordinates.T[:2])
    if settings.model.pinned:
        return Trend.from_dict(read_yaml(settings.model.pinned)["context"]["trend"])
    return fit_trend(training_data(data, settings), trend_section(data, settings))


def trend_section(data: Observations, settings: Settings) -> DetrendSection:
    section = settings.detrend
    if section.station_variances is None:
        own = settings.validation.purpose == "forecasting" and data.design == "regular"
        return section.model_copy(update={"station_variances": own})
    return section


def decompose(data: Observations, trend: Trend, settings: Settings) -> Decomposition:
    return trend.decompose(with_distance_axes(data, settings))


def fit_candidate(
    spec: Spec, residuals: Observations, settings: Settings, variogram: xr.Dataset | None = None
) -> Fit:
    if variogram is None:
        plain = settings.variogram.model_copy(update={"diagnostics": False})
        variogram = sample_variogram(residuals, plain, settings.seed)
    model, options = settings.model.unpack(spec)
    candidate = Candidate.from_spec(model)
    fit = fit_model(candidate, residuals, variogram, options, settings.seed)
    if residuals.limit is not None and residuals.censored.any() and fit.method == "likelihood":
        samples = Samples(
            Sites(residuals.locations), residuals.station, residuals.seconds, residuals.value
        )
        for turn in range(CENSORED_ROUNDS):
            drawn = draw_non_detects(fit.model, samples, residuals.limit, settings.seed + turn, 1)
            values = residuals.value.copy()
            values[residuals.censored] = drawn[0]
            fit = fit_model(
                candidate, residuals.with_values(values), variogram, options, settings.seed
            )
    return fit
