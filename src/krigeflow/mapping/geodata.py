"""The user's shapes and NetCDF rasters, brought onto the plane."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.config.kriging import Raster
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges
from krigeflow.core.units import is_foot, metres_in
from krigeflow.errors import CaseError
from krigeflow.mapping.grid import Covariate
from krigeflow.mapping.shapes import read_outline, read_polygons, read_shapes

__all__ = [
    "Constant",
    "covariate_source",
    "read_axes",
    "read_outline",
    "read_polygons",
    "read_shapes",
]

_AXIS_NAMES = (
    ("x", "lon", "longitude", "easting", "projection_x_coordinate"),
    ("y", "lat", "latitude", "northing", "projection_y_coordinate"),
)


def read_axes(path: Path, frame: Frame) -> tuple[tuple[Floats, ...], str | None]:
    """A NetCDF grid's x and y axes, and their reference system (None if it is the plane's)."""
    with _open(path) as dataset:
        _, axes, crs = horizontal_axes(dataset, path, frame)
    return axes, crs


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, coordinates: Floats) -> Floats:
        return np.full(len(coordinates), self.value)


@dataclass(frozen=True, eq=False)
class Interpolated:
    """A raster covariate, interpolated bilinearly between the cell centres.

    It is constant from the outermost centres to the raster's edge, and NaN beyond.
    """

    axes: tuple[Floats, ...]
    values: Floats
    frame: Frame
    crs: str | None

    def __call__(self, coordinates: Floats) -> Floats:
        from scipy.interpolate import interpn

        x, y = coordinates[:, 0], coordinates[:, 1]
        if self.crs:
            x, y = self.frame.unproject(x, y, self.crs)
        if self.crs and Frame(source=self.crs).geographic:
            west = outer_edges(self.axes[0])[0]
            x = (x - west) % 360 + west
        columns = []
        for axis, points in zip(self.axes, (x, y), strict=True):
            nearest = np.clip(points, axis[0], axis[-1])
            columns.append(
                np.where(np.abs(points - nearest) <= np.diff(axis).max() / 2, nearest, np.inf)
            )
        targets = np.column_stack(columns)
        smooth, plain = (
            interpn(self.axes, self.values, targets, method, bounds_error=False)
            for method in ("linear", "nearest")
        )
        # Beside a missing cell, such as the sea, the nearest value stands in.
        return np.where(np.isnan(smooth), plain, smooth)


def covariate_source(name: str, settings: Settings, frame: Frame) -> Covariate:
    given = settings.kriging.covariates.get(name)
    if given is None:
        raise CaseError(
            f"The model uses {name}, which is known only at the stations. Give it for the targets "
            f"in kriging.covariates.{name}, as a constant or a NetCDF raster, or set "
            "`kriging.grid: null` and give it as a column of the points."
        )
    if isinstance(given, float | int):
        return Constant(given)
    raster = given if isinstance(given, Raster) else Raster(path=given)
    with _open(raster.path) as dataset:
        names, _, _ = horizontal_axes(dataset, raster.path, frame)
        fields = [str(key) for key, v in dataset.items() if set(v.squeeze().dims) == set(names)]
        chosen = raster.variable or (fields[0] if len(fields) == 1 else name)
        if chosen not in fields:
            raise CaseError(
                f"{raster.path} has no map named {chosen}; it has: {', '.join(fields) or 'none'}. "
                f"Set kriging.covariates.{name}.variable."
            )
        ordered = dataset.sortby(list(names))
        _, axes, crs = horizontal_axes(ordered, raster.path, frame)
        return Interpolated(
            axes, ordered[chosen].squeeze().transpose(*names).values.astype(float), frame, crs
        )


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise CaseError(f"{path} cannot be read as NetCDF ({error}). Check the file.") from None


def horizontal_axes(
    dataset: xr.Dataset, path: Path, frame: Frame
) -> tuple[tuple[str, ...], tuple[Floats, ...], str | None]:
    import pyproj

    def labels(variable: xr.DataArray) -> set[str]:
        attributes = (variable.attrs.get(key, "") for key in ("standard_name", "axis"))
        return {str(label).lower() for label in (variable.name, *attributes)}

    usable = [dataset[name] for name in dataset.indexes if dataset.sizes[name] > 1]
    found = [next((v for v in usable if labels(v) & set(names)), None) for names in _AXIS_NAMES]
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
    if labels(x) & {"lon", "longitude"} or unit.startswith("degree"):
        if frame.crs is None or "grid_longitude" in labels(x):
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
