"""Many small tasks under Dask, a few at a time, so that memory does not grow with their number."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

progress = logging.getLogger("krigeflow.progress")

Item = TypeVar("Item")
Result = TypeVar("Result")

TASKS_PER_WORKER = 4
SECONDS_BETWEEN_REPORTS = 5


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_tasks(work: Callable[[Item], Result], items: Sequence[Item], what: str) -> Iterator[Result]:
    """`work(item)` for each item, in order, on Dask's current scheduler: by default, threads."""
    import dask

    workers = min(dask.config.get("num_workers", None) or usable_cores(), usable_cores())
    size, reported = TASKS_PER_WORKER * workers, -float("inf")
    for start in range(0, len(items), size):
        tasks = [
            dask.delayed(_Task(work, item), pure=False)() for item in items[start : start + size]
        ]
        # The tasks are the parallelism; threads of BLAS beneath them would only compete.
        with threadpool_limits(1):
            results = dask.compute(*tasks, num_workers=workers, optimize_graph=False)
        done = start + len(results)
        if done == len(items) or time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            progress.info("%s: %d of %d (%.0f%%)", what, done, len(items), 100 * done / len(items))
            reported = time.monotonic()
        yield from results


class _Task:
    """Opaque to Dask, which would otherwise take dataclasses and tuples apart."""

    def __init__(self, work: Callable[[Item], object], item: Item) -> None:
        self._work, self._item = work, item

    def __call__(self) -> object:
        return self._work(self._item)
