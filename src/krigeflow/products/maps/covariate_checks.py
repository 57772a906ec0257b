"""Warnings of covariates at the targets that are unlike those which the model was fitted to."""

import numpy as np

from krigeflow.core.arrays import Floats, Times, evenly
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.rasters import RasterCovariate
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.products.maps.geodata import Constant
from krigeflow.products.maps.grid import Grid

notes = Notes("maps")

SURVEYED_TIMES = 48
# Far is beyond the stations' values by this share of their range.
FAR = 0.5
# A raster is unlike the stations' own column if they differ by this many of its deviations.
UNLIKE = 1.0


def survey_covariates(grid: Grid, places: Places, times: Times, data: Observations) -> None:
    """For a coarse `grid` and its `places`. Refuses a raster that does not cover the `times`."""
    some = times[evenly(len(times), SURVEYED_TIMES), None]
    for name, source in grid.covariates.items():
        if isinstance(source, Constant):
            _announce(name, source.value, data)
        elif isinstance(source, RasterCovariate):
            if source.timeline:
                source.require_times(times)
            _warn_of_empty_cells(source, grid.coordinates(grid.whole))
            _compare_with_column(source, data)
        warn_of_extrapolation(name, places.covariate(name, some), data, "On the grid")


def warn_of_extrapolation(name: str, values: Floats, data: Observations, where: str) -> None:
    if name in data.classes or not np.isfinite(values).any():
        return
    known, low, high = data.covariate(name), np.nanmin(values), np.nanmax(values)
    if max(known.min() - low, high - known.max()) > FAR * np.ptp(known):
        notes.warning(
            "%s %s runs from %.4g to %.4g, but at the stations only from %.4g to %.4g. Check its "
            "unit; beyond that range the estimates extrapolate.",
            *(where, name, low, high, known.min(), known.max()),
        )


def _announce(name: str, value: float, data: Observations) -> None:
    if name in data.classes:
        label = data.classes[name][int(value)]
        notes.warning("The maps show what a station with %s = %s would measure.", name, label)
    else:
        notes.warning("The maps hold for %s = %g everywhere, not its true value.", name, value)


def _warn_of_empty_cells(source: RasterCovariate, coordinates: Floats) -> None:
    if share := 100 * np.mean(~source.covers(coordinates)):
        what = source.name
        if source.labels:
            what = f"class of {what} that a station has ({', '.join(source.labels)})"
        notes.warning(
            "The raster has no %s for %.2g%% of the cells, which stay empty.", what, share
        )


def _compare_with_column(source: RasterCovariate, data: Observations) -> None:
    """A coefficient that was fitted to a column is wrong for a raster in another unit."""
    if source.labels:
        return
    times = data.times[evenly(len(data.times), SURVEYED_TIMES)]
    rows = np.flatnonzero(np.isin(data.time, times[source.has(times)]))
    own = data.covariate(source.name)[rows]
    read = source.points(data.coordinates, data.station[rows], data.time[rows])
    if (known := np.isfinite(read)).sum() < 3:
        return
    own, read = own[known], read[known]
    if np.sqrt(np.mean((own - read) ** 2)) > UNLIKE * own.std() > 0:
        notes.warning(
            "At the stations, %s has %s from %.4g to %.4g, unlike their own %.4g to %.4g. The "
            "model is fitted to their own: check the raster's unit, position and times.",
            *(source.path.name, source.name, read.min(), read.max(), own.min(), own.max()),
        )
