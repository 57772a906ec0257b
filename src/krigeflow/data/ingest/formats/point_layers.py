"""The points of a GeoJSON file or a GeoPackage, as rows with their coordinates."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from krigeflow.data.ingest.formats.archives import Content
from krigeflow.data.ingest.formats.workbooks import Rows
from krigeflow.data.ingest.parse.crs import names_a_system
from krigeflow.data.ingest.vocabulary import names
from krigeflow.data.shape_files import ShapeLayer, read_layers
from krigeflow.errors import CaseError, DataError

_GEOJSON = re.compile(rb'(?s)(\xef\xbb\xbf)?\s*\{.*"type"\s*:\s*"Feature')


def has_layers(content: Content) -> bool:
    return content[:6] == b"SQLite" or _GEOJSON.match(content[: 2**16]) is not None


def point_layers(content: bytes, source: str) -> dict[str, Rows]:
    # The content may have come out of an archive, and GDAL wants a file.
    with TemporaryDirectory() as scratch:
        (file := Path(scratch) / "points").write_bytes(content)
        try:
            layers = read_layers(file)
        except CaseError as error:
            raise DataError(str(error).replace(str(file), source)) from None
    found = {layer.name: rows for layer in layers if (rows := _rows(layer))}
    if not found:
        raise DataError(
            f"{source} has no layer that is all single points. Export the stations as points, "
            "such as their centroids."
        )
    return found


def _rows(layer: ShapeLayer) -> Rows:
    import shapely

    places = [shapely.get_coordinates(shape or None).ravel().tolist() for _, shape in layer.rows]
    if not any(places) or any(len(place) > 2 for place in places):
        return []
    crs = "" if "undefined" in (layer.crs or "").lower() else layer.crs or ""
    # GeoJSON is in degrees by its standard, though not every writer keeps to that.
    if layer.geojson and not crs and all(abs(place[1]) <= 90 for place in places if place):
        crs = "EPSG:4326"
    degrees = re.search(r"EPSG:+4326$|CRS84$", crs)
    fields = dict.fromkeys(name for properties, _ in layer.rows for name in properties)
    # The geometry is the position, whatever attributes were copied along with it.
    kept = [name for name in fields if not names(name, "lon", "lat", "x", "y")]
    kept = [name for name in kept if names(name, "date") or not names_a_system(name)]
    return [
        ["crs", *(["longitude", "latitude"] if degrees else ["x", "y"]), *kept],
        *(
            [crs, *(place or ["", ""]), *map(properties.get, kept)]
            for (properties, _), place in zip(layer.rows, places, strict=True)
        ),
    ]
