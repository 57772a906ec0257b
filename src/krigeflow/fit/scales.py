"""Typical sizes in the data, from which starting values and bounds follow."""

import numpy as np
import xarray as xr

from krigeflow.arrays import Floats
from krigeflow.models import Scales
from krigeflow.observations import Observations
from krigeflow.units import DAY


def data_scales(residuals: Observations, variogram: xr.Dataset) -> Scales:
    variance = float(variogram["variance"])
    later = variogram.sel(lag=slice(0, None))
    apart = later.isel(distance=slice(1, None))
    # The first lag that has pairs of stations, which need never be sampled together.
    together = apart.isel(lag=int(np.argmax(apart["pairs"].values.any(axis=1))))
    distances, in_space = together["distance"].values, together["semivariance"].values
    lags, in_time = later["lag"].values[1:], later["temporal_marginal"].values[1:]
    # Data at one place or one time say nothing of that scale, and any will serve.
    length = _rise(distances, in_space, variance) or 1.0
    duration = _rise(np.r_[0, lags], np.r_[0, in_time], variance) or DAY
    return Scales(variance, length, duration, tuple(residuals.locations.std(axis=0).tolist()))


def _rise(lags: Floats, gamma: Floats, variance: float) -> float:
    """Where a marginal has climbed 1 - 1/e of the way from its first value to its sill."""
    known = np.isfinite(gamma)
    if np.count_nonzero(known) < 2:
        return float(lags.max(initial=0))
    lags, gamma = lags[known], gamma[known]
    sill = min(variance, gamma.max())
    level = sill - (sill - gamma[0]) / np.e
    if level <= gamma[0]:
        return float(lags[0] or lags[1])
    above = int(np.argmax(gamma >= level))
    return float(np.interp(level, gamma[above - 1 : above + 1], lags[above - 1 : above + 1]))
