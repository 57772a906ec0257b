"""A model set beside a sample variogram, for plots."""

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.errors import ModelError
from krigeflow.models import Model
from krigeflow.variogram.variables import described


def class_vectors(variogram: xr.Dataset, dimensions: int | None = None) -> Floats:
    """Each lag class's spatial lag in metres, padded with zeros along any covariate axes."""
    offsets = variogram["class_offset"].values
    extra = (dimensions or int(variogram.attrs["model_dimensions"])) - offsets.shape[1]
    return np.pad(offsets, ((0, 0), (0, extra)))


def model_variogram(model: Model, variogram: xr.Dataset) -> xr.DataArray:
    """A model's semivariance, averaged over the pairs in each bin of a sample variogram.

    Where the values had their own `sd`, that error is added, as the sample holds it too.

    Parameters
    ----------
    model : Model
        A stationary covariance model.
    variogram : xarray.Dataset
        What `sample_variogram` gave.

    Returns
    -------
    xarray.DataArray
        On `lag` and `distance`, like the sample's `semivariance`; NaN where there are no pairs.
    """
    sample = variogram["semivariance"]
    zero = sample.sizes["lag"] // 2
    cells = (variogram["class_lag_bin"].values, variogram["class_distance_bin"].values)
    total = np.zeros_like(sample.values[zero:])
    modelled = _on_classes(model, variogram)
    if "class_noise" in variogram:
        modelled = modelled + variogram["class_noise"].values
    np.add.at(total, cells, variogram["class_pairs"].values * modelled)
    pairs = variogram["pairs"].values
    surface = sample.copy(data=np.r_[total[:0:-1], total] / np.where(pairs > 0, pairs, np.nan))
    return surface.assign_attrs(long_name="semivariance of the model")


def covariance_by_metric(model: Model, variogram: xr.Dataset) -> xr.Dataset | None:
    """Sample and model covariances against the model's space-time distance Δp.

    A metric suits the data if the sample covariances fall on one curve (Christakos et al. 2017).

    Parameters
    ----------
    model : Model
        A stationary covariance model.
    variogram : xarray.Dataset
        What `sample_variogram` gave.

    Returns
    -------
    xarray.Dataset or None
        `sample`, `model`, `pairs` and `lag` for each lag class, sorted by the coordinate `metric`.
        None if the model is no function of one distance.
    """
    offsets, lags = class_vectors(variogram), variogram["class_lag"].values
    metric = model.metric(offsets, lags)
    if metric is None:
        return None
    sill = np.asarray(model.covariance(0 * offsets[:1], 0 * lags[:1])).item() + model.noise
    sample = float(variogram["variance"]) - variogram["class_semivariance"].values
    units = variogram["variance"].attrs.get("units", "")
    return xr.Dataset(
        {
            "sample": described("class", sample, "sample covariance", units),
            "model": described(
                "class", sill - _on_classes(model, variogram), "model covariance", units
            ),
            "pairs": variogram["class_pairs"].variable,
            "lag": variogram["class_lag"].variable,
        },
        {"metric": ("class", np.broadcast_to(metric, lags.shape))},
    ).sortby("metric")


def _on_classes(model: Model, variogram: xr.Dataset) -> Floats:
    if not model.stationary:
        raise ModelError("A model that is not stationary has no variogram to set beside the data.")
    lags = variogram["class_lag"].values
    return np.broadcast_to(model.variogram(class_vectors(variogram), lags), lags.shape)


def time_misfit(model: Model, variogram: xr.Dataset) -> float | None:
    """By what share a model typically misses the temporal variogram, short lags counting most.

    It is the root mean square of the logarithm of their ratio. None where either has no such lag.
    """
    if not model.stationary:
        return None
    later = variogram["lag"].values > 0
    nearest = int(np.argmax(variogram["pairs"].values.any(axis=0)))
    sample = variogram["semivariance"].values[later, nearest]
    fitted = model_variogram(model, variogram).values[later, nearest]
    if not (known := (sample > 0) & (fitted > 0)).any():
        return None
    squares = np.log(fitted[known] / sample[known]) ** 2
    return float(np.average(squares, weights=1 / variogram["lag"].values[later][known]) ** 0.5)
