"""How jobs tell `krigeflow run` of their progress: by a small file each, in a folder it names."""

import json
import os
import time
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from krigeflow.core.progress import Progress

# Set while the command shows the run itself. Jobs then print nothing.
VARIABLE = "KRIGEFLOW_PROGRESS"
SECONDS_BETWEEN_REPORTS = 0.2


def is_watched() -> bool:
    return VARIABLE in os.environ


class ProgressFile:
    """That of the job whose log is `log`. A job on another machine may be unable to write it."""

    def __init__(self, log: str | Path) -> None:
        name = f"{Path(log).parents[1].name}.{Path(log).stem}"
        self._path, self._written = Path(os.environ[VARIABLE], name), -float("inf")

    def write(self, progress: Progress) -> None:
        if time.monotonic() - self._written > SECONDS_BETWEEN_REPORTS:
            self._written = time.monotonic()
            with suppress(OSError):
                self._path.write_text(json.dumps(astuple(progress)), encoding="utf-8")

    def read(self) -> Progress | None:
        try:
            return Progress(*json.loads(self._path.read_bytes()))
        except (OSError, ValueError):
            return None
