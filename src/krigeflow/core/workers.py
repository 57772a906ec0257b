"""One large function applied to many small items, on workers that may come and go."""

import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

from krigeflow.core.homebound import CallServer
from krigeflow.core.notes import Note, collected, issue, silenced
from krigeflow.errors import ResourceError
from krigeflow.version import __version__

# Long enough for a busy queue to start a worker.
SECONDS_WITHOUT_WORKERS = 1800.0
SECONDS_BETWEEN_LOOKS = 2.0
FUNCTIONS_KEPT = 4

_unpacked: dict[str, Callable[[Any], Any]] = {}
_unpacking = threading.Lock()


def on_workers(
    client: Any, work: Callable[[Any], Any], items: Sequence[Any], ahead: int
) -> Iterator[Any]:
    """`work(item)` for each item, in order, on Dask workers; `ahead` tasks queue per thread."""
    import dask.config
    from distributed import KilledWorker

    name, server = uuid.uuid4().hex, CallServer(client)
    waiting: deque[Any] = deque()
    try:
        # A task, not scattered data: the scheduler can then make it again for a new worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            packed = client.submit(bytes, server.pack(work), key=f"krigeflow-{name}")
        threads, looked = 1, -float("inf")
        for item in items:
            if time.monotonic() - looked > SECONDS_BETWEEN_LOOKS:
                threads, looked = max(sum(client.nthreads().values()), 1), time.monotonic()
            task = (__version__, name, packed, server.pack(item))
            waiting.append(client.submit(krigeflow_task, *task, pure=False))
            while len(waiting) >= ahead * threads:
                yield _result(client, waiting.popleft())
        while waiting:
            yield _result(client, waiting.popleft())
    except KilledWorker:
        raise ResourceError(
            "Every Dask worker that took one of the tasks died. Give the workers more memory."
        ) from None
    except (CancelledError, OSError) as error:
        raise ResourceError(f"The Dask scheduler was lost ({error!r}). Run again.") from None
    finally:
        server.close()


def _result(client: Any, future: Any) -> Any:
    staffed = time.monotonic()
    while True:
        try:
            result, notes = future.result(timeout=SECONDS_BETWEEN_LOOKS)
        except TimeoutError:
            if future.done() and future.exception():
                raise
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > SECONDS_WITHOUT_WORKERS:
                raise ResourceError(
                    f"The Dask scheduler has had no worker for {SECONDS_WITHOUT_WORKERS / 60:.0f} "
                    "minutes. Start some; for a queue's jobs on other nodes, name an interface in "
                    "Dask's jobqueue configuration."
                ) from None
        else:
            for note in notes:
                issue(note)
            return result


def krigeflow_task(version: str, name: str, packed: bytes, item: bytes) -> tuple[Any, list[Note]]:
    """Run one pickled item on a worker; return its result and notes. Dask shows this name."""
    if version != __version__:
        raise ResourceError(
            f"A Dask worker has krigeflow {__version__}, not {version}. Install the same release."
        )
    # Unpacked once for all of a worker's tasks, which then share its factorisations.
    with _unpacking:
        if name not in _unpacked:
            _unpacked[name] = pickle.loads(packed)
            threadpool_limits(1)
        work = _unpacked[name] = _unpacked.pop(name)
        if len(_unpacked) > FUNCTIONS_KEPT:
            del _unpacked[next(iter(_unpacked))]
    with silenced(), collected() as notes:
        return work(pickle.loads(item)), notes
