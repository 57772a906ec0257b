"""The release, and the format of what it stores."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from krigeflow.errors import DataError

__version__ = "0.1.0"

# Raised whenever a stored file changes so that an older release would misread it.
FORMAT_VERSION = 3


def require_readable(record: Mapping[str, Any], path: str | Path) -> None:
    """Refuse a result that a later release stored in a form this one might misread."""
    version = int(record.get("format_version", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} is in format {version}, written by krigeflow "
            f"{record.get('krigeflow_version', 'of a later release')}; krigeflow {__version__} "
            f"reads formats up to {FORMAT_VERSION}. Upgrade krigeflow."
        )
