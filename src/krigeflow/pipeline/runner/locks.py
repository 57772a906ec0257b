"""One run at a time in a folder of results.

The locks are the operating system's, so they end with their process, however it ends. A run holds
`run.lock`. Its jobs share `jobs.lock`, and stop once `run.txt` names another run: they can outlive
a killed run, and must not write among the next one's results.
"""

import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from krigeflow.store.files.atomic import remove_partial_files, write_text
from krigeflow.store.files.locks import locked

# Jobs inherit this, on a cluster too.
RUN_VARIABLE = "KRIGEFLOW_RUN"
SECONDS_FOR_A_RUN_TO_END = 2.0
SECONDS_FOR_JOBS_TO_END = 120.0
SECONDS_BETWEEN_LOOKS = 0.5

_THIS_RUN = uuid.uuid4().hex
_held: dict[Path, IO[str]] = {}


def claim(folder: Path) -> None:
    """Take the folder until this process ends, and clear up after any run that was killed."""
    work = folder.resolve() / "work"
    if work in _held:
        return
    busy = f"Another run is at work in {folder}. Nothing was changed; run again when it has ended."
    _held[work] = locked(work / "run.lock", seconds=SECONDS_FOR_A_RUN_TO_END, busy=busy)
    # First of all, as these may be what fills the disk.
    remove_partial_files(folder)
    os.environ[RUN_VARIABLE] = _THIS_RUN
    write_text(work / "run.txt", _THIS_RUN)
    busy = f"A job of an earlier run is still at work in {folder}. End it, and run again."
    with locked(work / "jobs.lock", seconds=SECONDS_FOR_JOBS_TO_END, busy=busy):
        remove_partial_files(folder)


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """For a job. Its process ends at once if a later run claims the folder."""
    work, run, done = folder / "work", os.environ.get(RUN_VARIABLE), threading.Event()

    def leave_if_superseded() -> None:
        try:
            current = (work / "run.txt").read_text(encoding="utf-8")
        except OSError:
            return
        if run and current != run:
            os._exit(1)

    def watch() -> None:
        while not done.wait(SECONDS_BETWEEN_LOOKS):
            leave_if_superseded()

    with locked(work / "jobs.lock", shared=True):
        leave_if_superseded()
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
