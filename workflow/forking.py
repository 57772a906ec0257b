"""Local jobs forked from one process that has already imported the library.

Importing takes two seconds, which is longer than most jobs' work. Each job is still a process of
its own. One in a conda environment, in a container or on a cluster starts afresh as usual.
"""

import multiprocessing
import os
import runpy
import shlex
import subprocess
import sys
import threading
from importlib.machinery import ModuleSpec
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from snakemake.script import PythonScript

# The last three are what xarray imports, if it can, when it first meets an array or a file.
PRELOADED = [
    *(f"krigeflow.{name}" for name in ("config.case", "ingest", "select", "krige", "plume")),
    *("snakemake.iocontainers", "snakemake.logging", "netCDF4", "pyproj"),
    *("dask.array", "pint", "distributed"),
]

_context = multiprocessing.get_context("forkserver")
_in_turn = threading.Lock()


def fork_local_jobs(workflow: Any, scripts: Path) -> None:
    afresh = PythonScript.execute_script
    _context.set_forkserver_preload(PRELOADED)

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        ours = script.is_local and Path(script.local_path).resolve().parent == scripts
        apart = script.conda_env or script.container_img or script.env_modules
        # Elsewhere than on Linux, system libraries do not survive a fork.
        forkable = sys.platform == "linux" and workflow.is_main_process
        if ours and forkable and not apart and script.bench_record is None:
            code = run_forked(fname)
            if code:
                raise subprocess.CalledProcessError(code, script.local_path)
            if code == 0:
                return
        afresh(script, fname, edit)

    PythonScript.execute_script = execute_script
    # Snakemake puts this path into shell commands without quoting it.
    if Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)


def run_forked(script: str) -> int | None:
    """Its exit code, or None if it could not be forked."""
    job = _context.Process(target=runpy.run_path, args=(script, None, "__main__"))
    main = sys.modules["__main__"]
    with _in_turn:
        # Or each job would first run the command's own script again.
        main.__spec__ = main.__spec__ or ModuleSpec("__main__", None)
        # Or a file in the working folder could take the place of a library.
        os.environ.update(PYTHONSAFEPATH="1")
        try:
            job.start()
        except (OSError, EOFError):
            return None
        finally:
            os.environ.pop("PYTHONSAFEPATH")
    wait([job.sentinel])
    # Starting one process collects the exit codes of others, and each can be read only once.
    with _in_turn:
        job.join()
    return job.exitcode
