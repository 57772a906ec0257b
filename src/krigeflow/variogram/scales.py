"""The correlation length and correlation time, read off the sample variogram."""

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats


def correlation_length(variogram: xr.Dataset) -> float:
    """The distance in metres over which correlation falls to 1/e; zero for data at one place."""
    apart = variogram["semivariance"].sel(lag=slice(0, None)).isel(distance=slice(1, None))
    # The first lag that has pairs of stations, which need never be sampled together.
    first = apart.values[np.argmax(np.isfinite(apart.values).any(axis=1))]
    return _rise(apart["distance"].values, first, float(variogram["variance"]))


def correlation_time(variogram: xr.Dataset) -> float:
    """The lag in seconds over which correlation falls to 1/e; zero for data at one time."""
    marginal = variogram["temporal_marginal"].sel(lag=slice(0, None))
    return _rise(
        marginal["lag"].values, np.r_[0, marginal.values[1:]], float(variogram["variance"])
    )


def _rise(lags: Floats, gamma: Floats, variance: float) -> float:
    """Where a marginal has climbed 1 - 1/e of the way from its first value to its sill."""
    known = np.isfinite(gamma)
    if np.count_nonzero(known) < 2:
        return float(lags.max(initial=0))
    lags, gamma = lags[known], gamma[known]
    sill = min(variance, gamma.max())
    level = sill - (sill - gamma[0]) * np.exp(-1)
    if level <= gamma[0]:
        return float(lags[0] or lags[1])
    above = int(np.argmax(gamma >= level))
    return float(np.interp(level, gamma[above - 1 : above + 1], lags[above - 1 : above + 1]))
