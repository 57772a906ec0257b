"""The provenance of a result on disk, of whatever kind. A CSV file's stands beside it."""

import json
from pathlib import Path
from typing import Any

import yaml

from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.locks import locked
from krigeflow.store.files.provenance import Provenance, checksum
from krigeflow.version import require_readable

TABLES = "provenance.json"


def stamp_table(path: Path, provenance: Provenance) -> None:
    """Enter a CSV file in the `provenance.json` beside it, with a checksum that ties the two."""
    listing = path.with_name(TABLES)
    with locked(path.parent / "work" / "provenance.lock"):
        stamps = _document(listing) | {path.name: {"sha256": checksum(path), **provenance.record()}}
        present = {name: stamps[name] for name in sorted(stamps) if path.with_name(name).exists()}
        write_text(listing, json.dumps(present, indent=1, ensure_ascii=False) + "\n")


def read_stamp(path: Path) -> dict[str, Any]:
    """The provenance record of a result file; empty if it is missing, damaged or has none."""
    if path.suffix == ".csv":
        return dict(_document(path.with_name(TABLES)).get(path.name, {}))
    if path.suffix in (".json", ".geojson", ".yaml"):
        return dict(_document(path).get("provenance", {}))
    if path.suffix != ".nc" or not path.exists():
        return {}
    import netCDF4

    try:
        with netCDF4.Dataset(path.absolute()) as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}
    except OSError:
        return {}


def require_replaceable(path: Path) -> None:
    """Refuse to overwrite a result that a later release stored in a newer format."""
    require_readable(read_stamp(path), path)


def _document(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8")
        content = yaml.safe_load(text) if path.suffix == ".yaml" else json.loads(text)
    except (FileNotFoundError, ValueError, yaml.YAMLError):
        return {}
    return content if isinstance(content, dict) else {}
