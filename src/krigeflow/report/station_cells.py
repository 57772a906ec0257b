"""The maps at the stations: the series of the nearest mapped cell, at the grid's full detail."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats

# Stations in one such square of cells are read together.
BLOCK = 64
# In cells. A station on a coast or at the wells' hull often lies in a cell that is masked.
REACH = 1.5


def station_cells(
    grid: xr.Dataset, places: Floats, metres_per_unit: Floats, read: Callable[..., xr.Dataset]
) -> xr.Dataset:
    """What `read(x=slice, ...)` gives, on (time, station), and NaN where no cell is in reach.

    `places` are (station, axis) in the grid's coordinates. The variable `offset` is the distance
    from a station to its cell's centre, in metres.
    """
    axes = {name: grid[name].values for name in "xyz" if name in grid.dims}
    nearest = np.column_stack(
        [np.abs(axis - places[:, [k]]).argmin(axis=1) for k, axis in enumerate(axes.values())]
    )
    steps = np.array([np.abs(np.diff(axis)).max(initial=0) or np.inf for axis in axes.values()])
    scale = np.r_[metres_per_unit, 1][: len(axes)]
    blocks = defaultdict(list)
    for station, cell in enumerate(nearest):
        blocks[tuple(cell // BLOCK)].append(station)
    found: dict[Any, Any] = {}
    offset = np.full(len(places), np.nan)
    for stations in blocks.values():
        first = np.maximum(nearest[stations].min(axis=0) - 1, 0)
        window = map(slice, first, nearest[stations].max(axis=0) + 2)
        part = read(**dict(zip(axes, window, strict=True))).transpose("time", *axes)
        values = {name: part[name].values for name in part.data_vars}
        for name, own in values.items():
            found.setdefault(name, np.full((len(own), len(places)), np.nan, "f4"))
        mapped = np.argwhere(np.isfinite(next(iter(values.values()))).any(axis=0))
        centres = np.column_stack([part[name].values[mapped[:, k]] for k, name in enumerate(axes)])
        for station in stations:
            lags = np.abs(centres - places[station, : len(axes)])
            near = np.flatnonzero(np.all(lags <= REACH * steps, axis=1))
            if len(near):
                distances = np.linalg.norm(lags[near] * scale, axis=1)
                offset[station], cell = distances.min(), mapped[near[distances.argmin()]]
                for name, own in values.items():
                    found[name][:, station] = own[(slice(None), *cell)]
    series = {name: (("time", "station"), own) for name, own in found.items()}
    return xr.Dataset({**series, "offset": ("station", offset)})
