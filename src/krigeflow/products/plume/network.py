"""What each station does for the certainty of the plume's size, and where one more would help.

The size is linearised about the kriged map: a cell counts by how near it may be to the threshold.
Its variance then has a closed form with a station removed or added, for the map's own time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import Booleans, Floats, Times
from krigeflow.core.units import WEEK, YEAR
from krigeflow.data.observations import Observations
from krigeflow.data.secondary.slots import Slots
from krigeflow.methods.contract import Posterior, PriorCovariance, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.plume.cells import Cells

CELLS, TIMES, MOST_STATIONS = 1600, 24, 1500
MISSED_VISITS = 2.5
# Stations are dropped together for as long as the size's deviation grows by less than this share.
TOLERATED = 0.05


@dataclass(frozen=True, eq=False)
class NetworkAdvice:
    """`stations` ranks them by `sd_increase`: the share by which the size's deviation would grow
    without each. `gain` maps the share by which one more station would lower it. `together` names
    some that could all be dropped, with the share for them, and the stations no longer used."""

    stations: pd.DataFrame
    gain: xr.Dataset
    together: dict[str, Any]


def is_visited(data: Observations) -> bool:
    """Whether the stations are sampled on visits, as wells are, and not read by the day or hour."""
    return not (data.moving or data.is_survey) and Slots.of(data).width >= 0.9 * WEEK


def in_use(data: Observations) -> Booleans:
    """The stations that have not missed several of their own usual visits at the record's end."""
    if data.is_survey:
        return np.bincount(data.station, data.time == data.time[-1]) > 0
    by_station, usual = pd.Series(data.seconds).groupby(data.station), Slots.of(data).width
    own = by_station.diff().groupby(data.station).median().fillna(usual).clip(usual)
    patience = np.maximum(MISSED_VISITS * own, min(YEAR, data.seconds[-1] / 10))
    return np.asarray(data.seconds[-1] - by_station.max() <= patience)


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
    used = in_use(data)
    kept = np.r_[used, np.ones(len(slopes), bool)]
    views = [PriorCovariance(matrix[np.ix_(kept, kept)], noise[used]) for matrix, noise in views]
    variance, losses, gains = (
        sum(part) for part in zip(*(_changes(*v, slopes) for v in views), strict=True)
    )
    if not variance > 0:
        return None
    increase = np.sqrt(1 + losses / variance) - 1
    table = pd.DataFrame({"station": data.names[used], "sd_increase": increase})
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
    # A well that has passed the threshold lately must be watched, whatever it does for the size.
    recent = data.seconds >= data.seconds[-1] - max(YEAR, 2 * Slots.of(data).width)
    high = np.bincount(data.station, recent & (data.value > threshold)) > 0
    dropped, loss = _dropped_together(views, slopes, variance, ~high[used] | (not is_visited(data)))
    together = {"stations": data.names[used][dropped].tolist(), "sd_increase": loss}
    return NetworkAdvice(
        table.assign(rank=np.arange(1, len(table) + 1)),
        dataset.assign_attrs(described),
        together | {"not_in_use": data.names[~used].tolist()},
    )


def _dropped_together(
    views: list[PriorCovariance], slopes: Floats, variance: float, free: Booleans
) -> tuple[list[int], float]:
    """One at a time, each the least missed once the earlier ones are gone; and what all cost."""
    count, free, dropped, total = len(free), free.copy(), list[int](), 0.0
    inverses = np.array(
        [np.linalg.inv(own[:count, :count] + np.diag(noise)) for own, noise in views]
    )
    weights = inverses @ np.array([own[:count, count:] @ slopes for own, _ in views])
    while free.any() and len(dropped) < count // 2:
        own = np.diagonal(inverses, axis1=1, axis2=2)[:, free]
        losses = np.sum(np.sum(weights[:, free] ** 2, axis=2) / own, axis=0)
        if total + losses.min() > ((1 + TOLERATED) ** 2 - 1) * variance:
            break
        dropped.append(station := int(np.flatnonzero(free)[losses.argmin()]))
        free[station], total = False, total + float(losses.min())
        column = inverses[:, :, [station]] / inverses[:, station, station, None, None]
        weights, inverses = (
            weights - column * weights[:, [station]],
            inverses - column * inverses[:, [station]],
        )
    return dropped, float(np.sqrt(1 + total / variance) - 1)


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
