"""A NetCDF variable as a raster, on a rectilinear or a curvilinear grid."""

import re
from collections.abc import Iterator, Mapping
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
from krigeflow.core.coordinates import LONLAT, Frame, unwrapped
from krigeflow.core.homebound import Homebound
from krigeflow.core.memo import Memo
from krigeflow.core.units import is_foot, metres_in
from krigeflow.data.ingest.formats.netcdf_variables import dimensions, is_time, read_cells
from krigeflow.data.ingest.parse.crs import cf_system
from krigeflow.data.ingest.rasters.layout import (
    TITLE_NAMES,
    UNIT_NAMES,
    CellLayout,
    Curvilinear,
    RasterFile,
    Rectilinear,
    stated,
)
from krigeflow.data.ingest.rasters.timing import stated_times
from krigeflow.errors import CaseError
from krigeflow.store.files.netcdf import NETCDF_LOCK

# The variables that give x and y, or longitude and latitude.
Pair = tuple[xr.DataArray, xr.DataArray]

SLAB_VALUES, SLABS_KEPT = 8_000_000, 4
_AXIS_NAMES = (
    ("x", "rlon", "easting", "projection_x_coordinate", "grid_longitude"),
    ("y", "rlat", "northing", "projection_y_coordinate", "grid_latitude"),
)
_DEGREE_NAMES = (
    {"lon", "longitude", "xlong", "nav_lon", "degrees_east", "degree_east"},
    {"lat", "latitude", "xlat", "nav_lat", "degrees_north", "degree_north"},
)


def read_layout(path: Path, frame: Frame) -> Rectilinear:
    with _open(path) as dataset:
        return _rectilinear(dataset, _axes(dataset, path), {}, path, frame)


def open_variable(name: str, raster: Raster, frame: Frame, key: str, regular: bool) -> RasterFile:
    path = raster.path
    with _open(path) as dataset:
        pairs = [] if regular or not frame.crs else _centres(dataset)
        grids = pairs or [_axes(dataset, path)]
        placing = _bounds(dataset) | {own.name for pair in grids for own in pair}
        fields = {
            str(own): pair
            for pair in reversed(grids)
            for own, variable in dataset.items()
            if {*_dimensions(pair)} <= set(variable.dims) and own not in placing
        }
        chosen = raster.variable or (next(iter(fields)) if len(fields) == 1 else name)
        if chosen not in fields:
            raise CaseError(
                f"{path} has no map named {chosen}; it has: {', '.join(fields) or 'none'}. "
                f"Set {key}.variable."
            )
        x, y = _dimensions(fields[chosen])
        locate: CellLayout
        if pairs:
            # Each cell's own position holds whatever the projection, stated or not.
            lon, lat = (own[(0,) * (own.ndim - 2)].values.astype(float) for own in fields[chosen])
            locate = Curvilinear.of(lon, lat, frame)
        else:
            locate = _rectilinear(dataset, fields[chosen], dataset[chosen].attrs, path, frame)
        variable = dataset[chosen]
        sizes = {str(dim): size for dim, size in variable.sizes.items() if dim not in (x, y)}
        for dim, position in raster.index.items():
            if not 0 <= position < sizes.get(dim, 0):
                raise CaseError(
                    f"{chosen} in {path} has no position {position} along {dim}; its further "
                    f"dimensions are {sizes}. Correct {key}.index."
                )
        free = [dim for dim, size in sizes.items() if size > 1 and dim not in raster.index]
        if free and regular:
            raise CaseError(f"{key}.variable must name one map of {path}, with a single time.")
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
        units = next(iter(stated(UNIT_NAMES, variable.attrs, dataset.attrs)), "")
        description = " ".join([chosen, *stated(TITLE_NAMES, variable.attrs)])
    return RasterFile(shape, locate, Homebound(read), times, bounds, classes, units, description)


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


def _bounds(dataset: xr.Dataset) -> set[Any]:
    """The variables that give the cells' corners: as CF declares them, or by their names."""
    corners = re.compile(r"(?i)(?=.*(lon|lat)).*(bo?u?nds|vert(ex|ices)|corner|_b$)")
    declared = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    return declared | {name for name in dataset.variables if corners.match(str(name))}


def _centres(dataset: xr.Dataset) -> list[Pair]:
    """Each cell's longitude and latitude. A model with staggered grids has several such pairs."""
    corners = _bounds(dataset)
    planes = [dataset[k] for k, v in dataset.variables.items() if v.ndim >= 2 and k not in corners]
    lons, lats = ([v for v in planes if _labels(v, "units") & names] for names in _DEGREE_NAMES)
    return [(lon, lat) for lon in lons for lat in lats if lon.dims == lat.dims]


def _axes(dataset: xr.Dataset, path: Path) -> Pair:
    lines = [dataset[k] for k, v in dataset.variables.items() if v.ndim == 1 and v.size > 1]
    # Beside lon(x), a bare x only counts the columns.
    lines.sort(key=lambda v: (not (v.attrs or _in_degrees(v)), v.name not in dataset.indexes))
    x, y = (
        next((v for v in lines if _labels(v, "units") & {*names, *degrees}), None)
        for names, degrees in zip(_AXIS_NAMES, _DEGREE_NAMES, strict=True)
    )
    if x is None or y is None or x.dims == y.dims:
        raise CaseError(f"{path} has no axes x and y, or lon and lat. Give a rectilinear grid.")
    return x, y


def _dimensions(pair: Pair) -> tuple[str, str]:
    x, y = pair
    return str(x.dims[-1]), str(y.dims[-min(y.ndim, 2)])


def _in_degrees(axis: xr.DataArray) -> bool:
    unit = str(axis.attrs.get("units", ""))
    return unit.startswith("degree") or bool(_labels(axis) & set.union(*_DEGREE_NAMES))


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


def _middles(dataset: xr.Dataset, axis: xr.DataArray) -> Floats:
    """The cells' centres. An axis may mark one edge of each, as its bounds then show."""
    values, edges = axis.values.astype(float), dataset.variables.get(axis.attrs.get("bounds"))
    if edges is None or edges.shape != (len(values), 2):
        return values
    offsets = edges.values - values[:, None]
    offsets = unwrapped(offsets) if _in_degrees(axis) else offsets
    return values + offsets.mean(axis=1) if (offsets == 0).all(axis=0).any() else values


def _rectilinear(
    dataset: xr.Dataset, pair: Pair, attributes: Mapping[Any, Any], path: Path, frame: Frame
) -> Rectilinear:
    """`attributes` are those of the variable to be read, which may name its grid mapping."""
    named = re.findall(r"[^\s:]+", str(attributes.get("grid_mapping", "")))
    mappings = [
        variable.attrs
        for name, variable in sorted(dataset.variables.items(), key=lambda v: v[0] not in named)
        if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(variable.attrs)
    ]
    x, y = (_middles(dataset, axis) for axis in pair)
    crs: str | None
    if _in_degrees(pair[0]):
        scale, crs = 1.0, _angular_system(pair[0], mappings, path, frame)
        if (np.abs(np.diff(x)) > 180).any():
            x = np.unwrap(x, period=360)
            x -= 360 * np.round(x.mean() / 360)
    else:
        unit = str(pair[0].attrs.get("units", ""))
        scale, crs = _planar_system(unit, np.abs(y).max(), mappings, path, frame)
    if any(abs(np.sign(np.diff(axis)).sum()) != len(axis) - 1 for axis in (x, y)):
        raise CaseError(f"The axes of {path} neither rise nor fall throughout. Sort them.")
    return Rectilinear((x * scale, y * scale), frame, crs)


def _angular_system(x: xr.DataArray, mappings: list[Any], path: Path, frame: Frame) -> str:
    poles = [own for own in mappings if "grid_north_pole_latitude" in own]
    rotated = "grid_longitude" in _labels(x) or x.name == "rlon"
    if frame.crs is None or (rotated and not poles):
        raise CaseError(
            f"{path} is in degrees that cannot be matched with the stations: set data.crs, "
            "and give a rotated pole its CF grid mapping."
        )
    return cf_system(poles[0], None).to_wkt() if rotated else LONLAT


def _planar_system(
    unit: str, reach: float, mappings: list[Any], path: Path, frame: Frame
) -> tuple[float, str | None]:
    """The factor from the axes' unit to their system's, and that system; None for the plane."""
    import pyproj

    try:
        given = metres_in(unit) if unit else None
        systems = [cf_system(mapping, given) for mapping in mappings]
        systems.sort(key=lambda system: system.is_geographic)
        system = systems[0] if systems else frame.source and pyproj.CRS(frame.source)
        own = system.axis_info[0].unit_conversion_factor if system else 1.0
        # Beside a system in feet, `ft` means that system's own foot.
        metres = own if given is None or (is_foot(given) and is_foot(own)) else given
    except (ValueError, KeyError, pyproj.exceptions.CRSError) as error:
        raise CaseError(
            f"{path}: its grid mapping or units are unclear ({error}). Correct them."
        ) from None
    if not system or frame.crs is None or system == pyproj.CRS(frame.crs):
        return metres, None
    if system.is_geographic and (unit or reach > 90):
        raise CaseError(f"{path} is projected, but does not say how. Add a CF grid mapping to it.")
    return metres / own, system.to_wkt()
