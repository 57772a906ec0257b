"""How a run starts and ends: its lock, and one plain message when it fails."""

import json
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

from krigeflow.errors import KrigeflowError, ResourceError
from krigeflow.results.contents import unwanted_results
from krigeflow.runner.cases import Cases
from krigeflow.runner.exit_codes import exit_code
from krigeflow.runner.locks import claim
from krigeflow.runner.watching import is_watched
from krigeflow.storage.superseded import set_aside

Result = TypeVar("Result")

FAILURE = "work/failure.json"


@dataclass
class Lifecycle:
    """Of one run. Unless it is `standalone`, another workflow has the last word on a failure."""

    cases: Cases
    standalone: bool
    begun: bool = False

    @property
    def closing_message(self) -> str:
        reports = [str(folder.absolute() / "report.html") for folder in self.cases.folders]
        message = "\n  ".join(["All results. Start with the report:", *reports])
        # Snakemake would read braces in a path as fields to fill.
        return message.replace("{", "{{").replace("}", "}}")

    def holds(self, path: Path) -> bool:
        """Whether the path lies among the run's results."""
        return any(Path(os.path.relpath(path, f)).parts[0] != ".." for f in self.cases.folders)

    def claim(self) -> None:
        for folder in self.cases.folders:
            claim(folder)

    def begin(self) -> None:
        """Take the locks, and set aside what the cases have stopped asking for. Only once."""
        if not self.begun:
            self.begun = True
            or_exit(self.claim)
            or_exit(self._clear)

    def is_worth_showing(self, record: logging.LogRecord) -> bool:
        """After a job has said what is wrong, Snakemake's account of it only buries that."""
        if record.getMessage().startswith("Restored previous version"):
            return False
        return record.levelno < logging.ERROR or not failures(self.cases.folders)

    def end_in_failure(self) -> None:
        """Show what the jobs found wrong, and exit with its code."""
        if found := failures(self.cases.folders):
            if not is_watched():
                print(*(message for _, message in found), sep="", end="", file=sys.stderr)
            sys.exit(max(code for code, _ in found))

    def _clear(self) -> None:
        for name, folder in zip(self.cases.by_name, self.cases.folders, strict=True):
            for part in unwanted_results(self.cases[name].model_dump(mode="json")):
                if (folder / part).exists():
                    set_aside(folder / part)
            (folder / FAILURE).unlink(missing_ok=True)


def failures(folders: list[Path]) -> list[tuple[int, str]]:
    """The exit code and the message of each case whose job failed in the latest run."""
    paths = [folder / FAILURE for folder in folders]
    stored = [json.loads(path.read_bytes()) for path in paths if path.exists()]
    return [(failure["code"], failure["message"]) for failure in stored]


def or_exit(step: Callable[[], Result]) -> Result:
    """Its result; or its fault as one plain message, which Snakemake would wrap in a traceback."""
    try:
        return step()
    except OSError as error:
        _stop(ResourceError(f"{error.filename or 'Results'} cannot be written: {error.strerror}."))
    except KrigeflowError as error:
        _stop(error)


def _stop(error: KrigeflowError) -> NoReturn:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(exit_code(error))
