"""A model's covariances between sets of points, laid out as the solvers need them."""

import numpy as np

from krigeflow.core.arrays import Floats, chunks
from krigeflow.kriging.samples import Samples
from krigeflow.models import Model

# Elements of one temporary array: small enough to stay in cache, large enough to hide Python.
CHUNK = 500_000


def displacement(origin: Floats, target: Floats) -> Floats:
    """`target - origin`, stored axis by axis, which is the order in which models read it."""
    axes = [target[..., k] - origin[..., k] for k in range(origin.shape[-1])]
    return np.moveaxis(np.stack(axes), 0, -1)


def between(model: Model, s1: Floats, t1: Floats, s2: Floats, t2: Floats) -> Floats:
    """Covariances of points that broadcast against each other, in their full joint shape."""
    shape = np.broadcast_shapes(s1.shape[:-1], np.shape(t1), s2.shape[:-1], np.shape(t2))
    if model.stationary:
        return np.broadcast_to(model.covariance(displacement(s1, s2), t2 - t1), shape)
    return np.broadcast_to(model.between(s1, t1, s2, t2), shape)


def at_lags(model: Model, origins: Floats, targets: Floats, lags: Floats) -> Floats:
    """Covariances as (lag, origin, target), each target `lag` seconds after each origin."""
    distinct, where = np.unique(np.abs(lags) if model.symmetric else lags, return_inverse=True)
    h = displacement(origins[None, :, None], targets[None, None, :])
    values = model.covariance(h, distinct[:, None, None])
    return np.broadcast_to(values, (len(distinct), len(origins), len(targets)))[where]


def data_rows(model: Model, samples: Samples, rows: slice) -> Floats:
    """These rows of the data's covariance matrix, measurement error included."""
    locations, seconds = samples.row_sites.locations, samples.seconds
    matrix = np.array(
        between(model, locations[rows, None], seconds[rows, None], locations[None], seconds[None])
    )
    own = np.arange(len(samples))[rows]
    matrix[np.arange(len(own)), own] += model.noise
    return matrix


def data_matrix(model: Model, samples: Samples) -> Floats:
    matrix = np.empty((len(samples), len(samples)))
    for rows in chunks(len(samples), CHUNK // max(len(samples), 1)):
        matrix[rows] = data_rows(model, samples, rows)
    return matrix


def axis_scales(model: Model, locations: Floats, seconds: Floats) -> Floats:
    """For each spatial axis and for time, a lag over which the model loses the same correlation.

    In coordinates divided by these, the nearest data are roughly those that covary most.
    """
    points = np.column_stack([locations, seconds])
    centre, extent = points.mean(axis=0), np.ptp(points, axis=0)
    lags = extent[:, None] * np.geomspace(1e-7, 1, 141)
    ends = centre + np.eye(len(centre))[:, None, :] * lags[:, :, None]
    start = (centre[:-1], centre[-1])
    end = (ends[..., :-1], ends[..., -1])
    variogram = (between(model, *start, *start) + between(model, *end, *end)) / 2
    variogram = variogram - between(model, *start, *end)
    # Measured from the shortest lag, so that nuggets, which are alike at any lag, drop out.
    rise = np.maximum.accumulate(variogram - variogram[:, :1], axis=1)
    varies = rise[:, -1] > 1e-6 * rise.max()
    scales = np.where(extent > 0, extent, 1.0)
    if varies.any():
        level = 0.5 * max(rise[varies, -1].min(), 0.2 * rise.max())
        for axis, climb in enumerate(rise):
            reach = lags[axis, np.searchsorted(climb, level)] if climb[-1] >= level else 0
            scales[axis] = reach or scales[axis] * level / max(climb[-1], 1e-3 * level)
    return scales
