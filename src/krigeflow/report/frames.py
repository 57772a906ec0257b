"""As much of the maps as a page can hold: one layer, at some of the times and cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import ceil, gcd

import numpy as np
import xarray as xr

from krigeflow.core.wording import exact
from krigeflow.products.maps.evidence import MEANINGS, Evidence
from krigeflow.report.cartography.readings import MOST_READINGS, drawn_stations
from krigeflow.report.cartography.view import MapView, cell_edges
from krigeflow.report.intervals import with_interval
from krigeflow.report.station_cells import station_cells
from krigeflow.store.files.period_files import PeriodFiles
from krigeflow.store.results.folder import Results

MOST_CELLS = 20_000
MOST_TIMES = 2000
# Cells are given up before the times fall below this.
FEWEST_TIMES = 120
MOST_THRESHOLDS = 4
# The estimate, its standard deviation and the two ends of its interval.
OWN_LAYERS = 4


@dataclass(frozen=True, eq=False)
class Frames:
    """The maps, subsampled in time and space for the report.

    `maps` holds the `leading` estimate (`mean` or `median`), `sd`, `lower`, `upper` and, with a
    plume, `exceedance` and `time_above`, on rising and evenly spaced `y` and `x`; a line has a
    single `y`. `at_stations` holds the first four and each `exceedance_<k>` at the drawn
    stations, unless the sensors move. `cells` are the grid's indices that were read.
    `opening` indexes the time shown first: the largest plume, or else the highest mean, of the
    times with the best `evidence`. `remarks` say what was left out.
    """

    maps: xr.Dataset
    at_stations: xr.Dataset | None
    leading: str
    opening: int
    view: MapView
    remarks: list[str]
    evidence: Evidence
    cells: dict

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The cells' west, east, south and north edges."""
        return (*cell_edges(self.maps["x"].values), *cell_edges(self.maps["y"].values))


def leading_estimate(results: Results) -> str:
    """Which the maps lead with: `median` where the files ask for it, and otherwise `mean`."""
    grid = results.field_files.first if results.field_files else xr.Dataset()
    return "median" if "median" in grid and grid.attrs.get("leading") == "median" else "mean"


def read_evidence(files: PeriodFiles) -> Evidence:
    if names := [name for name in MEANINGS if name in files.first]:
        return Evidence.read(files.read(names, slice(None)))
    return Evidence.read(xr.Dataset(coords={"time": files.times}))


def shown_thresholds(results: Results) -> list[float]:
    """The plume thresholds that the report shows: the lowest `MOST_THRESHOLDS`."""
    return (results.plume_summary or {}).get("thresholds", [])[:MOST_THRESHOLDS]


def read_frames(
    results: Results,
    files: PeriodFiles,
    most_values: int,
    most_times: int = MOST_TIMES,
    only: int | None = None,
) -> Frames:
    """`only` is the index of a single time to read."""
    grid, thresholds, evidence = files.first, shown_thresholds(results), read_evidence(files)
    peak = _peak(results, evidence)
    data, leading = results.observations, leading_estimate(results)
    plane = {axis: grid.sizes[axis] for axis in "xy" if axis in grid.dims}
    stations = 0 if data.moving else len(drawn_stations(data))
    if stations and len(data) > MOST_READINGS:
        most_times = min(most_times, MOST_READINGS // stations)
    most = most_values // (OWN_LAYERS + len(thresholds))
    every, pace = strides(
        plane, len(files.times) if only is None else 1, most, stations, most_times
    )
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
        layers = files.read([leading], slice(middle, middle + 1), **cells)[leading]
        cells["z"] = int(layers.mean(["time", "y", "x"]).fillna(-np.inf).values.argmax())
        remarks.append(
            f"Of the {grid.sizes['z']} layers it shows that at z = "
            f"{exact(float(grid['z'][cells['z']]))} m, where values are highest. Stations at all "
            "depths are drawn."
        )
    times = slice((int(evidence.best.argmax()) if peak is None else peak) % pace, None, pace)
    if only is not None:
        times, peak = slice(only, only + 1), 0
    stored = "lower" in grid and "upper" in grid
    names = [leading, "sd", *(["lower", "upper"] if stored else ["mean"] * (leading != "mean"))]
    maps, view = files.read(names, times, **cells), MapView.around(grid, data.frame)
    at_stations, whole = None, max(every.values()) == 1 and "z" not in grid.dims
    if stations:
        places = data.coordinates[drawn_stations(data)]
        places = np.column_stack([view.placed(places), places[:, 2:]])
        read = maps.isel if whole else partial(files.read, names, times)
        at_stations = station_cells(grid, places, view.metres_per_unit, read)
    if not stored:
        transform = results.model.trend.transform
        maps = with_interval(maps, transform)
        at_stations = None if at_stations is None else with_interval(at_stations, transform)
        remarks.append(
            "Intervals are worked out from the stored mean and standard deviation, through the "
            "model's transform, and are approximate where they reach zero."
        )
    if results.plume_files and results.time_above is not None:
        shown = slice(len(thresholds))
        chances = partial(results.plume_files.read, ["exceedance"], times, threshold=shown)
        maps["exceedance"] = chances(**cells)["exceedance"]
        maps["time_above"] = (
            results.time_above["time_above"].isel(cells).isel(threshold=shown).load()
        )
        if at_stations is not None:
            apart = partial(_by_threshold, maps.isel if whole else chances)
            own = station_cells(grid, places, view.metres_per_unit, apart)
            at_stations = at_stations.merge(own.drop_vars("offset"))
    maps = as_drawn(maps)
    means = maps[leading].mean(["y", "x"]).fillna(-np.inf).values
    highest = np.where(evidence.best[times], means, -np.inf).argmax()
    opening = int(highest) if peak is None else peak // pace
    return Frames(maps, at_stations, leading, opening, view, remarks, evidence[times], cells)


def _by_threshold(read: Callable[..., xr.Dataset], **window: slice) -> xr.Dataset:
    chances = read(**window)["exceedance"].transpose("threshold", ...)
    return xr.Dataset(
        {f"exceedance_{k}": own.drop_vars("threshold") for k, own in enumerate(chances)}
    )


def latest_map(files: PeriodFiles) -> int:
    """The index of the last map within the record, unless few stations lie behind it."""
    evidence = read_evidence(files)
    sound = np.flatnonzero(~evidence.projection & ~evidence.thin)
    return int(sound[-1]) if len(sound) else len(files.times) - 1


def strides(
    plane: dict[str, int], times: int, most: int, stations: int = 0, most_times: int = MOST_TIMES
) -> tuple[dict[str, int], int]:
    """The strides along each axis, and through time, that leave at most `most` values.

    Each of the `stations` has a value at every time too.
    """

    def along_axes(step: int) -> dict[str, int]:
        return {axis: max(min(step, length // 2), 1) for axis, length in plane.items()}

    def cells(step: int) -> int:
        return int(np.prod([ceil(plane[axis] / own) for axis, own in along_axes(step).items()]))

    room = min(MOST_CELLS, most // min(times, FEWEST_TIMES))
    coarsest = max(plane.values())
    step = next((step for step in range(1, coarsest) if cells(step) <= room), coarsest)
    least = ceil(times / min(max(most // (cells(step) + stations), 1), most_times))
    # A stride that shares a factor with a day's hours or a week's days would hide their cycles.
    pace = next(pace for pace in count(least) if pace < 4 or gcd(pace, 24 * 7) == 1)
    return along_axes(step), pace


def _peak(results: Results, evidence: Evidence) -> int | None:
    """The index of the largest plume among the best times; None if none of them has one."""
    if results.plume is None or results.plume_summary is None:
        return None
    sizes = results.plume.set_index("time")[results.plume_summary["size"]]
    sizes = sizes[sizes.index.isin(evidence.times[evidence.best].astype("datetime64[s]"))]
    if not sizes.max() > 0:
        return None
    return int(np.abs(evidence.times - np.datetime64(sizes.idxmax(), "ns")).argmin())


def as_drawn(maps: xr.Dataset) -> xr.Dataset:
    """The maps on (..., y, x), rising and evenly spaced, which a file's grid may not be."""
    maps = (maps if "y" in maps.dims else maps.expand_dims(y=[0.0])).sortby(["y", "x"])
    even = {
        axis: np.linspace(float(maps[axis][0]), float(maps[axis][-1]), maps.sizes[axis])
        for axis in ("y", "x")
    }
    return maps.sel(even, method="nearest").assign_coords(even).transpose(..., "y", "x")
