"""A GeoTIFF as a raster: one band, or a band for each time."""

import re
import warnings
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.coordinates import Frame
from krigeflow.core.homebound import Homebound
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.rasters.layout import (
    TITLE_NAMES,
    UNIT_NAMES,
    RasterFile,
    Rectilinear,
    Skewed,
    stated,
)
from krigeflow.data.ingest.rasters.timing import stated_times
from krigeflow.errors import CaseError

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:?\d\d)?)?")


def open_geotiff(name: str, raster: Raster, frame: Frame, key: str, regular: bool) -> RasterFile:
    locate, described = read_bands(raster.path, frame, regular)
    bands, times = _bands(name, raster, described, key)
    read = Homebound(partial(_read, raster.path, bands))
    with _open(raster.path) as file:
        band = int(bands[0])
        tags = file.tags(band), file.tags()
        units = file.units[band - 1] or next(iter(stated(UNIT_NAMES, *tags)), "")
    description = " ".join([described[band - 1], *stated(TITLE_NAMES, *tags)])
    return RasterFile(locate.shape, locate, read, times, units=units, description=description)


def read_bands(path: Path, frame: Frame, regular: bool) -> tuple[Any, list[str]]:
    """The cells' layout, and each band's description."""
    with _open(path) as file:
        described = [text or "" for text in file.descriptions]
        shape, place = file.shape, file.transform
        if place.is_identity:
            raise CaseError(f"{path} does not say where it lies. Georeference it.")
        system = (
            file.crs if file.crs and (file.crs.is_geographic or file.crs.is_projected) else None
        )
    if system and frame.crs is None:
        raise CaseError(f"{path} has a reference system, and the stations have none. Set data.crs.")
    if system is None and frame.geographic and abs(place.f) > 90:
        raise CaseError(f"{path} is projected, but does not say how. Give it its system.")
    crs = system.to_wkt() if system else frame.source
    if not regular:
        return Skewed(place, shape, frame, crs), described
    if place.b or place.d or min(shape) < 2:
        raise CaseError(
            f"{path} must have cells in rows and columns that are not rotated. Export it so from "
            "a GIS."
        )
    y, x = (np.arange(size) + 0.5 for size in shape)
    return Rectilinear((place.c + place.a * x, place.f + place.e * y), frame, crs), described


def _bands(
    name: str, raster: Raster, described: list[str], key: str
) -> tuple[Integers, Times | None]:
    """Their numbers, from 1, and their times if they have any."""
    numbers, wanted = np.arange(1, len(described) + 1), raster.variable or name
    named = [wanted == text or wanted in text.split() for text in described]
    if not any(named) and raster.variable:
        named = [wanted == str(number) for number in numbers]
    bands = numbers[named] if any(named) or raster.variable else numbers
    if len(bands) == 1:
        return bands, None
    times = stated_times(raster, len(bands))
    dates = [match[0] for band in bands if (match := _DATE.search(described[band - 1]))]
    if times is None and len(dates) == len(bands):
        stamps = pd.to_datetime(dates, utc=True, format="ISO8601", errors="coerce")
        times = stamps.tz_convert(None).to_numpy("datetime64[ns]")
    if times is None or not len(bands):
        raise CaseError(
            f"{raster.path} has no single band for {wanted}; it has "
            f"{listed(text or number for number, text in zip(numbers, described, strict=True))}. "
            f"Set {key}.variable."
            + " For bands of time, set `start` and `step`."
            * key.startswith("kriging")
        )
    return bands, times


def _read(path: Path, bands: Integers, steps: Integers, rows: slice, columns: slice) -> Floats:
    from rasterio.errors import RasterioError

    chosen, window = bands[steps], ((rows.start, rows.stop), (columns.start, columns.stop))
    with _open(path) as file:
        try:
            values = file.read(chosen.tolist(), window=window, masked=True).astype(float)
        except RasterioError as error:
            raise _unreadable(path, error) from None
        scale, offset = np.array([file.scales, file.offsets])[:, chosen - 1, None, None]
    return np.ma.filled(values, np.nan) * scale + offset


def _open(path: Path) -> AbstractContextManager[Any]:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            return rasterio.open(path, driver="GTiff")
    except rasterio.errors.RasterioError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> CaseError:
    return CaseError(f"{path} cannot be read as a GeoTIFF ({error}). Check the file.")
