"""Many small tasks under Dask, a few at a time, so that memory does not grow with their number."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

progress = logging.getLogger("krigeflow.progress")

Item = TypeVar("Item")
Result = TypeVar("Result")

TASKS_PER_WORKER = 4
SECONDS_BETWEEN_REPORTS = 5

_connect: ContextVar[Callable[[], Any] | None] = ContextVar("connect", default=None)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def on_cluster(where: str) -> Iterator[None]:
    """Send tasks to a scheduler, `tcp://host:8786`, or to so many jobs of a queue, `slurm:4`.

    Nothing is connected or started until there is a task.
    """
    from krigeflow.cluster.connection import connected

    with ExitStack() as stack:
        token = _connect.set(cache(lambda: stack.enter_context(connected(where))))
        stack.callback(_connect.reset, token)
        yield


def run_tasks(work: Callable[[Item], Result], items: Sequence[Item], what: str) -> Iterator[Result]:
    """`work(item)` for each item, in order: on threads, unless there is a cluster or a client."""
    if client := _client():
        from krigeflow.cluster.tasks import on_workers

        results = on_workers(client, work, items, TASKS_PER_WORKER)
    else:
        results = _on_threads(work, items)
    reported = -float("inf")
    for done, result in enumerate(results, 1):
        if done == len(items) or time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            progress.info("%s: %d of %d (%.0f%%)", what, done, len(items), 100 * done / len(items))
            reported = time.monotonic()
        yield result


def _client() -> Any:
    if connect := _connect.get():
        return connect()
    if "distributed" in sys.modules:
        from distributed import default_client, get_worker

        # A task that waited for tasks of its own could leave no worker to run them.
        with suppress(ValueError):
            get_worker()
            return None
        with suppress(ValueError):
            return default_client()
    return None


def _on_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    import dask

    workers = min(dask.config.get("num_workers", None) or usable_cores(), usable_cores())
    size = TASKS_PER_WORKER * workers
    for start in range(0, len(items), size):
        tasks = [
            dask.delayed(_Task(work, item), pure=False)() for item in items[start : start + size]
        ]
        # The tasks are the parallelism; threads of BLAS beneath them would only compete.
        with threadpool_limits(1):
            results = dask.compute(
                *tasks, scheduler="threads", num_workers=workers, optimize_graph=False
            )
        yield from results


class _Task:
    """Opaque to Dask, which would otherwise take dataclasses and tuples apart."""

    def __init__(self, work: Callable[[Any], object], item: object) -> None:
        self._work, self._item = work, item

    def __call__(self) -> object:
        return self._work(self._item)
