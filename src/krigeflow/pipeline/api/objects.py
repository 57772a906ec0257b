"""Rasters and shapes that a notebook holds in memory, wherever a case file names a file.

Each is written once to a scratch folder that lasts as long as the process, and is then read like
any file of its kind, by the same readers and with the same checks.
"""

import json
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from krigeflow.core.arrays import digest
from krigeflow.errors import CaseError
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.netcdf import NETCDF_LOCK

# The keys whose whole list or mapping of shapes is one file.
COLLECTIONS = ("mask", "regions", "transects")


def as_files(value: Any, key: str = "") -> Any:
    """The keys of a case, with a path in place of each xarray object and each geometry."""
    if isinstance(value, xr.DataArray | xr.Dataset):
        return _raster_file(value, key)
    if _is_shape(value):
        return _shape_file(value, key)
    if isinstance(value, Mapping):
        if key in COLLECTIONS and value and all(map(_is_shape, value.values())):
            return _shape_file(value, key)
        return {name: as_files(own, str(name)) for name, own in value.items()}
    if isinstance(value, list | tuple) and any(map(_is_shape, value)):
        if key in COLLECTIONS and all(map(_is_shape, value)):
            return _shape_file(dict(enumerate(value, 1)), key)
        return [as_files(own, key) for own in value]
    return value


def is_scratch(path: Path) -> bool:
    return bool(_scratch.cache_info().currsize) and path.parent == Path(_scratch().name)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="krigeflow-")


def _is_shape(value: Any) -> bool:
    return hasattr(value, "__geo_interface__")


def _raster_file(raster: xr.DataArray | xr.Dataset, key: str) -> str:
    from dask.base import tokenize

    if isinstance(raster, xr.DataArray):
        raster = raster.to_dataset(name=raster.name or "value")
    # Packing and chunks that it was read with may not suit what has been made of it since.
    kept = {name: own.encoding.get("grid_mapping") for name, own in raster.data_vars.items()}
    plain = raster.drop_encoding()
    for name, mapping in kept.items():
        plain[name].attrs |= {"grid_mapping": mapping} if mapping else {}

    def write(path: Path) -> None:
        try:
            with NETCDF_LOCK:
                plain.to_netcdf(path, engine="netcdf4")
        except (TypeError, ValueError) as error:
            raise CaseError(
                f"{key}: this xarray object is no raster that NetCDF could hold ({error}). Keep "
                "only its map and coordinates, with attributes that are numbers or text."
            ) from None

    return _written(f"{tokenize(plain)[:12]}.nc", key, write)


def _shape_file(shapes: Any, key: str) -> str:
    """From a geometry, a mapping of names to geometries, or a GeoDataFrame with its system."""
    if isinstance(shapes, Mapping):
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": own.__geo_interface__}
            for name, own in shapes.items()
        ]
        content: dict[str, Any] = {"type": "FeatureCollection", "features": features}
    else:
        content = dict(shapes.__geo_interface__)
    if crs := getattr(shapes, "crs", None):
        content["crs"] = {"type": "name", "properties": {"name": crs.to_wkt()}}
    text = json.dumps(content, default=str)
    return _written(f"{digest([text])[:12]}.geojson", key, lambda to: to.write_text(text, "utf-8"))


def _written(ending: str, key: str, write: Callable[[Path], object]) -> str:
    """The name holds the key, for messages, and a digest of the content."""
    path = Path(_scratch().name, f"{key if key.isidentifier() else 'raster'}-{ending}")
    if not path.exists():
        with atomic_path(path) as draft:
            write(draft)
    return str(path)
