"""The user's GeoJSON polygons and NetCDF rasters, brought onto the plane."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.config.kriging import Raster
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import LONLAT, Frame, outer_edges
from krigeflow.core.units import LENGTH, parse_quantity
from krigeflow.errors import CaseError
from krigeflow.mapping.grid import Covariate

_AXIS_NAMES = (
    ("x", "lon", "longitude", "easting", "projection_x_coordinate"),
    ("y", "lat", "latitude", "northing", "projection_y_coordinate"),
)


def read_polygons(path: Path, frame: Frame) -> list[tuple[dict[str, Any], Any]]:
    """Each feature's properties, and its shapely geometry on the plane."""
    import pyproj
    import shapely

    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        features = content.get("features", [content])
        shapes = [shapely.geometry.shape(item.get("geometry", item)) for item in features]
        stated = content.get("crs", {}).get("properties", {}).get("name")
        stated = stated and pyproj.CRS(stated).to_wkt()
    except (OSError, ValueError, AttributeError, KeyError, TypeError, shapely.errors.ShapelyError,
            pyproj.exceptions.CRSError) as error:  # fmt: skip
        raise CaseError(f"{path} cannot be read as GeoJSON ({error}). Check the file.") from None
    if not shapes or not all(
        shape.area > 0 or shapely.make_valid(shape).area > 0 for shape in shapes
    ):
        raise CaseError(f"{path} must hold polygons, and nothing else. Remove points and lines.")
    in_degrees = np.all(np.abs(shapely.total_bounds(shapes)) <= [360, 90, 360, 90])
    source = stated or (LONLAT if in_degrees else frame.source)

    def on_plane(shape: Any) -> Any:
        # Edges that are straight in degrees are curved on the plane.
        fine = shapely.segmentize(shapely.make_valid(shape), shape.length / 200)
        moved = shapely.transform(
            fine, lambda xy: np.column_stack(frame.project(xy[:, 0], xy[:, 1], source))
        )
        if not np.isfinite(moved.bounds).all():
            raise CaseError(f"{path} is not in longitude and latitude. Save it in EPSG:4326.")
        return shapely.make_valid(moved)

    properties = [item.get("properties") or {} for item in features]
    return [(named, on_plane(shape)) for named, shape in zip(properties, shapes, strict=True)]


def read_outline(path: Path, frame: Frame) -> Any:
    import shapely

    return shapely.union_all([shape for _, shape in read_polygons(path, frame)])


def read_axes(path: Path, frame: Frame) -> tuple[tuple[Floats, ...], str | None]:
    """A NetCDF grid's x and y axes, and their reference system (None if it is the plane's)."""
    with _open(path) as dataset:
        _, axes, crs = _horizontal(dataset, path, frame)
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
        names, _, _ = _horizontal(dataset, raster.path, frame)
        fields = [str(key) for key, v in dataset.items() if set(v.squeeze().dims) == set(names)]
        chosen = raster.variable or (fields[0] if len(fields) == 1 else name)
        if chosen not in fields:
            raise CaseError(
                f"{raster.path} has no map named {chosen}; it has: {', '.join(fields) or 'none'}. "
                f"Set kriging.covariates.{name}.variable."
            )
        ordered = dataset.sortby(list(names))
        _, axes, crs = _horizontal(ordered, raster.path, frame)
        return Interpolated(
            axes, ordered[chosen].squeeze().transpose(*names).values.astype(float), frame, crs
        )


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise CaseError(f"{path} cannot be read as NetCDF ({error}). Check the file.") from None


def _horizontal(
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
        system = (
            pyproj.CRS.from_cf(dict(mappings[0]))
            if mappings
            else frame.source and pyproj.CRS(frame.source)
        )
        own = system.axis_info[0].unit_conversion_factor if system else 1.0
        scale = parse_quantity(f"1 {unit}", LENGTH) / own if unit else 1.0
    except (ValueError, pyproj.exceptions.CRSError) as error:
        raise CaseError(
            f"{path}: its grid mapping or units are unclear ({error}). Correct them."
        ) from None
    if not system or frame.crs is None or system == pyproj.CRS(frame.crs):
        return names, (axes[0] * scale, axes[1] * scale), None
    if system.is_geographic and (unit or np.abs(axes[1]).max() > 90):
        raise CaseError(f"{path} is projected, but does not say how. Add a CF grid mapping to it.")
    return names, (axes[0] * scale, axes[1] * scale), system.to_wkt()
