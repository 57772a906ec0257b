"""Correlations between pairs of stations, for the distance-time correlation plot."""

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, sample_of
from krigeflow.data.observations import Observations
from krigeflow.variogram.binning import LagClass
from krigeflow.variogram.variables import described

MOST_STATIONS = 80
FEWEST_COMMON_TIMES = 5


def lagged_correlations(panel: Floats, steps: int) -> Floats:
    """Pearson's r of station i with station j so many steps later, over the times both have."""
    present = 1.0 - np.isnan(panel)
    values = np.nan_to_num(panel - np.nanmean(panel, axis=0))
    overlap = max(len(panel) - steps, 0)
    early, seen_early = values[:overlap].T, present[:overlap].T
    late, seen_late = values[steps:], present[steps:]
    count = seen_early @ seen_late
    count[count < FEWEST_COMMON_TIMES] = np.nan
    early_sum, late_sum = early @ seen_late, seen_early @ late
    early_squares = early**2 @ seen_late - early_sum**2 / count
    late_squares = seen_early @ late**2 - late_sum**2 / count
    # A stuck sensor has no correlation, whatever its rounding errors suggest.
    varies = np.minimum(early_squares, late_squares) > 1e-12 * count * np.nanvar(panel)
    scale = np.sqrt(np.where(varies, early_squares * late_squares, np.nan))
    return (early @ late - early_sum * late_sum / count) / scale


def station_correlations(
    observations: Observations, lags: list[LagClass], rng: np.random.Generator
) -> xr.Dataset:
    """Lagged cross-correlations of station pairs; empty unless the times are regular.

    A large network is represented by a sample of its stations.
    """
    if observations.design != "regular":
        return xr.Dataset()
    stations = sample_of(len(observations.names), MOST_STATIONS, rng)
    panel, points = observations.panel[:, stations], observations.coordinates[stations]
    step = float(observations.clock.step or 0)
    forward = np.array([lagged_correlations(panel, round(lag.centre / step)) for lag in lags])
    pair = ("station", "other_station")
    return xr.Dataset(
        {
            "station_correlation": described(
                ("lag", *pair),
                np.r_[forward[:0:-1].swapaxes(1, 2), forward],
                "correlation of a station with the other station this lag later",
                "1",
            ),
            "station_distance": described(
                pair, np.linalg.norm(points[:, None] - points, axis=-1), "distance", "m"
            ),
        },
        {"station_name": described("station", observations.names[stations], "station", "")},
    )
