"""The schemes of cross-validation, and what a case's settings make of each."""

from typing import Literal

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.validation.folds import block_folds, station_folds

Scheme = Literal["leave_station_out", "spatial_blocks", "forecast", "gaps"]
# These hold out times, of which a survey has too few.
IN_TIME = ("forecast", "gaps")


def selecting_scheme(settings: Settings) -> Scheme:
    if settings.validation.purpose == "forecasting":
        return "forecast"
    if settings.validation.purpose == "gap_filling":
        return "gaps"
    return "spatial_blocks" if settings.validation.leave_out == "blocks" else "leave_station_out"


def folds_of_places(
    scheme: Scheme,
    data: Observations,
    settings: Settings,
    most: int | None,
    since: np.datetime64 | None = None,
) -> list[Fold]:
    """`most` is the method's limit on the folds that leave out stations."""
    if scheme == "spatial_blocks":
        return block_folds(data, settings.validation.blocks, settings.seed)
    return station_folds(data, settings.seed, since, most)
