"""Shapes of any kind from a GeoJSON file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.errors import CaseError


def read_shapes(path: Path, frame: Frame) -> list[Any]:
    """The file's points, lines and polygons, as shapely geometries on the plane."""
    try:
        document = json.loads(path.read_bytes())
        parts = [part.get("geometry", part) for part in document.get("features", [document])]
        found = [shapely.from_geojson(json.dumps(part)) for part in parts if part]
        named = document.get("crs", {}).get("properties", {}).get("name")
        small = bool(found) and np.abs(shapely.total_bounds(found)).max() <= 360
        system = named or (LONLAT if small else frame.source)
        return [
            shapely.transform(
                shapely.segmentize(shape, shape.length / 200 or 1),
                lambda points: np.column_stack(frame.project(points[:, 0], points[:, 1], system)),
            )
            for shape in found
        ]
    except (OSError, ValueError, AttributeError, shapely.errors.ShapelyError,
            pyproj.exceptions.CRSError) as error:  # fmt: skip
        raise CaseError(f"{path} cannot be read as GeoJSON ({error}). Check the file.") from None
