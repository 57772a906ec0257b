"""Local jobs forked from one process that has already imported the library.

Importing takes two seconds, which is longer than most jobs' work. Each job is still a process of
its own, with the run's current environment and working folder. multiprocessing's own server will
not do: it imports from the working folder unless an environment variable, which every other
process of the run would then inherit, forbids it.
"""

import atexit
import faulthandler
import gc
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from krigeflow.core.tasks import usable_cores

INTERRUPTED = 128 + signal.SIGINT
# The last three are what xarray imports, if it can, when it first meets an array or a file.
PRELOADED = (
    *(
        "krigeflow.pipeline.runner.job",
        "snakemake.iocontainers",
        "snakemake.logging",
        "netCDF4",
        "pyproj",
    ),
    *(f"krigeflow.methods.{own}.method" for own in ("stationary", "local_plume")),
    *("h5py", "dask.array", "pint", "distributed"),
)
# Only the last job needs these. They are imported while the first has the machine to itself.
LOADED_LATER = ("krigeflow.report.page",)
# Libraries read these only as they start. The user's own values come first.
TUNING = {
    # Huge pages spare a job many of its page faults.
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
    # By default each job's idle threads would spin for 2^26 cycles, a tenth of a small run's time.
    "OPENBLAS_THREAD_TIMEOUT": "16",
}


class ForkServer:
    """Starts with its first job at the latest, and ends with this process.

    The `program` is what Python is to run. It must call `serve`.
    """

    def __init__(self, program: Sequence[str] = ("-m", __name__)) -> None:
        self._program = program
        self._control: socket.socket | None = None
        self._in_turn, self._cores = threading.Lock(), threading.Semaphore(usable_cores())
        self._interrupted = False

    def run(self, script: str) -> int | None:
        """Run a Python file. Gives its exit code, or None if it could not be started.

        `--cores 8` may be typed on a machine with two, where more jobs at once would only evict
        each other from the processor's cache. Jobs that use Dask's workers mostly wait.
        """
        with nullcontext() if os.environ.get("KRIGEFLOW_DASK") else self._cores:
            # A job that was still waiting has missed the signal.
            code = INTERRUPTED if self._interrupted else self._run(script)
            self._interrupted |= code == INTERRUPTED
        return code

    def _run(self, script: str) -> int | None:
        request = {"script": script, "folder": str(Path.cwd()), "environment": dict(os.environ)}
        ours, theirs = socket.socketpair()
        with ours, ours.makefile("rw", encoding="utf-8") as channel:
            try:
                with theirs, self._in_turn:
                    socket.send_fds(self.start(), [b"."], [theirs.fileno()])
                ours.sendall(json.dumps(request).encode() + b"\n")
                if not channel.readline():
                    return None
            except OSError:
                return None
            # No answer means that the job was killed.
            return int(channel.readline() or -signal.SIGKILL)

    def start(self) -> socket.socket:
        """Returns at once, while the server imports."""
        if self._control is None:
            self._control, theirs = socket.socketpair()
            # With -P, a file in the working folder cannot take the place of a library.
            command = [sys.executable, "-P", *self._program, str(theirs.fileno())]
            with theirs:
                server = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    env=TUNING | dict(os.environ),
                    pass_fds=[theirs.fileno()],
                )
            # A run with nothing to do may end before the imports have.
            atexit.register(server.kill)
        return self._control


SERVER = ForkServer()


def serve(control: socket.socket) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _load(PRELOADED)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    later: Sequence[str] = LOADED_LATER
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as connection:
            if os.fork() == 0:
                control.close()
                _attend(connection)
        _load(later)
        later = ()
    os._exit(0)


def _load(modules: Sequence[str]) -> None:
    gc.disable()
    for name in modules:
        # A job that needs the module will report the fault.
        with suppress(Exception):
            import_module(name)
    gc.freeze()
    gc.enable()


def _attend(connection: socket.socket) -> NoReturn:
    """Run the job, and report first that it has started and then how it ended."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        faulthandler.enable()
        with connection.makefile("rb") as channel:
            request = json.loads(channel.readline())
        connection.sendall(b"started\n")
        connection.sendall(b"%d\n" % _execute(request))
    finally:
        os._exit(0)


def _execute(request: dict[str, Any]) -> int:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    try:
        runpy.run_path(request["script"], run_name="__main__")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
    return 0


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
