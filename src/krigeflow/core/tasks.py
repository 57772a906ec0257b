"""Many small tasks under Dask, a few at a time, so that memory does not grow with their number."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from krigeflow.core.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")

TASKS_PER_WORKER = 4

_connect: ContextVar[Callable[[], Any] | None] = ContextVar("connect", default=None)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def on_client(connect: Callable[[], Any]) -> Iterator[None]:
    """Send the block's tasks to the `distributed.Client` that `connect` gives when first needed."""
    token = _connect.set(cache(connect))
    try:
        yield
    finally:
        _connect.reset(token)


def run_tasks(work: Callable[[Item], Result], items: Sequence[Item], what: str) -> Iterator[Result]:
    """`work(item)` for each item, in order: on threads, unless there is a cluster or a client."""
    if client := _client():
        from krigeflow.core.workers import on_workers

        results = on_workers(client, work, items, TASKS_PER_WORKER)
    else:
        results = _on_threads(work, items)
    yield from tracked(results, len(items), what)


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
    """A call of `work(item)` that is opaque to Dask, which takes dataclasses and tuples apart."""

    def __init__(self, work: Callable[[Any], object], item: object) -> None:
        # The caller's context, so that the task's notes reach the caller's collection.
        self._work, self._item, self._context = work, item, copy_context()

    def __call__(self) -> object:
        return self._context.run(self._work, self._item)
