"""The layers of a GeoJSON file, a shapefile, a zip of shapefiles or a GeoPackage, as written."""

import json
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from krigeflow.config.shape_paths import SIDE_FILES, side_files
from krigeflow.errors import CaseError

# GDAL is given nothing else, as some of its other formats can name further files or addresses.
ENDINGS = {b"\x00\x00\x27\x0a": ".shp", b"SQLi": ".gpkg"}
FORMATS = "GeoJSON, a shapefile (the .shp, or a zip) or a GeoPackage"


@dataclass(frozen=True)
class ShapeLayer:
    """Each feature's properties and shapely geometry, in the system `crs` if the file states it."""

    name: str
    rows: list[tuple[dict[str, Any], Any]]
    crs: str | None
    geojson: bool = False

    @property
    def features(self) -> list[tuple[dict[str, Any], Any]]:
        """Those of the `rows` that have a geometry."""
        return [(named, shape) for named, shape in self.rows if shape]


def read_layers(file: Path) -> list[ShapeLayer]:
    try:
        if _signature(file) not in (*ENDINGS, b"PK\x03\x04"):
            return [_geojson(file)]
        # Under plain names, as GDAL reads a meaning into characters such as ! in a path.
        with TemporaryDirectory() as scratch:
            if _signature(file) in ENDINGS:
                return list(_through_gdal(file, file.stem, str(file), Path(scratch)))
            return [
                layer
                for member, name in _unzipped(file, Path(scratch))
                for layer in _through_gdal(member, name, f"{name} in {file}", member.parent)
            ]
    except (OSError, zipfile.BadZipFile, RuntimeError) as error:
        raise CaseError(f"{file} cannot be read ({error}). Save it again as {FORMATS}.") from None


def _signature(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(4)


def _geojson(file: Path) -> ShapeLayer:
    import shapely

    try:
        content = json.loads(file.read_text(encoding="utf-8-sig"))
        features = [
            (dict(item.get("properties") or {}), geometry and shapely.geometry.shape(geometry))
            for item in content.get("features", [content])
            for geometry in [item.get("geometry", item)]
        ]
        stated = (content.get("crs") or {}).get("properties", {}).get("name")
    except (ValueError, AttributeError, KeyError, TypeError, shapely.errors.ShapelyError) as error:
        raise CaseError(f"{file} cannot be read as GeoJSON ({error}). Give {FORMATS}.") from None
    return ShapeLayer(file.stem, features, stated, True)


def _unzipped(file: Path, scratch: Path) -> Iterator[tuple[Path, str]]:
    """Each shapefile or GeoPackage of the archive, in a folder of its own, with its name."""
    with zipfile.ZipFile(file) as archive:
        members = {name.lower(): name for name in archive.namelist()}
        for number, member in enumerate(map(PurePosixPath, members.values())):
            ending = member.suffix.lower()
            if ending not in SIDE_FILES or member.name.startswith("."):
                continue
            (folder := scratch / str(number)).mkdir()
            for part in (ending, *SIDE_FILES[ending]):
                if name := members.get(str(member.with_suffix(part)).lower()):
                    with archive.open(name) as source, (folder / f"part{part}").open("wb") as copy:
                        shutil.copyfileobj(source, copy)
            yield folder / f"part{ending}", member.stem


def _through_gdal(file: Path, name: str, place: str, scratch: Path) -> Iterator[ShapeLayer]:
    import pyogrio
    import shapely

    ending, sides = ENDINGS.get(_signature(file)), side_files(file)
    if ending is None:
        raise CaseError(f"{place} is damaged. Save it again as {FORMATS}.")
    if ending == ".shp" and ".shx" not in sides:
        raise CaseError(
            f"{place} has no .shx file beside it. A shapefile is several files: keep its .shp, "
            ".shx, .dbf and .prj together."
        )
    for part, source in (sides | {ending: file}).items():
        (scratch / f"layers{part}").symlink_to(source.resolve())
    link = scratch / f"layers{ending}"
    for layer, kind in pyogrio.list_layers(link):
        if kind is None:
            continue
        about, _, geometries, columns = pyogrio.raw.read(
            link, layer=layer, force_2d=True, datetime_as_string=True
        )
        if ".prj" in sides and not about["crs"]:
            raise CaseError(f"{place}: its .prj file cannot be understood. Save the layer again.")
        rows = [[None if cell != cell else cell for cell in column.tolist()] for column in columns]
        features = [
            (dict(zip(about["fields"], cells, strict=True)), shape)
            for shape, *cells in zip(shapely.from_wkb(geometries, "fix"), *rows, strict=True)
        ]
        # GDAL gives a shape that it cannot read as none, just as one that is blank.
        if ending == ".shp" and not all(shape for _, shape in features) and _is_cut_short(file):
            raise CaseError(f"{place} is cut short. Copy or save it again.")
        yield ShapeLayer(name if ending == ".shp" else str(layer), features, about["crs"])


def _is_cut_short(shapefile: Path) -> bool:
    """Its header holds its length, in words of two bytes."""
    with shapefile.open("rb") as opened:
        return shapefile.stat().st_size < 2 * int.from_bytes(opened.read(28)[24:], "big")
