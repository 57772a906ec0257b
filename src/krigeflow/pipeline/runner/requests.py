"""What a job is asked: the keys of its case that it reads, the files they name, and the code.

A job runs again when its request changes.
"""

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from krigeflow.config.case import Case, CaseFile
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.plume import PlumeSection
from krigeflow.config.section import files_named
from krigeflow.store.files.provenance import checksum

LIBRARY = Path(__file__).parents[2]
LARGEST_HASHED_FILE = 50e6

DETREND_KEYS = [
    *("detrend", "model.distance_axes", "model.pinned", "validation.purpose"),
    *("model.local_plume", "model.ceiling", "model.background", "validation.latest_values"),
]
FIT_KEYS = [
    *(*DETREND_KEYS, "seed", "variogram"),
    *("model.method", "model.weights", "model.plugins", "model.variance"),
]
METHOD_KEYS = [*FIT_KEYS, *(f"kriging.{key}" for key in KrigingMethod.model_fields), "kriging.lead"]
MAP_KEYS = [
    *METHOD_KEYS,
    *(
        f"kriging.{key}"
        for key in ("grid", "times", "period", "covariates", "max_gigabytes", "quantiles")
    ),
]
# Regions, periods and a truth have no bearing on the simulations.
SIMULATION_KEYS = [
    f"plume.{key}"
    for key in PlumeSection.model_fields
    if key not in ("regions", "periods", "truth")
]
ALL_KEYS = list(Case.model_fields)


def request_for(case: Case, keys: Sequence[str], scripts: Path) -> dict[str, Any]:
    """`keys` are sections, or dotted keys within them."""
    whole = case.model_dump(mode="json")
    settings: dict[str, Any] = {}
    forecasting = "validation.purpose" in keys and case.validation.purpose == "forecasting"
    for key in [*keys, *["validation.split"] * forecasting]:
        section, _, name = key.partition(".")
        if name:
            settings.setdefault(section, {})[name] = whole[section][name]
        else:
            settings[section] = whole[section]
    named, prefixes = files_named(case, besides="data"), tuple(f"{key}." for key in keys)
    files = [file for key, file in named.items() if f"{key}.".startswith(prefixes)]
    # A raster reaches jobs through the observations' stamp and the periods' fingerprints, so that
    # one which grows leaves the earlier periods alone.
    rasters = {own.path for own in case.rasters.values()}
    rasters -= {file for key, file in named.items() if not key.startswith("kriging.covariates.")}
    files = [file for file in files if file not in rasters]
    files += case.data.files() if "data" in keys else []
    return {
        "settings": settings,
        "files": list(map(_state_of, files)),
        "code": _code_digest(scripts),
    }


def request_for_rasters(case: Case) -> dict[str, Any]:
    """That of the job which reads the covariates' rasters at the stations."""
    return {
        name: raster.model_dump(mode="json") | {"state": _state_of(raster.path)}
        for name, raster in case.rasters.items()
    }


def latest_values(case: Case) -> int | None:
    """How many values make a record long, if the case's files are read one by one."""
    one_by_one = case.model.pinned and case.model.local_plume is not True
    return case.validation.latest_values if one_by_one else None


def request_for_file(file: CaseFile, scripts: Path) -> dict[str, Any]:
    """That of a job on all of a file's entries."""
    return {"settings": {}, "files": [checksum(file.path)], "code": _code_digest(scripts)}


def page_assets() -> list[str]:
    """Checksums of the report's template, style and scripts."""
    return [checksum(path) for path in sorted((LIBRARY / "report" / "assets").glob("*.*"))]


@cache
def _code_digest(scripts: Path) -> str:
    """Snakemake sees no change inside the library, so its source is part of every request."""
    sources = [*LIBRARY.glob("[!_]*/**/*.py"), *LIBRARY.glob("*.py"), *scripts.glob("*.py")]
    return hashlib.sha256("".join(sorted(map(checksum, sources))).encode()).hexdigest()[:16]


def _state_of(file: Path) -> str:
    return _state(file, file.stat().st_size, file.stat().st_mtime_ns)


@cache
def _state(path: Path, size: int, date: int) -> str:
    """Notices a file that was replaced by an older one, which dates alone would miss."""
    return checksum(path) if size <= LARGEST_HASHED_FILE else f"{size} bytes at {date}"
