"""A raster of either format, for covariates, `grid.like` and population alike."""

from pathlib import Path

from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.rasters import geotiff, netcdf
from krigeflow.data.ingest.rasters.layout import RasterFile
from krigeflow.errors import CaseError


def open_file(
    name: str, raster: Raster, frame: Frame, key: str, regular: bool = False
) -> RasterFile:
    """The map `name`, which the case gives in `key`. If `regular`, it must be `Rectilinear`."""
    opener = geotiff.open_geotiff if _is_tiff(raster.path, key) else netcdf.open_variable
    return opener(name, raster, frame, key, regular)


def read_axes(path: Path, frame: Frame) -> tuple[tuple[Floats, ...], str | None]:
    """A grid's x and y axes, and their reference system (None if it is the plane's)."""
    import pyproj

    if _is_tiff(path, "kriging.grid.like"):
        layout = geotiff.read_bands(path, frame, regular=True)[0]
    else:
        layout = netcdf.read_layout(path, frame)
    system = pyproj.CRS(layout.crs) if layout.crs else None
    if system and system.is_geographic and system.is_derived:
        raise CaseError(
            f"{path} has a rotated pole. Give kriging.grid.like a grid in plain longitude and "
            "latitude, or a projected one."
        )
    return layout.axes, None if system == frame.crs else layout.crs


def _is_tiff(path: Path, key: str) -> bool:
    try:
        with path.open("rb") as opened:
            return opened.read(4) in geotiff.SIGNATURES
    except OSError as error:
        raise CaseError(f"{path} cannot be read ({error.strerror}). Correct {key}.") from None
