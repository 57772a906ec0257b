"""What each station does for the certainty of the plume's size, and where one more would help.

The size is linearised about the kriged map: a cell counts by how near it may be to the threshold.
Its variance then has a closed form with a station removed or added, for the map's own time.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import Floats, Times
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.plume.cells import Cells

CELLS, TIMES, MOST_STATIONS = 1600, 24, 1500


@dataclass(frozen=True, eq=False)
class NetworkAdvice:
    """`stations` ranks them by `sd_increase`: the share by which the size's deviation would grow
    without each. `gain` maps the share by which one more station would lower it."""

    stations: pd.DataFrame
    gain: xr.Dataset


def advise(
    posterior: Posterior, grid: Grid, times: Times, threshold: float
) -> NetworkAdvice | None:
    """At those of the times that the posterior picks.

    None for moving sensors, very many stations, or a plume whose size is in no doubt.
    """
    data = posterior.data
    if data.moving or len(data.names) > MOST_STATIONS:
        return None
    times = posterior.advice_times(times, TIMES)
    cells, coarse = Cells.for_plume(posterior, grid, times, [threshold], CELLS), grid
    if cells.standing_for is None:
        coarse = grid.thinned(CELLS)
        cells = Cells.of(coarse, coarse.size)
    if not (views := posterior.covariances(cells.places, times[-1])):
        return None
    predictive = posterior.predict(Targets.lattice(cells.places, times))
    # The change of the expected size with each cell's kriged value, as (cell, time).
    slopes = (cells.sizes * predictive.exceedance_slope(threshold)).T
    variance, losses, gains = (
        sum(part) for part in zip(*(_changes(*v, slopes) for v in views), strict=True)
    )
    if not variance > 0:
        return None
    increase = np.sqrt(1 + losses / variance) - 1
    table = pd.DataFrame({"station": data.names, "sd_increase": increase})
    table = table.sort_values("sd_increase", ascending=False, ignore_index=True)
    gains = gains if cells.standing_for is None else np.take(gains, cells.standing_for)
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


def _changes(covariance: Floats, noise: Floats, slopes: Floats) -> tuple[float, Floats, Floats]:
    """The size's variance, its rise without each station, and its fall with one at each cell.

    `covariance` is between the stations and then the cells. `noise` is each station's variance.
    """
    count = len(noise)
    cross, own = covariance[:count, count:], covariance[count:, count:]
    inverse = np.linalg.inv(covariance[:count, :count] + np.diag(noise))
    weights = inverse @ cross
    with_size = own @ slopes - cross.T @ (weights @ slopes)
    left = np.maximum(own.diagonal() - np.sum(cross * weights, axis=0), 0) + np.median(noise)
    losses = np.sum((weights @ slopes) ** 2, axis=1) / inverse.diagonal()
    return float(np.sum(slopes * with_size)), losses, np.sum(with_size**2, axis=1) / left
