"""Maps as GeoTIFF."""

import json
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import site_system
from krigeflow.errors import CaseError
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.provenance import Provenance

MOST_BANDS = 65_535
# In cells. Axes that were stored in single precision are never quite even.
MOST_MISPLACEMENT = 0.02
VALUES_AT_ONCE = 8_000_000
# A GIS shows a band's description and hides its metadata, so these stand in both.
FLAGS = ("few_stations", "projection", "forecast")


def grid_system(maps: xr.Dataset) -> str:
    """The WKT of the system of a dataset's `x` and `y`."""
    return str(maps["crs"].attrs["crs_wkt"]) if "crs" in maps.variables else site_system("metre")


def write_geotiffs(maps: xr.Dataset, folder: Path, prefix: str, provenance: Provenance) -> None:
    """A file `<prefix>_<variable>.tif` for each variable on the grid, with north up.

    There is a band for each time, and for each step of any other dimension. A line is one row.
    The variables on time alone, such as `stations`, become each band's metadata.
    """
    from rasterio.transform import Affine

    plane = {"x", "y"} & set(maps.dims)
    names = [name for name, values in maps.data_vars.items() if plane <= set(values.dims)]
    x = np.sort(maps["x"].values)
    width = _even_step(x)
    y = np.sort(maps["y"].values) if "y" in plane else np.zeros(1)
    height = _even_step(y) if "y" in plane else width
    west = x[0] - width / 2
    if maps["x"].attrs.get("units") == "degrees_east" and x[0] >= 180:
        west -= 360
    placing = {"crs": grid_system(maps), "width": len(x), "height": len(y)}
    series = {str(name): own.values for name, own in maps.items() if own.dims == ("time",)}
    for name in names:
        transform = Affine(width, 0, west, 0, -height, y[-1] + height / 2)
        path = folder / f"{prefix}_{name}.tif"
        _write(maps[name], path, placing | {"transform": transform}, provenance, series)


def require_even_cells(axes: Iterable[Floats]) -> None:
    for axis in axes:
        _even_step(axis)


def _even_step(axis: Floats) -> float:
    """The size of an axis's cells, which a GeoTIFF can hold only if they are all alike."""
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    if np.abs(axis - even).max() > MOST_MISPLACEMENT * abs(step):
        raise CaseError(
            "export.geotiff needs evenly spaced cells, and those of kriging.grid.like are not. "
            "Give the grid a `resolution` instead, or remove export.geotiff."
        )
    return abs(float(step))


def _write(
    values: xr.DataArray,
    path: Path,
    placing: dict,
    provenance: Provenance,
    series: dict[str, np.ndarray],
) -> None:
    import rasterio

    leading = [name for name in values.dims if name not in ("x", "y")]
    steps = [[f"{name}={text}" for text in _labels(values[name].values)] for name in leading]
    simulated = ["SIMULATED"] * provenance.simulated
    bands = [" ".join([*simulated, str(values.name), *step]) for step in product(*steps)]
    tags = [
        {name: int(own[index[leading.index("time")]]) for name, own in series.items()}
        for index in np.ndindex(*map(len, steps))
        if "time" in leading
    ]
    for band, own in enumerate(tags):
        bands[band] += "".join(f" {flag.upper()}" for flag in FLAGS if own.get(flag))
    if len(bands) > MOST_BANDS:
        raise CaseError(
            f"export.geotiff: {path.name} would have {len(bands):,} bands, and a GeoTIFF holds "
            f"{MOST_BANDS:,}. Set a shorter kriging.period."
        )
    kind = np.result_type(values.dtype, "f4")
    layout = {"driver": "GTiff", "count": len(bands), "dtype": kind, "nodata": np.nan}
    packing = {"compress": "deflate", "predictor": 3, "interleave": "band", "bigtiff": "if_safer"}
    with (
        atomic_path(path) as scratch,
        # No side file, which would be left behind under the scratch name.
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(scratch, "w", **placing, **layout, **packing) as file,
    ):
        about = {key: text for key, text in values.attrs.items() if isinstance(text, str)}
        about.pop("grid_mapping", None)
        source = provenance.attributes()["source"]
        file.update_tags(**about, source=source, provenance=json.dumps(provenance.record()))
        file.descriptions, file.units = bands, [about.get("units", "")] * len(bands)
        for band, own in enumerate(tags, 1):
            file.update_tags(band, **own)
        written = 0
        for slab in _slabs(values, leading):
            slab = slab if "y" in slab.dims else slab.expand_dims(y=[0.0])
            north_up = slab.load().sortby("x").sortby("y", ascending=False)
            data = north_up.transpose(*leading, "y", "x").values.reshape(-1, *file.shape)
            file.write(data.astype(kind), list(range(written + 1, written + len(data) + 1)))
            written += len(data)


def _slabs(values: xr.DataArray, leading: list) -> list[xr.DataArray]:
    """Consecutive parts along the first leading dimension, each small enough for memory."""
    if not leading:
        return [values]
    length = values.sizes[leading[0]]
    size = max(VALUES_AT_ONCE * length // values.size, 1)
    return [values.isel({leading[0]: slice(at, at + size)}) for at in range(0, length, size)]


def _labels(steps: np.ndarray) -> list[str]:
    return list(map(str, steps.astype("datetime64[s]") if steps.dtype.kind == "M" else steps))
