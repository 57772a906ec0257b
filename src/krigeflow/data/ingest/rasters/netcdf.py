"""A NetCDF variable as a raster, on a rectilinear or a curvilinear grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.core.memo import Memo
from krigeflow.core.units import is_foot, metres_in
from krigeflow.data.ingest.formats.netcdf_variables import dimensions, is_time, read_cells
from krigeflow.data.ingest.rasters.layout import CellLayout, Curvilinear, RasterFile, Rectilinear
from krigeflow.data.ingest.rasters.timing import stated_times
from krigeflow.errors import CaseError
from krigeflow.store.files.netcdf import NETCDF_LOCK

SLAB_VALUES, SLABS_KEPT = 8_000_000, 4
_AXIS_NAMES = (
    ("x", "lon", "longitude", "easting", "projection_x_coordinate"),
    ("y", "lat", "latitude", "northing", "projection_y_coordinate"),
)
_DEGREE_NAMES = (
    {"lon", "longitude", "xlong", "nav_lon", "degrees_east", "degree_east"},
    {"lat", "latitude", "xlat", "nav_lat", "degrees_north", "degree_north"},
)


def read_axes(path: Path, frame: Frame) -> tuple[tuple[Floats, ...], str | None]:
    """A NetCDF grid's x and y axes, and their reference system (None if it is the plane's)."""
    with _open(path) as dataset:
        _, axes, crs = horizontal_axes(dataset, path, frame)
    return axes, crs


def open_variable(name: str, raster: Raster, frame: Frame) -> RasterFile:
    path, key = raster.path, f"kriging.covariates.{name}"
    with _open(path) as dataset:
        (x, y), locate, placing = _layout(dataset, path, frame)
        fields = [str(k) for k, v in dataset.items() if {x, y} <= set(v.dims) and k not in placing]
        chosen = raster.variable or (fields[0] if len(fields) == 1 else name)
        if chosen not in fields:
            raise CaseError(
                f"{path} has no map named {chosen}; it has: {', '.join(fields) or 'none'}. "
                f"Set {key}.variable."
            )
        variable = dataset[chosen]
        sizes = {str(dim): size for dim, size in variable.sizes.items() if dim not in (x, y)}
        for dim, position in raster.index.items():
            if not 0 <= position < sizes.get(dim, 0):
                raise CaseError(
                    f"{chosen} in {path} has no position {position} along {dim}; its further "
                    f"dimensions are {sizes}. Correct {key}.index."
                )
        free = [dim for dim, size in sizes.items() if size > 1 and dim not in raster.index]
        times = bounds = None
        if len(free) == 1:
            times = stated_times(raster, sizes[free[0]])
            if times is None:
                times, bounds = _times(dataset, free[0], path)
        if free and times is None:
            raise CaseError(
                f"{chosen} in {path} also runs along {' and '.join(free)}. Pick a position of any "
                f"but time in {key}.index, such as {{{free[-1]}: 0}}. Time needs CF units, or "
                "`start` and `step`."
            )
        fixed = {dim: raster.index.get(dim, 0) for dim in sizes if dim not in free}
        along = free[0] if free else None
        depth = variable.encoding.get("preferred_chunks", {}).get(along, 1)
        read = _Reader(path, chosen, fixed, (along, y, x), depth)
        meanings = str(variable.attrs.get("flag_meanings", "")).split()
        codes = np.ravel(variable.attrs.get("flag_values", [])).tolist()
        classes = dict(zip(codes, meanings, strict=False))
        shape = (variable.sizes[y], variable.sizes[x])
    return RasterFile(shape, locate, read, times, bounds, classes)


@dataclass(frozen=True, eq=False)
class _Reader:
    """Reads a variable's dimensions in this `order`: time or None, y and x. The rest are `fixed`.

    The file is open only meanwhile. It packs `depth` steps together, which are unpacked together
    whatever is asked for, and so are kept for the next call.
    """

    path: Path
    name: str
    fixed: dict[str, int]
    order: tuple[str | None, str, str]
    depth: int
    _slabs: Memo[Floats] = field(default_factory=lambda: Memo(SLABS_KEPT))

    def __call__(self, steps: Integers, rows: slice, columns: slice) -> Floats:
        cells = (rows.stop - rows.start) * (columns.stop - columns.start)
        depth = min(self.depth, SLAB_VALUES // cells)
        if depth < 2:
            # netCDF4 reads a list of indices one at a time.
            along = slice(steps[0], steps[-1] + 1) if (np.diff(steps) == 1).all() else steps
            return self._read(along, rows, columns).astype(float)
        parts = []
        for first in np.unique(steps // depth) * depth:
            key = (first, rows.start, rows.stop, columns.start, columns.stop)
            slab = self._slabs.get(
                key, partial(self._read, slice(first, first + depth), rows, columns)
            )
            parts.append(slab[steps[steps // depth == first // depth] - first])
        return np.concatenate(parts, dtype=float)

    def _read(self, *window: Integers | slice) -> Floats:
        import netCDF4

        index: dict[Any, Any] = {**self.fixed, **dict(zip(self.order, window, strict=True))}
        try:
            with NETCDF_LOCK, netCDF4.Dataset(self.path) as file:
                dims = file[self.name].dimensions
                values = file[self.name][tuple(index[dim] for dim in dims)]
        except (OSError, RuntimeError) as error:
            raise _unreadable(self.path, error) from None
        kept = [dim for dim in dims if dim not in self.fixed]
        values = np.ma.filled(values.astype(np.result_type(values.dtype, "f4")), np.nan)
        values = values.transpose([kept.index(dim) for dim in self.order if dim])
        return values if self.order[0] else values[None]


def _times(dataset: xr.Dataset, dim: str, path: Path) -> tuple[Times | None, Times | None]:
    """The times along a dimension, and their bounds: by CF's units, or as text, as WRF has them."""
    along = [v for v in dataset.variables.values() if dimensions(v) == (dim,)]
    stamped = sorted(filter(is_time, along), key=lambda v: not isinstance(v, xr.IndexVariable))

    def read(variable: xr.Variable) -> Times:
        return read_cells(variable, str(path)).to_numpy().astype("datetime64[ns]")

    if stamped:
        time, bounds = stamped[0], None
        if (edges := dataset.variables.get(time.attrs.get("bounds"))) is not None:
            own = xr.Variable(edges.dims, edges.values, time.attrs | edges.attrs)
            bounds = np.sort(read(own.transpose(dim, ...)).reshape(-1, 2))
        return read(time), bounds if bounds is not None and np.diff(bounds).all() else None
    for variable in (v for v in along if v.dtype.kind in "SUO"):
        texts = [text.replace("_", "T") for text in read_cells(variable, str(path)).to_pylist()]
        stamps = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce")
        if not stamps.hasnans:
            return stamps.tz_convert(None).to_numpy("datetime64[ns]"), None
    return None, None


def _layout(
    dataset: xr.Dataset, path: Path, frame: Frame
) -> tuple[tuple[str, ...], CellLayout, list[Any]]:
    """The dimensions x and y, the cells' layout, and the variables that only give that."""
    planes = [dataset[key] for key, v in dataset.variables.items() if v.ndim >= 2]
    lon, lat = (
        next((v for v in planes if _labels(v, "units") & names), None) for names in _DEGREE_NAMES
    )
    if lon is not None and lat is not None and lon.dims == lat.dims and frame.crs:
        # Each cell's own position holds whatever the projection, and whether or not it is stated.
        first = (0,) * (lon.ndim - 2)
        cells = Curvilinear.of(
            lon[first].values.astype(float), lat[first].values.astype(float), frame
        )
        return (str(lon.dims[-1]), str(lon.dims[-2])), cells, [lon.name, lat.name]
    names, (x, y), crs = horizontal_axes(dataset, path, frame)
    x = np.unwrap(x, period=360) if crs == LONLAT and len(set(np.sign(np.diff(x)))) > 1 else x
    if any(abs(np.sign(np.diff(axis)).sum()) != len(axis) - 1 for axis in (x, y)):
        raise CaseError(f"The axes of {path} neither rise nor fall throughout. Sort them.")
    return names, Rectilinear((x, y), frame, crs), []


@contextmanager
def _open(path: Path) -> Iterator[xr.Dataset]:
    with NETCDF_LOCK:
        try:
            dataset = xr.open_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False
            )
        except (OSError, ValueError) as error:
            raise _unreadable(path, error) from None
        with dataset:
            yield dataset


def _unreadable(path: Path, error: Exception) -> CaseError:
    return CaseError(f"{path} cannot be read as NetCDF ({error}). Check the file.")


def _labels(variable: xr.DataArray, *further: str) -> set[str]:
    attributes = (variable.attrs.get(key, "") for key in ("standard_name", "axis", *further))
    return {str(label).lower() for label in (variable.name, *attributes)}


def horizontal_axes(
    dataset: xr.Dataset, path: Path, frame: Frame
) -> tuple[tuple[str, ...], tuple[Floats, ...], str | None]:
    import pyproj

    usable = [dataset[name] for name in dataset.indexes if dataset.sizes[name] > 1]
    found = [next((v for v in usable if _labels(v) & set(names)), None) for names in _AXIS_NAMES]
    x, y = found
    if x is None or y is None:
        raise CaseError(f"{path} has no axes x and y, or lon and lat. Give a rectilinear grid.")
    names, axes = (str(x.name), str(y.name)), (x.values.astype(float), y.values.astype(float))
    unit = str(x.attrs.get("units", ""))
    mappings = [
        v.attrs
        for v in dataset.variables.values()
        if {"crs_wkt", "grid_mapping_name"} & set(v.attrs)
    ]
    if _labels(x) & {"lon", "longitude"} or unit.startswith("degree"):
        if frame.crs is None or "grid_longitude" in _labels(x):
            raise CaseError(
                f"{path} is in degrees that cannot be matched with the stations: set data.crs, "
                "and use plain longitude and latitude rather than a rotated pole."
            )
        return names, axes, LONLAT
    try:
        stated = metres_in(unit) if unit else None
        system = (
            pyproj.CRS.from_cf(_offsets_in_metres(mappings[0], stated))
            if mappings
            else frame.source and pyproj.CRS(frame.source)
        )
        own = system.axis_info[0].unit_conversion_factor if system else 1.0
        # Beside a system in feet, `ft` means that system's own foot.
        metres = own if stated is None or (is_foot(stated) and is_foot(own)) else stated
    except (ValueError, pyproj.exceptions.CRSError) as error:
        raise CaseError(
            f"{path}: its grid mapping or units are unclear ({error}). Correct them."
        ) from None
    if not system or frame.crs is None or system == pyproj.CRS(frame.crs):
        return names, (axes[0] * metres, axes[1] * metres), None
    if system.is_geographic and (unit or np.abs(axes[1]).max() > 90):
        raise CaseError(f"{path} is projected, but does not say how. Add a CF grid mapping to it.")
    return names, (axes[0] * (metres / own), axes[1] * (metres / own)), system.to_wkt()


def _offsets_in_metres(mapping: dict[Any, Any], unit: float | None) -> dict[Any, Any]:
    """CF gives a false easting in the axes' feet, and pyproj would take it for metres."""
    scale = unit if unit and is_foot(unit) else 1.0
    offsets = mapping.keys() & {"false_easting", "false_northing"}
    return mapping | {key: scale * mapping[key] for key in offsets}
