"""The stamp on every result: what made it, from what, and in which format."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from krigeflow.version import FORMAT_VERSION, __version__


@dataclass(frozen=True)
class Provenance:
    """What a result was made from.

    `case` is the resolved case file, and `inputs` maps each input file to its SHA-256.
    """

    case: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    seed: int = 0
    simulated: bool = False

    def record(self) -> dict[str, Any]:
        """The provenance and the versions as a nested dict, for JSON and YAML files."""
        return {
            "krigeflow_version": __version__,
            "format_version": FORMAT_VERSION,
            "simulated": self.simulated,
            "seed": self.seed,
            "inputs": dict(self.inputs),
            "case": dict(self.case),
        }

    def attributes(self) -> dict[str, Any]:
        """The provenance as NetCDF global attributes, with mappings and booleans as JSON text."""
        origin = "SIMULATED data, not measurements" if self.simulated else "measurements"
        flat = {
            key: json.dumps(value) if isinstance(value, bool | dict) else value
            for key, value in self.record().items()
        }
        return {
            "Conventions": "CF-1.11",
            "source": f"krigeflow {__version__}, from {origin}",
            "history": f"Written by krigeflow {__version__}",
            **flat,
        }


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
