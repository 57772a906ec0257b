"""Outlines as a GeoPackage."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.tables import read_json

# A layer has these even where there is no plume.
FIELDS: dict[str, Any] = {"time": "datetime64[ms]", "threshold": float, "probability": float}


def write_geopackage(
    outlines: Sequence[Path], path: Path, system: str, provenance: Provenance
) -> None:
    """The features of these GeoJSON files of ours as one layer, in the WKT `system` of the grid."""
    import pyogrio
    import shapely

    rows, shapes = [], []
    for collection in map(read_json, outlines):
        rows += [feature["properties"] for feature in collection["features"]]
        shapes += _in_system(collection, system)
    table = pd.DataFrame(rows, columns=None if rows else list(FIELDS))
    if provenance.simulated:
        # Before the fields that later releases have added.
        table = table.drop(columns="simulated", errors="ignore")
        table.insert(len(FIELDS), "simulated", True)
    columns = [np.array(table[name].to_numpy(), FIELDS.get(name)) for name in table]
    about = {"source": provenance.attributes()["source"]}
    # GDAL wants the file's ending, and keeps a journal beside it.
    with TemporaryDirectory() as folder, atomic_path(path) as scratch:
        pyogrio.raw.write(
            draft := str(Path(folder, "outlines.gpkg")),
            shapely.to_wkb(np.array(shapes, object)),
            columns,
            list(table),
            layer="plume_simulated" if provenance.simulated else "plume",
            geometry_type="MultiPolygon",
            crs=system,
            # Later versions draw a warning from the GDAL of many a desktop.
            dataset_options={"VERSION": "1.2"},
            dataset_metadata=about | {"provenance": json.dumps(provenance.record())},
        )
        shutil.copyfile(draft, scratch)


def _in_system(collection: dict[str, Any], system: str) -> list[Any]:
    import shapely

    shapes = np.array([shapely.geometry.shape(f["geometry"]) for f in collection["features"]])
    if len(shapes) and collection["coordinate_system"] == "longitude and latitude":
        frame = Frame(system, LONLAT)
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(frame.project(*xy.T)))
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    return [shapely.multipolygons(shapely.get_parts(shape)) for shape in shapes]
