"""The files behind the path of a map layer, which may end in options as it does in QGIS."""

import re
from pathlib import Path

# A shapefile's shapes mean nothing without these, and an open GeoPackage keeps edits in the last.
SIDE_FILES = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}


def split_options(path: Path) -> tuple[Path, dict[str, str]]:
    """The file and the options of a path such as `site.gpkg|layername=fence|units=ft`."""
    file, *options = re.split(r"\|(layername|units)=", str(path))
    return Path(file), dict(zip(options[::2], options[1::2], strict=True))


def side_files(file: Path) -> dict[str, Path]:
    """Those that lie beside the file and hold anything, by their endings in small letters."""
    return {
        ending: side
        for ending in SIDE_FILES.get(file.suffix.lower(), ())
        for side in (file.with_suffix(ending.upper()), file.with_suffix(ending))
        if side.is_file() and side.stat().st_size
    }
