"""The data that a method is fitted to, and what it requires of them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from krigeflow.config.settings import Settings
from krigeflow.data.observations import Excerpt, Observations
from krigeflow.errors import CaseError, DataError
from krigeflow.methods.detrend import Decomposition, Trend
from krigeflow.methods.detrend.bounds import require_linear

TRAINING_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Training:
    """The `observations` to fit to, which for forecasting are those before the split.

    The case's `trend`, its `residuals` and their sample `variogram` come with them.
    """

    observations: Observations
    trend: Trend
    residuals: Observations
    variogram: xr.Dataset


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


def forecast_lead(data: Observations, settings: Settings) -> float:
    """The lead time of validation forecasts in seconds: as set, or else one time step.

    With irregular times the default is half the typical interval between a station's samples.
    """
    if lead := settings.validation.lead or settings.kriging.lead:
        return lead
    if data.design == "regular" and data.clock.step:
        return data.clock.step
    visits = 100 if data.moving else max(len(data) / len(data.names), 1)
    return float(f"{np.ptp(data.seconds) / visits / 2:.2g}")


def decompose(data: Observations, trend: Trend, settings: Settings) -> Decomposition:
    return trend.decompose(with_distance_axes(data, settings))


def require_krigeable(data: Observations, settings: Settings) -> None:
    """Refuse data that no method could model as the case asks."""
    require_linear(data)
    _require_covariates(data, settings)
    if data.is_survey:
        _require_no_time(data, settings)
    if data.frame.crs:
        data.frame.require_flat(*data.coordinates.T[:2])


def _require_no_time(data: Observations, settings: Settings) -> None:
    """Refuse the keys that need a record in time."""
    detrend, drift = settings.detrend, settings.kriging.drift
    asked = {
        "validation.purpose": settings.validation.purpose != "mapping",
        "kriging.drift.time_degree": drift.time_degree,
        "kriging.drift.periods": drift.periods,
        "detrend.harmonics": detrend.harmonics != "auto" and any(detrend.harmonics.values()),
        "detrend.calendar_means": detrend.calendar_means,
        "detrend.station_cycles": detrend.station_cycles,
        "detrend.moving_average": detrend.moving_average,
    }
    for key in filter(asked.get, asked):
        raise needs_record(key, len(data.times))


def needs_record(key: str, surveys: int) -> CaseError:
    """The fault of a case that asks of one survey or two what only a record in time can give."""
    return CaseError(
        f"{key} needs values at three times or more, and these data are "
        f"{'one survey' if surveys == 1 else 'two surveys'}. Remove it, or add data."
    )


def _require_covariates(data: Observations, settings: Settings) -> None:
    """Refuse covariates that the data lack, or that cannot play the part given to them."""
    for name in settings.covariates:
        if name not in data.covariates and name not in data.varying:
            raise DataError(f"The stations have no {name}. Read it with them, as a covariate.")
        if not np.isfinite(data.covariate(name)).all():
            raise DataError(f"The covariate {name} is missing beside some values. Fill it in.")
    require_constant(data, settings.kriging.drift.covariates, "kriging.drift.covariates")
    require_constant(data, settings.model.distance_axes, "model.distance_axes")


def require_constant(data: Observations, names: list[str], user: str) -> None:
    for name in names:
        if name in data.varying or name in data.classes:
            raise CaseError(
                f"{name} {'varies in time' if name in data.varying else 'is a class'}, but {user} "
                "takes only a number that is constant at each station. Name it in "
                "detrend.covariates alone, and fit the model anew."
            )
