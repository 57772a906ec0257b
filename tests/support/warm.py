"""Commands run in copies of a process that has imported everything, which spares each 3 seconds.

A copy is still a process of its own that goes through the command line. A test of how the command
starts, or of its signals, limits or environment, starts a new interpreter instead.
"""

import atexit
import os
import runpy
import signal
import socket
import sys
import uuid
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from krigeflow.pipeline.runner import fork_server

IMPORTED = (
    *("krigeflow.pipeline.cli", "krigeflow.pipeline.runner.cases", "krigeflow.report.page"),
    *("snakemake.cli", "snakemake.api", "snakemake.executors.local", "snakemake.script"),
)
READ_AT_START = ("PYTHON", "OPENBLAS", "NPY", "MPL", "DASK", "HOME", "XDG", "TZ", "LANG", "LC_")
_SERVER = fork_server.ForkServer([__file__])


def _environment():
    return {name: own for name, own in os.environ.items() if name.startswith(READ_AT_START)}


_FIRST_ENVIRONMENT = _environment()


def can_run(command):
    module = [sys.executable, "-m"] == command[:2] and command[2] in ("krigeflow", "snakemake")
    return module and sys.platform == "linux" and _environment() == _FIRST_ENVIRONMENT


def run(command, folder):
    """Its exit code, and all that it printed."""
    with TemporaryDirectory() as scratch:
        output, script = Path(scratch, "output"), Path(scratch, "script.py")
        given = command[2:], str(Path(folder).absolute()), str(output)
        script.write_text(f"import warm_commands\nwarm_commands.become(*{given!r})")
        code = _SERVER.run(str(script))
        return code, output.read_text()


def become(command, folder, output):
    with Path(output).open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    os.chdir(folder)
    signal.alarm(900)
    # What a new interpreter would have of its own: a run's token, and a server for its jobs.
    import_module("krigeflow.pipeline.runner.locks")._THIS_RUN = uuid.uuid4().hex
    fork_server.SERVER._control, theirs = socket.socketpair()
    if os.fork() == 0:
        fork_server.SERVER._control.close()
        fork_server.serve(theirs)
    theirs.close()
    sys.argv = command
    try:
        runpy.run_module(command[0], run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()


if __name__ == "__main__":
    sys.modules["warm_commands"] = sys.modules[__name__]
    for name in IMPORTED:
        import_module(name)
    fork_server.serve(socket.socket(fileno=int(sys.argv[1])))
