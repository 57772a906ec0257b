"""Maps of the variable in its own units, tile by tile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.coordinates import Frame, horizontal_unit
from krigeflow.core.tasks import run_tasks
from krigeflow.core.units import unit_size
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps.evidence import Evidence
from krigeflow.products.maps.grid import Grid, Tile
from krigeflow.products.maps.summaries import INTERVAL, quantiles_asked, summaries

# With fewer, threads wait on each other for the interpreter. More take memory, and gain little.
TILE_CELLS = 2500
TILE_TIMES = 768
# Divides a tile's times, so that no chunk is written twice; small, so that one time reads fast.
CHUNK_TIMES = TILE_TIMES // 24

# Gives each variable as (..., time, place).
Compute = Callable[[Places, Times], Mapping[str, Floats]]


@dataclass(frozen=True, eq=False)
class Maps:
    """Variables on a grid through time, which `compute` evaluates tile by tile on demand.

    `variables` holds each one's attributes. `leading` names any dimensions of a variable that come
    before time, such as threshold, and `coordinates` gives their values. `series` are
    variables on time alone.
    """

    grid: Grid
    times: Times
    compute: Compute
    variables: Mapping[str, Mapping[str, Any]]
    attributes: Mapping[str, Any]
    leading: Mapping[str, tuple[str, ...]] | None = None
    coordinates: Mapping[str, xr.Variable] | None = None
    series: Mapping[str, xr.Variable] = field(default_factory=dict)

    def with_evidence(self, evidence: Evidence) -> "Maps":
        return replace(self, series=evidence.variables)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The times and cells of one chunk of a NetCDF file."""
        return (min(CHUNK_TIMES, len(self.times)), *self.grid.tile_shape(TILE_CELLS))

    def dimensions(self, name: str) -> tuple[str, ...]:
        return (*(self.leading or {}).get(name, ()), "time", *self.grid.dimensions)

    def skeleton(self) -> xr.Dataset:
        """A dataset with the coordinates, grid mapping and attributes, but no mapped variables."""
        time = {"standard_name": "time", "long_name": "time", "axis": "T"}
        coordinates = {"time": ("time", self.times, time), **(self.coordinates or {})}
        dataset = grid_dataset(self.grid).assign_coords(coordinates).assign(self.series)
        return dataset.assign_attrs(self.attributes)

    def tiles(self) -> Iterator[tuple[tuple[Any, ...], dict[str, Floats]]]:
        """Each tile's index into the whole, with its values in single precision."""
        spans = chunks(len(self.times), TILE_TIMES)
        tiles = [(span, *tile) for span in spans for tile in self.grid.tiles(TILE_CELLS)]
        for index, values in zip(tiles, run_tasks(self._tile, tiles, "Tiles"), strict=True):
            yield (..., *index), values

    def load(self) -> xr.Dataset:
        """Compute every tile, and return the maps as a dataset in memory."""
        dataset = self.skeleton()
        for name, attributes in self.variables.items():
            shape = [dataset.sizes[dimension] for dimension in self.dimensions(name)]
            dataset[name] = (self.dimensions(name), np.full(shape, np.nan, "f4"), attributes)
        for index, values in self.tiles():
            for name, tile in values.items():
                dataset[name].values[index] = tile
        return dataset

    def _tile(self, index: Tile) -> dict[str, Floats]:
        places, inside = self.grid.places(index[1:])
        if not len(places):
            return {}
        tiles = {}
        for name, values in self.compute(places, self.times[index[0]]).items():
            tile = values.astype("f4")
            if not inside.all():
                tile = np.full((*values.shape[:-1], inside.size), np.nan, "f4")
                tile[..., inside.ravel()] = values
            tiles[name] = tile.reshape(*values.shape[:-1], *inside.shape)
        return tiles


def kriged_maps(
    posterior: Posterior,
    grid: Grid,
    times: Times,
    skewed: bool | None = None,
    shares: Sequence[float] = (),
) -> Maps:
    """`skewed` says whether the median leads; by default the posterior's own data decide.

    `shares` are those of any further quantiles.
    """
    data = posterior.data
    units = {"units": data.units} if data.units else {}
    variables = {
        "mean": {
            "long_name": f"kriged mean of {label(data)}",
            **units,
            "ancillary_variables": "sd",
        },
        "sd": {"long_name": f"standard deviation of the kriged {label(data)}", **units},
    }
    skewed = posterior.median_leads if skewed is None else skewed
    quantiles = quantiles_asked(shares)
    quantiles |= INTERVAL if skewed or not posterior.moments_suffice else {}
    for name, share in quantiles.items():
        what = "median" if share == 0.5 else f"{100 * share:g}% quantile"
        variables[name] = {"long_name": f"{what} of the kriged {label(data)}", **units}
    attributes = {
        "title": f"Kriged {label(data)}",
        "kriging": posterior.description,
        "transform": posterior.transform_name,
        "leading": "median" if skewed else "mean",
    }
    return Maps(grid, times, partial(_summarised, posterior, quantiles), variables, attributes)


def label(data: Observations) -> str:
    return f"simulated {data.variable}" if data.simulated else data.variable


def grid_dataset(grid: Grid) -> xr.Dataset:
    """The grid's axes and mapping, as CF describes them."""
    system = Frame(*[grid.crs or grid.frame.crs] * 2)
    unit = _axis_unit(grid.crs)
    described: list[dict[str, str]] = [
        {"standard_name": f"projection_{name}_coordinate", "long_name": name, "units": unit}
        for name in "xy"
    ]
    if grid.crs and system.geographic:
        described = [
            {"standard_name": name, "long_name": name, "units": f"degrees_{direction}"}
            for name, direction in (("longitude", "east"), ("latitude", "north"))
        ]
    described.append({"long_name": "vertical coordinate", "units": "m", "positive": "up"})
    coordinates = {
        name: (name, axis, {**attributes, "axis": name.upper()})
        for name, axis, attributes in zip("xyz", grid.axes, described, strict=False)
    }
    mapping = system.grid_mapping()
    return xr.Dataset(coords=coordinates | ({"crs": ((), np.int32(0), mapping)} if mapping else {}))


def _axis_unit(crs: str | None) -> str:
    """The unit of a projected system's axes, as UDUNITS writes it."""
    if crs is None:
        return "m"
    metres = horizontal_unit(crs)
    names = ("m", "km", "ft", "US_survey_foot")
    return next(
        (name for name in names if np.isclose(metres, unit_size(name), 1e-9, 0)), f"{metres!r} m"
    )


def _summarised(
    posterior: Posterior, quantiles: dict[str, float], places: Places, times: Times
) -> dict[str, Floats]:
    predictive = posterior.predict(Targets.lattice(places, times))
    maps = {name: np.empty((len(times), len(places)), "f4") for name in ("mean", "sd", *quantiles)}
    # In strips that stay in cache through the transform's many steps.
    for strip in chunks(len(times), 32_000 // len(places)):
        for name, values in summaries(predictive[strip], quantiles).items():
            maps[name][strip] = values
    return maps
