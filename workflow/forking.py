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
from pathlib import Path
from typing import Any

from snakemake.script import PythonScript

# The last three are what xarray imports, if it can, when it first meets an array or a file.
PRELOADED = [
    *(f"krigeflow.{name}" for name in ("config.case", "ingest", "select", "krige", "plume")),
    *("snakemake.iocontainers", "snakemake.logging", "netCDF4", "pyproj"),
    *("dask.array", "pint", "distributed"),
]

_starting = threading.Lock()


def fork_local_jobs(workflow: Any, scripts: Path) -> None:
    afresh = PythonScript.execute_script
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        ours = script.is_local and Path(script.local_path).resolve().parent == scripts
        apart = script.conda_env or script.container_img or script.env_modules
        # Elsewhere than on Linux, system libraries do not survive a fork.
        forkable = sys.platform == "linux" and workflow.is_main_process
        if ours and forkable and not apart and script.bench_record is None:
            job = context.Process(target=runpy.run_path, args=(fname, None, "__main__"))
            if _started(job):
                job.join()
                if job.exitcode:
                    raise subprocess.CalledProcessError(job.exitcode, script.local_path)
                return
        afresh(script, fname, edit)

    PythonScript.execute_script = execute_script
    # Snakemake puts this path into shell commands without quoting it.
    if Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)


def _started(job: Any) -> bool:
    main = sys.modules["__main__"]
    with _starting:
        # Or each job would first run the command's own script again.
        main.__spec__ = main.__spec__ or ModuleSpec("__main__", None)
        # Or a file in the working folder could take the place of a library.
        os.environ.update(PYTHONSAFEPATH="1")
        try:
            job.start()
        except (OSError, EOFError):
            return False
        finally:
            os.environ.pop("PYTHONSAFEPATH")
    return True
