"""What a job is asked: the keys of its case that it reads, the files they name, and the code.

A job runs again when its request changes.
"""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from krigeflow.config.case import Case
from krigeflow.config.section import files_named
from krigeflow.pipeline.case_files import CaseFile
from krigeflow.pipeline.stages import Stage
from krigeflow.store.files.digests import signature
from krigeflow.store.files.provenance import checksum

LIBRARY = Path(__file__).parents[2]
LARGEST_HASHED_FILE = 50e6


def request_for(case: Case, stage: Stage, scripts: Path, part: str = "") -> dict[str, Any]:
    named, prefixes = files_named(case), tuple(f"{key}." for key in stage.keys)
    files = [file for key, file in named.items() if f"{key}.".startswith(prefixes)]
    # A raster reaches later jobs through the observations' stamp and the periods' fingerprints, so
    # that one which grows leaves the earlier periods alone.
    rasters = [own.path for own in case.rasters.values()]
    others = {file for key, file in named.items() if not key.startswith("kriging.covariates.")}
    files = [file for file in files if file not in rasters or file in others]
    files += case.data.files() if "data" in stage.keys else []
    if "secondary" in stage.keys:
        files += [file for section in case.secondary.values() for file in section.files()]
    files += case.flow.heads.files() if case.flow and "flow.heads" in stage.keys else []
    files += rasters if "rasters" in stage.derived else []
    states = {"files": list(map(_state_of, files)), "code": _code_digest(scripts)}
    return stage.request(case, part) | states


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
    return _state(file, signature(file))


@cache
def _state(path: Path, now: str) -> str:
    """A large file counts as changed once it is touched, which spares reading it to plan a run."""
    return checksum(path) if path.stat().st_size <= LARGEST_HASHED_FILE else now
