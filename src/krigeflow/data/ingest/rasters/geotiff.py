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
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.rasters.layout import RasterFile, Skewed
from krigeflow.data.ingest.rasters.timing import stated_times
from krigeflow.errors import CaseError

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:?\d\d)?)?")


def open_geotiff(name: str, raster: Raster, frame: Frame) -> RasterFile:
    with _open(raster.path) as file:
        described = [text or "" for text in file.descriptions]
        shape, transform = file.shape, file.transform
        if transform.is_identity:
            raise CaseError(f"{raster.path} does not say where it lies. Georeference it.")
        system = (
            file.crs if file.crs and (file.crs.is_geographic or file.crs.is_projected) else None
        )
    if system and frame.crs is None:
        raise CaseError(
            f"{raster.path} has a reference system, and the stations have none. Set data.crs."
        )
    if system is None and frame.geographic and abs(transform.f) > 90:
        raise CaseError(f"{raster.path} is projected, but does not say how. Give it its system.")
    bands, times = _bands(name, raster, described)
    locate = Skewed(transform, shape, frame, system.to_wkt() if system else frame.source)
    return RasterFile(shape, locate, partial(_read, raster.path, bands), times)


def _bands(name: str, raster: Raster, described: list[str]) -> tuple[Integers, Times | None]:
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
            f"Set kriging.covariates.{name}.variable, or for bands of time, `start` and `step`."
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
