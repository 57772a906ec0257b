"""A client of the cluster that the user named."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from krigeflow.core.tasks import on_client
from krigeflow.errors import CaseError, ResourceError

QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}
LOOPBACK = "127.0.0.1"


def queue_named(where: str) -> tuple[str, int] | None:
    """The queue and its number of jobs, or None for an address. Refuses what cannot work."""
    queue = re.fullmatch(rf"({'|'.join(QUEUES)}):([1-9]\d*)", where)
    if not queue and not re.fullmatch(r"\w+://\S+", where):
        raise CaseError(
            f"{where!r} is neither a Dask scheduler's address, such as tcp://host:8786, nor a "
            f"queue and a number of jobs, such as slurm:4. The queues are {', '.join(QUEUES)}."
        )
    if not find_spec("dask_jobqueue" if queue else "distributed"):
        raise CaseError("A Dask cluster needs more packages. Install krigeflow's `cluster` extra.")
    return (queue[1], int(queue[2])) if queue else None


@contextmanager
def on_cluster(where: str) -> Iterator[None]:
    """Send tasks to a scheduler, `tcp://host:8786`, or to so many jobs of a queue, `slurm:4`.

    Nothing is connected or started until there is a task.
    """
    with ExitStack() as stack, on_client(lambda: stack.enter_context(connected(where))):
        yield


@contextmanager
def connected(where: str) -> Iterator[Any]:
    queue = queue_named(where)
    from distributed import Client

    with ExitStack() as stack:
        target = stack.enter_context(start_cluster(*queue)) if queue else where
        try:
            client = Client(target, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ResourceError(
                f"No Dask scheduler answers at {where} ({error}). Start one, or mend the address."
            ) from None
        yield stack.enter_context(client)


def start_cluster(queue: str, jobs: int) -> Any:
    """As Dask's `jobqueue` configuration says: on loopback, unless that names an interface."""
    import dask.config
    import dask_jobqueue

    given = dask.config.get(f"jobqueue.{queue}")
    scheduler = dict(given.get("scheduler-options") or {})
    # Even with no dashboard, each process serves a few pages of diagnostics.
    quiet = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    workers = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if not (given.get("interface") or scheduler.keys() & {"host", "interface"}):
        scheduler["host"] = LOOPBACK
        workers += ["--host", LOOPBACK]
    if not (given.get("cores") and given.get("memory")):
        raise CaseError(
            f"Dask does not know how large a {queue} job should be. Set jobqueue.{queue}.cores and "
            f"jobqueue.{queue}.memory in its configuration, such as ~/.config/dask/jobqueue.yaml."
        )
    cluster = getattr(dask_jobqueue, QUEUES[queue])(
        scheduler_options=quiet | scheduler,
        worker_extra_args=[*workers, *(given.get("worker-extra-args") or [])],
    )
    # Unlike a fixed size, this replaces a job that the queue has ended.
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
    return cluster
