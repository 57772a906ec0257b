"""The sample space-time variogram."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krigeflow.config.faults import parse_section
from krigeflow.config.variogram import VariogramSection
from krigeflow.core.arrays import Floats
from krigeflow.errors import DataError
from krigeflow.variogram.binning import distance_edges, separations, time_lags
from krigeflow.variogram.correlations import station_correlations
from krigeflow.variogram.diagnostics import shape_diagnostics
from krigeflow.variogram.infinity import marginals_at_infinity
from krigeflow.variogram.inputs import observations_of
from krigeflow.variogram.pairs import describe_sampling, pair_source
from krigeflow.variogram.tally import Tally, class_offsets, semivariance
from krigeflow.variogram.variables import described, squared

if TYPE_CHECKING:
    from krigeflow.data.ingest.datasets import Measurements

SURFACE = ("lag", "distance")
DEFAULTS = VariogramSection()


def sample_variogram(
    observations: "Measurements",
    section: VariogramSection | Mapping[str, Any] = DEFAULTS,
    seed: int = 0,
) -> xr.Dataset:
    """Estimate the space-time variogram: half the mean squared difference, by distance and lag.

    Parameters
    ----------
    observations : Observations, xarray.Dataset, xarray.DataArray or pandas.DataFrame
        The values, such as `krigeflow.read` gives. No trend is removed from them.
    section : mapping
        Keys of a case's `variogram` section: `bins`, `max_distance`, `lags`, `max_lag`,
        `directions`, `estimator` and `diagnostics`. Lengths and durations carry units, as in
        `{"max_lag": "3 d"}`.
    seed : int
        Seeds the bootstrap, and the sampling of pairs in very large data.

    Returns
    -------
    xarray.Dataset
        `semivariance` in the data's unit squared and `pairs`, on signed `lag` in seconds and
        `distance` in metres, with the marginals, directional variograms and diagnostics that
        docs/fitting.md lists.
    """
    if isinstance(section, Mapping):
        section = parse_section(VariogramSection, section)
    observations = observations_of(observations)
    if len(observations) < 2 or np.ptp(observations.value) == 0:
        raise DataError(
            "The values do not vary once their trend is removed, so they have no variogram. "
            "Check that data.value names the right column, or remove terms from detrend."
        )
    rng = np.random.default_rng(seed)
    robust = section.estimator == "cressie_hawkins"
    points = observations.coordinates
    distances = separations(points, rng)
    edges = distance_edges(section, distances, len(points))
    lags = time_lags(section, observations)
    source = pair_source(observations, lags, rng, robust=robust)
    vertical_sd = float(points[:, 2].std()) if points.shape[1] > 2 else 0
    by_class, by_direction, noise = [], [], []
    for lag in lags:
        tally = Tally(source.at(lag), edges)
        by_class.append(tally.by_class(vertical_sd))
        by_direction.append(tally.by_direction(section.directions))
        if tally.pairs.noise is not None:
            noise.append(tally.noise_by_class(vertical_sd))
    describe_sampling(source, len(points))
    classes = np.stack(by_class, axis=1)
    if not classes[0].any():
        raise DataError(
            "No two values lie within the variogram's bins and lags. Widen variogram.bins, "
            "max_distance, lags or max_lag, or leave them out."
        )
    units = squared(observations.units)
    centres = np.array([lag.centre for lag in lags], float)
    variogram = xr.Dataset(
        {
            **_surface(classes[:4].sum(axis=-1), units, robust),
            **_directional(np.stack(by_direction, axis=1), units, robust),
            **_classes(classes, units, robust),
            "variance": described((), observations.value.var(), "variance of residuals", units),
            "distance_bounds": (("distance", "edge"), np.c_[np.r_[0, edges[:-1]], edges]),
        },
        _coordinates(centres, edges, section.directions),
        {
            "title": f"Sample space-time variogram of {observations.variable}",
            "estimator": section.estimator,
            "design": observations.design,
            "model_dimensions": observations.locations.shape[1],
        },
    )
    if noise:
        filled, meaning = classes[0] > 0, "mean of the values' own error variances in the class"
        means = np.array(noise)[filled] / classes[0][filled]
        variogram["class_noise"] = described("class", means, meaning, units)
    if not section.diagnostics:
        return variogram
    return variogram.assign(
        marginals_at_infinity(observations, source, lags, edges, distances, robust)
        | shape_diagnostics(observations, variogram, lags, rng)
    ).merge(station_correlations(observations, lags, rng), combine_attrs="override")


def _coordinates(
    lags: Floats, edges: Floats, directions: tuple[float, ...]
) -> dict[str, xr.Variable]:
    middles = np.r_[0, (edges[:-1] + edges[1:]) / 2]
    distance = described("distance", middles, "middle of the distance bin", "m")
    distance.attrs["bounds"] = "distance_bounds"
    azimuths = np.array(directions, float)
    return {
        "lag": described("lag", np.r_[-lags[:0:-1], lags], "time lag", "s"),
        "distance": distance,
        "direction": described("direction", azimuths, "azimuth, clockwise from north", "degree"),
    }


def _surface(sums: Floats, units: str, robust: bool) -> dict[str, xr.Variable]:
    """Over all directions a lag and its negative hold the same pairs, the other way round."""
    zero = sums.shape[1] - 1
    count, total, distance, lag = np.concatenate([sums[:, :0:-1], sums], axis=1)
    lag[:zero] *= -1
    gamma = semivariance(count, total, robust=robust)
    divisor = np.where(count > 0, count, np.nan)
    # Where sensors move, the nearest pairs stand in for a station with itself.
    nearest = np.argmax(count.any(axis=0))
    return {
        "semivariance": described(SURFACE, gamma, "semivariance", units),
        "pairs": described(SURFACE, count.astype(np.int64), "number of pairs", "1"),
        "mean_distance": described(SURFACE, distance / divisor, "mean distance of pairs", "m"),
        "mean_lag": described(SURFACE, lag / divisor, "mean time lag of pairs", "s"),
        "spatial_marginal": described("distance", gamma[zero], "semivariance at lag zero", units),
        "temporal_marginal": described(
            "lag", gamma[:, nearest], "semivariance in the nearest distance bin", units
        ),
    }


def _directional(sums: Floats, units: str, robust: bool) -> dict[str, xr.Variable]:
    """A pair that runs against a direction counts along it at the negative lag."""
    along, against = sums[..., 0], sums[..., 1]
    signed = [against[:, :0:-1], along[:, :1] + against[:, :1], along[:, 1:]]
    count, total = np.moveaxis(np.concatenate(signed, axis=1), -1, 1)
    dims = ("direction", *SURFACE)
    meaning = "semivariance with a value that lies in this direction and comes this lag later"
    gamma = semivariance(count, total, robust=robust)
    return {
        "directional_semivariance": described(dims, gamma, meaning, units),
        "directional_pairs": described(dims, count.astype(np.int64), "number of pairs", "1"),
    }


def _classes(sums: Floats, units: str, robust: bool) -> dict[str, xr.Variable]:
    lag_bin, distance_bin, _ = np.nonzero(sums[0])
    sums = sums[:, sums[0] > 0]
    count, total, _, lag = sums[:4]
    gamma = semivariance(count, total, robust=robust)
    return {
        "class_semivariance": described("class", gamma, "semivariance of the class", units),
        "class_pairs": described("class", count.astype(np.int64), "number of pairs", "1"),
        "class_offset": described(
            ("class", "axis"), class_offsets(sums), "offset from earlier to later value", "m"
        ),
        "class_lag": described("class", lag / count, "mean time lag of the class", "s"),
        "class_lag_bin": described("class", lag_bin, "index among the lags from zero up", "1"),
        "class_distance_bin": described("class", distance_bin, "index of the distance bin", "1"),
    }
