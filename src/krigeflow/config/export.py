"""The `export` section."""

from krigeflow.config.section import Section


class ExportSection(Section):
    """Copies of the results for a GIS. Neither is written unless it is asked for."""

    geotiff: bool = False
    """Write every variable of `field/` to `geotiff/`, with a band for each time."""
    geopackage: bool = False
    """Write the plume's outlines to `plume.gpkg`."""
