"""Local jobs forked from one process that has already imported the library.

Importing takes two seconds, which is longer than most jobs' work. Each job is still a process of
its own, with the run's current environment and working folder. multiprocessing's own server will
not do: it imports from the working folder unless an environment variable, which every other
process of the run would then inherit, forbids it.
"""

import atexit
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
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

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


class ForkServer:
    """Starts with its first job at the latest, and ends with this process."""

    def __init__(self) -> None:
        self._control: socket.socket | None = None
        self._in_turn = threading.Lock()

    def run(self, script: str) -> int | None:
        """Run a Python file. Gives its exit code, or None if it could not be started."""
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
            # No answer means that the process which waited for the job was killed.
            return int(channel.readline() or -signal.SIGKILL)

    def start(self) -> socket.socket:
        """Returns at once, while the server imports."""
        if self._control is None:
            self._control, theirs = socket.socketpair()
            # With -P, a file in the working folder cannot take the place of a library.
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
            with theirs:
                server = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
                )
            # A run with nothing to do may end before the imports have.
            atexit.register(server.kill)
        return self._control


SERVER = ForkServer()


def _serve(control: socket.socket) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    for name in PRELOADED:
        with suppress(ImportError):
            import_module(name)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as connection:
            if os.fork() == 0:
                control.close()
                _supervise(connection)
    os._exit(0)


def _supervise(connection: socket.socket) -> NoReturn:
    """Fork the job, and report first that it has started and then how it ended."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        with connection.makefile("rb") as channel:
            request = json.loads(channel.readline())
        if (job := os.fork()) == 0:
            connection.close()
            os._exit(_execute(request))
        connection.sendall(b"started\n")
        connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
    finally:
        os._exit(1)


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
        return 128 + signal.SIGINT
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
    return 0


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
