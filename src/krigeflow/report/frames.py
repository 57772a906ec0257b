"""As much of the maps as a page can hold: one layer, at some of the times and cells."""

from dataclasses import dataclass
from itertools import count
from math import ceil, gcd

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import outer_edges, unwrapped
from krigeflow.core.units import metres_in
from krigeflow.report.drawing import on_plane
from krigeflow.report.wording import exact
from krigeflow.results.folder import Results
from krigeflow.storage.period_files import PeriodFiles

MOST_CELLS = 20_000
MOST_TIMES = 2000
# Cells are given up before the times fall below this.
FEWEST_TIMES = 120
MOST_THRESHOLDS = 4
METRES_PER_DEGREE = 111_195.0


@dataclass(frozen=True, eq=False)
class Frames:
    """The maps, subsampled in time and space for the report.

    `maps` holds `mean`, `sd` and, with a plume, `exceedance` and `time_above`, on rising and evenly
    spaced `y` and `x`; a line has a single `y`. `opening` indexes the time shown first: the largest
    plume, or else the highest mean. `stations` are in the grid's own coordinates, and `remarks` say
    what was left out.
    """

    maps: xr.Dataset
    opening: int
    stations: Floats
    remarks: list[str]
    line: bool
    degrees: bool
    metres_per_unit: float = 1.0

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north edges."""
        return (*_edges(self.maps["x"].values), *_edges(self.maps["y"].values))

    @property
    def metres(self) -> tuple[float, float]:
        """The map's width and height in metres."""
        west, east, south, north = self.bounds
        if not self.degrees:
            return (east - west) * self.metres_per_unit, (north - south) * self.metres_per_unit
        narrowing = float(np.cos(np.radians(south + north) / 2))
        return (east - west) * narrowing * METRES_PER_DEGREE, (north - south) * METRES_PER_DEGREE


def shown_thresholds(results: Results) -> list[float]:
    """The plume thresholds that the report shows: the lowest `MOST_THRESHOLDS`."""
    return (results.plume_summary or {}).get("thresholds", [])[:MOST_THRESHOLDS]


def read_frames(results: Results, files: PeriodFiles, most_values: int) -> Frames:
    grid, thresholds, peak = files.first, shown_thresholds(results), _peak(results, files)
    plane = {axis: grid.sizes[axis] for axis in "xy" if axis in grid.dims}
    every, pace = strides(plane, len(files.times), most_values // (2 + len(thresholds)))
    cells: dict = {axis: slice(every[axis] // 2, None, every[axis]) for axis in plane}
    remarks = []
    if pace > 1:
        remarks.append(
            f"To keep this page small, it shows one in {pace} of the {len(files.times):,} times."
        )
    if max(every.values()) > 1:
        remarks.append(f"It shows one cell in {max(every.values())} along each side of the grid.")
    if "z" in grid.dims:
        middle = peak or len(files.times) // 2
        layers = files.read(["mean"], slice(middle, middle + 1), **cells)["mean"]
        cells["z"] = int(layers.mean(["time", "y", "x"]).fillna(-np.inf).values.argmax())
        remarks.append(
            f"Of the {grid.sizes['z']} layers it shows that at z = "
            f"{exact(float(grid['z'][cells['z']]))} m, where values are highest. Stations at all "
            "depths are drawn."
        )
    times = slice(peak % pace if peak else 0, None, pace)
    maps = files.read(["mean", "sd"], times, **cells)
    if results.plume_files and results.time_above is not None:
        cells["threshold"] = slice(len(thresholds))
        maps["exceedance"] = results.plume_files.read(["exceedance"], times, **cells)["exceedance"]
        maps["time_above"] = results.time_above["time_above"].isel(cells).load()
    line = "y" not in plane
    maps = _evenly_spaced(maps.expand_dims(y=[0.0]) if line else maps).transpose(..., "y", "x")
    highest = maps["mean"].mean(["y", "x"]).fillna(-np.inf).values.argmax()
    degrees = grid["x"].attrs.get("units") == "degrees_east"
    stations = _stations(results, grid, degrees)
    opening = int(highest) if peak is None else peak // pace
    unit = 1.0 if degrees else metres_in(grid["x"].attrs["units"])
    return Frames(maps, opening, stations, remarks, line, degrees, unit)


def strides(plane: dict[str, int], times: int, most: int) -> tuple[dict[str, int], int]:
    """The strides along each axis, and through time, that leave at most `most` values."""

    def along_axes(step: int) -> dict[str, int]:
        return {axis: max(min(step, length // 2), 1) for axis, length in plane.items()}

    def cells(step: int) -> int:
        return int(np.prod([ceil(plane[axis] / own) for axis, own in along_axes(step).items()]))

    room = min(MOST_CELLS, most // min(times, FEWEST_TIMES))
    step = next(step for step in count(1) if cells(step) <= room)
    least = ceil(times / min(most // cells(step), MOST_TIMES))
    # A stride that shares a factor with a day's hours or a week's days would hide their cycles.
    pace = next(pace for pace in count(least) if pace < 4 or gcd(pace, 24 * 7) == 1)
    return along_axes(step), pace


def _peak(results: Results, files: PeriodFiles) -> int | None:
    """The index of the map time at which the plume is largest; None if there never is one."""
    if results.plume is None or results.plume_summary is None:
        return None
    sizes = results.plume.set_index("time")[results.plume_summary["size"]]
    if not sizes.max() > 0:
        return None
    return int(np.abs(files.times - np.datetime64(sizes.idxmax(), "ns")).argmin())


def _evenly_spaced(maps: xr.Dataset) -> xr.Dataset:
    """The maps resampled to rising, evenly spaced x and y, which a file's grid may lack."""
    maps = maps.sortby(["y", "x"])
    even = {
        axis: np.linspace(float(maps[axis][0]), float(maps[axis][-1]), maps.sizes[axis])
        for axis in ("y", "x")
    }
    return maps.sel(even, method="nearest").assign_coords(even)


def _stations(results: Results, grid: xr.Dataset, degrees: bool) -> Floats:
    data = results.observations
    x, y = on_plane(data.coordinates).T
    if "crs" in grid:
        x, y = data.frame.unproject(x, y, grid["crs"].attrs["crs_wkt"])
    if degrees:
        x = unwrapped(x, float(grid["x"].mean()))
    return np.column_stack([x, y])


def _edges(centres: Floats) -> tuple[float, float]:
    return outer_edges(centres) if len(centres) > 1 else (centres[0] - 0.5, centres[0] + 0.5)
