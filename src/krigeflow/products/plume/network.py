"""What each station does for the certainty of the plume's size, and where one more would help.

The size is linearised about the kriged map: a cell counts by how near it may be to the threshold.
Its variance then has a closed form with a station removed or added, for the map's own time.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import Floats, Times, evenly
from krigeflow.kriging.covariances import between
from krigeflow.methods.local_plume import AnyPredictor, PlumePredictor
from krigeflow.methods.local_plume.predictor import Member
from krigeflow.methods.stationary import Places, Predictor
from krigeflow.products.maps import Grid
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.plume.cells import Cells

CELLS, TIMES, MEMBERS, MOST_STATIONS = 1600, 24, 4, 1500
# Large against any variance, so that the mean is as good as unknown.
VAGUE = 1e3


@dataclass(frozen=True, eq=False)
class NetworkAdvice:
    """`stations` ranks them by `sd_increase`: the share by which the size's deviation would grow
    without each. `gain` maps the share by which one more station would lower it."""

    stations: pd.DataFrame
    gain: xr.Dataset


def advise(
    predictor: AnyPredictor, grid: Grid, times: Times, threshold: float
) -> NetworkAdvice | None:
    """For a local plume at the last time; for other data, over a sample of the times.

    None for moving sensors, very many stations, or a plume whose size is in no doubt.
    """
    data, local = predictor.data, isinstance(predictor, PlumePredictor)
    if data.moving or len(data.names) > MOST_STATIONS:
        return None
    coarse, times = grid.thinned(CELLS), times[-1:] if local else times[evenly(len(times), TIMES)]
    cells = Cells.of(coarse, coarse.size)
    slopes = _slopes(predictor, cells, times, threshold)
    if isinstance(predictor, PlumePredictor):
        views = [_of_member(predictor, m, cells.places, times) for m in predictor.members[:MEMBERS]]
    else:
        views = [_of_stationary(predictor, cells.places, times)]
    variance, losses, gains = (
        sum(part) for part in zip(*(_changes(*v, slopes) for v in views), strict=True)
    )
    if not variance > 0:
        return None
    increase = np.sqrt(1 + losses / variance) - 1
    table = pd.DataFrame({"station": data.names, "sd_increase": increase})
    table = table.sort_values("sd_increase", ascending=False, ignore_index=True)
    mapped = np.full(coarse.shape, np.nan, "f4")
    mapped[coarse.places(coarse.whole)[1]] = 1 - np.sqrt(np.clip(1 - gains / variance, 0, 1))
    name = f"fall in the deviation of the {label(data)} plume's size with one more station"
    dataset, attributes = grid_dataset(coarse), {"long_name": name, "units": "1"}
    if "crs" in dataset.coords:
        dataset, attributes["grid_mapping"] = dataset.reset_coords("crs"), "crs"
    dataset["gain"] = (coarse.dimensions, mapped, attributes)
    described = {"title": "Where one more station would help", "threshold": threshold}
    return NetworkAdvice(
        table.assign(rank=np.arange(1, len(table) + 1)), dataset.assign_attrs(described)
    )


def _slopes(predictor: AnyPredictor, cells: Cells, times: Times, threshold: float) -> Floats:
    """The change of the expected size with each cell's kriged value, as (cell, time)."""
    mean, variance = predictor.lattice(cells.places, times)
    transform, step = predictor.transform_at(times[:, None]), 0.05 * np.sqrt(variance) + 1e-300
    up, down = (transform.exceedance(mean + s, variance, threshold) for s in (step, -step))
    return (cells.sizes * (up - down) / (2 * step) * (variance > 0)).T


def _changes(covariance: Floats, noise: Floats, slopes: Floats) -> tuple[float, Floats, Floats]:
    """The size's variance, its rise without each station, and its fall with one at each cell.

    `covariance` is between the stations and then the cells. `noise` is each station's variance.
    """
    count = len(noise)
    cross, own = covariance[:count, count:], covariance[count:, count:]
    inverse = np.linalg.inv(covariance[:count, :count] + np.diag(noise))
    weights = inverse @ cross
    pulls = own @ slopes - cross.T @ (weights @ slopes)
    left = np.maximum(own.diagonal() - np.sum(cross * weights, axis=0), 0) + np.median(noise)
    losses = np.sum((weights @ slopes) ** 2, axis=1) / inverse.diagonal()
    return float(np.sum(slopes * pulls)), losses, np.sum(pulls**2, axis=1) / left


def _of_member(
    predictor: PlumePredictor, member: Member, places: Places, times: Times
) -> tuple[Floats, Floats]:
    """A well's whole record counts as one value of the time, as precise as it makes that."""
    field, posterior = member.field, member.posterior
    located = np.vstack([field.places, field.located(places.coordinates)])
    at = field.time_weights(predictor.clock.seconds(times))[0][0]
    noise = []
    for lasting, changing, precision in zip(
        field.prior.lasting.diagonal(),
        field.prior.changing.diagonal(),
        posterior.information(),
        strict=True,
    ):
        prior = np.zeros_like(precision)
        prior[0, 0], prior[1:, 1:] = lasting, changing * field.prior.time
        before = at @ prior @ at
        after = at @ np.linalg.solve(np.eye(len(at)) + prior @ precision, prior) @ at
        noise.append(after * before / max(before - after, 1e-9 * before))
    return np.add(*field.in_space(located, located)), np.array(noise)


def _of_stationary(predictor: Predictor, places: Places, times: Times) -> tuple[Floats, Floats]:
    """Every station is taken to report."""
    axes, models = predictor.data.distance_axes, predictor.covariances
    points = np.vstack([predictor.data.locations, places.sites(axes, ()).locations])
    when = predictor.clock.seconds(times[-1:])
    parts = [part for part in (models.residual, models.level, models.slow) if part]
    total = sum(between(part, points[:, None], when, points[None], when) for part in parts)
    size = float(np.abs(total).max())
    noise = np.full(len(predictor.data.names), models.residual.noise + 1e-8 * size)
    return np.asarray(total + VAGUE * size), noise
