"""How a run starts and ends: its lock, and one plain message when it fails."""

import json
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar, NoReturn, TypeVar

from krigeflow.errors import KrigeflowError, ResourceError
from krigeflow.pipeline.runner.cases import Cases
from krigeflow.pipeline.runner.exit_codes import FAILED, exit_code
from krigeflow.pipeline.runner.locks import claim
from krigeflow.pipeline.runner.receipts import Receipt, request_of
from krigeflow.pipeline.runner.requests import page_assets, request_for
from krigeflow.pipeline.runner.watching import is_watched
from krigeflow.pipeline.stages import STAGES
from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.digests import renew_digests
from krigeflow.store.files.superseded import set_aside
from krigeflow.store.results.contents import unwanted_results

Result = TypeVar("Result")

FAILURE = "work/failure.json"


@dataclass
class Lifecycle:
    """Of one run. Unless it is `standalone`, another workflow has the last word on a failure."""

    cases: Cases
    standalone: bool
    scripts: Path
    begun: bool = False
    # Whether this process has begun any run, as opposed to a dry run or a listing.
    any_begun: ClassVar[bool] = False

    @property
    def closing_message(self) -> str:
        reports = map(str, self.cases.first_pages)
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
            self.begun = Lifecycle.any_begun = True
            or_exit(self.claim)
            or_exit(self._clear)

    def is_worth_showing(self, record: logging.LogRecord) -> bool:
        """After a job has said what is wrong, Snakemake's account of it only buries that."""
        if record.getMessage().startswith("Restored previous version"):
            return False
        if record.levelno < logging.ERROR or not failures(self.cases.folders):
            return True
        # A display of stages shows nothing of this level, but must learn that the job has ended.
        record.levelno = logging.INFO
        return is_watched() and hasattr(record, "jobid")

    def end_in_failure(self) -> None:
        """Show what the jobs found wrong, and exit with its code."""
        self.write_overviews()
        if found := failures(self.cases.folders):
            if not is_watched():
                print(*(message for _, message in found), sep="", end="", file=sys.stderr)
            sys.exit(max(code for code, _ in found))

    def write_overviews(self) -> None:
        """After a failure, which keeps their own rule from running."""
        for name, file in self.cases.overviews.items():
            from krigeflow.pipeline.runner.overviews import write_overview

            reasons = {entry: why for entry in file.entries if (why := self._why_not(entry))}
            or_exit(partial(write_overview, file, self.cases.folder(name), reasons))
            if reasons:
                labels = ", ".join(file.entries[entry].label for entry in reasons)
                page = self.cases.folder(name).absolute() / "report.html"
                count = f"{len(reasons)} of {len(file.entries)} entries of {name}"
                message = f"{count} failed: {labels}. The overview:\n  {page}\n"
                if self.standalone:
                    record_failure(page.parent, FAILED, message)
                else:
                    print(message, end="", file=sys.stderr)

    def _why_not(self, name: str) -> str | None:
        """Why an entry has no current results, if it has none."""
        folder = self.cases.folder(name)
        if name in self.cases.faults:
            return self.cases.faults[name]
        if found := failures([folder]):
            return found[0][1].strip()
        # The report's job is asked for the whole case, so its receipt vouches for all of it.
        job = request_for(self.cases[name], STAGES["write_report"], self.scripts)
        if Receipt(folder, "write_report").objection(
            request_of({"job": job, "page": page_assets()})
        ):
            return f"The run ended before this entry was finished. See the logs in {name}/logs."
        return None

    def _clear(self) -> None:
        for name, (_, case) in self.cases.by_name.items():
            for part in unwanted_results(case.model_dump(mode="json")):
                if (path := self.cases.folder(name) / part).exists():
                    set_aside(path)
        for folder in map(self.cases.folder, self.cases.overviews):
            # These are the results of the same case before it had entries.
            if (folder / "observations.nc").exists():
                for path in folder.glob("[!.]*"):
                    if path.name not in ("work", "logs", "superseded"):
                        set_aside(path)
        for folder in self.cases.folders:
            (folder / FAILURE).unlink(missing_ok=True)
            renew_digests(folder)


def record_failure(folder: Path, code: int, message: str) -> None:
    """The run shows it last of all, and once, however many jobs have met the fault."""
    write_text(folder / FAILURE, json.dumps({"code": code, "message": message}))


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
