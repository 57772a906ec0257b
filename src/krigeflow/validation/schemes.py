"""The schemes of cross-validation, and what a case's settings make of each."""

from typing import Literal

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.validation.folds import FEWEST_FOLDS, Fold, block_folds, station_folds

Scheme = Literal["leave_station_out", "spatial_blocks", "forecast", "gaps"]
# Folds times censored values.
MOST_DRAWN = 15_000


def selecting_scheme(settings: Settings) -> Scheme:
    if settings.validation.purpose == "forecasting":
        return "forecast"
    if settings.validation.purpose == "gap_filling":
        return "gaps"
    return "spatial_blocks" if settings.validation.leave_out == "blocks" else "leave_station_out"


def folds_of(
    scheme: Scheme, data: Observations, settings: Settings, since: np.datetime64 | None = None
) -> list[Fold]:
    if scheme == "spatial_blocks":
        return block_folds(data, settings.validation.blocks, settings.seed)
    return station_folds(data, settings.seed, since)


def affordable_folds(
    scheme: Scheme,
    data: Observations,
    trend: Trend,
    settings: Settings,
    since: np.datetime64 | None = None,
) -> list[Fold]:
    """Censored values are drawn anew in each fold, so many of them make for fewer folds."""
    censored = data.censored | ~np.isnan(trend.transform.censored(trend.admitted(data.value))[1])
    if scheme == "spatial_blocks" or censored.sum() * len(data.names) <= MOST_DRAWN:
        return folds_of(scheme, data, settings, since)
    most = max(MOST_DRAWN // int(censored.sum()), FEWEST_FOLDS)
    return station_folds(data, settings.seed, since, most)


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
