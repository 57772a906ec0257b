"""Work that holds the interpreter's lock, as drawing does, shared among copies of this process."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import dask.config

T = TypeVar("T")
# Only a job sets this key of Dask's configuration, so a user's own process is never copied.
PROCESSES = "krigeflow_processes"

# The copies inherit these, so a task need not be fit for pickling. Only its result must.
_tasks: list[Callable[[], Any]] = []


def in_forks(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Their results, in order."""
    count = min(dask.config.get(PROCESSES, 1), len(tasks))
    if count < 2:
        return [task() for task in tasks]
    _tasks[:] = tasks
    try:
        context = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(count, context, _end_with, (os.getpid(),)) as pool:
            return list(pool.map(_run, range(len(tasks))))
    finally:
        _tasks.clear()


def _run(place: int) -> Any:
    return _tasks[place]()


def _end_with(parent: int) -> None:
    """Otherwise a copy would wait for ever after its parent was killed, and hold the run's lock."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
