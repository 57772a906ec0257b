"""NetCDF and GeoTIFF rasters, read a window at a time."""

from krigeflow.data.ingest.rasters.files import open_file, read_axes
from krigeflow.data.ingest.rasters.sampling import RasterCovariate, open_raster

__all__ = ["RasterCovariate", "open_file", "open_raster", "read_axes"]
