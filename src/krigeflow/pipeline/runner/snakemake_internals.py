"""Every use of Snakemake's private parts.

Snakemake keeps its locks and records in `.snakemake`. After a kill they need clearing by hand,
without them it takes any file that exists for current, and it deletes a result before making it
anew. It has no setting for any of this, so for our rules alone some of its methods are replaced.
If a release lacks one of them, none is replaced, and Snakemake behaves as it does out of the box.
"""

import atexit
import gc
import inspect
import os
import shlex
import subprocess
import sys
from collections.abc import AsyncIterator, Callable
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from krigeflow.pipeline.runner.fork_server import SERVER
from krigeflow.pipeline.runner.lifecycle import Lifecycle, or_exit
from krigeflow.pipeline.runner.receipts import Receipt, request_of

BOOKKEEPING = (
    *("params_changed", "input_changed", "has_metadata", "has_outdated_metadata", "incomplete"),
    *("backup_output", "restore_output", "finished"),
)
NEEDED = {
    "snakemake.workflow": (
        *(f"{kind}Persistence.{name}" for kind in ("File", "Db") for name in BOOKKEEPING),
        *(f"Workflow.{name}" for name in ("_prepare_dag", "delete_output", "register_resource")),
        *(f"Workflow.{name}" for name in ("persistence", "executor_plugin", "is_main_process")),
        *(f"Workflow.{name}" for name in ("dryrun", "touch", "local_exec")),
    ),
    "snakemake.persistence": ("NO_PARAMS_CHANGE", "ParamsChange"),
    "snakemake.jobs": ("Job.outputs_older_than_script_or_notebook",),
    "snakemake.script": ("PythonScript.execute_script", "PythonScript._execute_cmd"),
    "snakemake_interface_executor_plugins.executors.real": ("RealExecutor.format_job_exec",),
}


def is_standalone(workflow: Any) -> bool:
    """Whether the rules being read are the main workflow's, and not a module of another."""
    try:
        return bool(workflow.modifier.is_main_snakefile())
    except AttributeError:
        return True


def runs_locally(workflow: Any) -> bool:
    return bool(getattr(workflow, "local_exec", True))


def adapt(workflow: Any, rules: Path, lifecycle: Lifecycle) -> None:
    """Give the rules of the folder `rules` our lock, our receipts and forked jobs."""
    if missing := _missing(workflow):
        if getattr(workflow, "is_main_process", True):
            logger.warning(
                f"Warning: this release of Snakemake has no {missing}, so krigeflow relies on its "
                "own bookkeeping. Results are the same, but jobs start more slowly, and after a "
                "kill it needs --unlock and --rerun-incomplete. Snakemake 9.27 has it."
            )
        return

    def is_ours(rule: Any) -> bool:
        return bool(rule.script) and Path(str(rule.basedir)).resolve() == rules

    _begin_before_planning(workflow, lifecycle, is_ours)
    _ignore_dates_of_scripts(is_ours)
    _fork_local_jobs(workflow, rules.parents[1] / "scripts")
    # A last collection of Snakemake's many objects would take half a second.
    atexit.register(gc.freeze)
    if shlex.quote(sys.executable) != sys.executable:
        _quote_the_interpreter()


def _missing(workflow: Any) -> str | None:
    for module, names in NEEDED.items():
        for name in names:
            try:
                attrgetter(name)(import_module(module))
            except (ImportError, AttributeError):
                return f"{module}.{name}"
    if "nolock" not in inspect.signature(workflow._prepare_dag).parameters:
        return "nolock in Workflow._prepare_dag"
    lacking = [name for name in ("global_resources", "_onerror") if not hasattr(workflow, name)]
    return f"Workflow.{lacking[0]}" if lacking else None


def _begin_before_planning(
    workflow: Any, lifecycle: Lifecycle, is_ours: Callable[[Any], bool]
) -> None:
    """The lock must be held before Snakemake looks at any result. `onstart` comes too late."""
    prepare, delete = workflow._prepare_dag, workflow.delete_output

    def prepare_dag(*arguments: Any, **options: Any) -> None:
        # Only an executing run has an executor. Listings and dry runs must change nothing.
        if workflow.executor_plugin and workflow.is_main_process and not workflow.dryrun:
            lifecycle.begin()
            # It imports while Snakemake plans.
            if sys.platform == "linux" and workflow.local_exec:
                SERVER.start()
            if lifecycle.standalone:
                logger.addFilter(lifecycle.is_worth_showing)
                _keep_within_memory(workflow)
            if lifecycle.cases.overviews:
                _outlast_failed_entries(workflow, lifecycle)
        bound = inspect.signature(prepare).bind(*arguments, **options)
        if lifecycle.standalone:
            bound.arguments["nolock"] = True
        prepare(*bound.args, **bound.kwargs)
        stock = type(workflow.persistence)
        workflow.persistence.__class__ = _with_receipts(stock, workflow, lifecycle, is_ours)

    def delete_output(only_temp: bool = False, dryrun: bool = False) -> None:
        if not dryrun:
            or_exit(lifecycle.claim)
        delete(only_temp=only_temp, dryrun=dryrun)

    workflow._prepare_dag, workflow.delete_output = prepare_dag, delete_output


def _outlast_failed_entries(workflow: Any, lifecycle: Lifecycle) -> None:
    """A workflow cannot ask for --keep-going itself, and a module's `onerror` is never called."""
    workflow.execution_settings.keep_going = True
    if not lifecycle.standalone:
        theirs = workflow._onerror

        def on_error(log: Any) -> None:
            lifecycle.write_overviews()
            theirs(log)

        workflow._onerror = on_error


def _keep_within_memory(workflow: Any) -> None:
    """Left alone, Snakemake starts as many jobs as --cores allows, whatever they need."""
    stated = any(name.startswith("mem") for name in workflow.global_resources.keys())  # noqa: SIM118
    if workflow.local_exec and not stated:
        machine_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        workflow.register_resource("mem_mb", machine_bytes // 10**6)


def _with_receipts(
    stock: Any, workflow: Any, lifecycle: Lifecycle, is_ours: Callable[[Any], bool]
) -> type:
    """Snakemake's class of records, with receipts saying which of our jobs are current."""
    from snakemake.persistence import NO_PARAMS_CHANGE, ParamsChange

    class Objection(ParamsChange):
        """Shown as a job's reason."""

        def __str__(self) -> str:
            return " ".join(self.only_new)

    class Bookkeeping(stock):
        def params_changed(self, job: Any, file: Any = None) -> Any:
            if not is_ours(job.rule):
                return super().params_changed(job, file)
            reason = Receipt.beside(job.log[0]).objection(request_of(job.params), job.input)
            changed = Objection(only_new={str(reason)}, files=set(job.output))
            return changed if reason else NO_PARAMS_CHANGE

        def input_changed(self, job: Any, file: Any = None) -> Any:
            return () if is_ours(job.rule) else super().input_changed(job, file)

        def has_metadata(self, job: Any) -> bool:
            return is_ours(job.rule) or super().has_metadata(job)

        def has_outdated_metadata(self, job: Any) -> bool:
            return not is_ours(job.rule) and super().has_outdated_metadata(job)

        # A job that did not finish has no receipt.
        async def incomplete(self, job: Any) -> Any:
            return [] if is_ours(job.rule) else await super().incomplete(job)

        async def finished(self, job: Any) -> None:
            if workflow.touch and is_ours(job.rule):
                Receipt.beside(job.log[0]).renew(request_of(job.params), job.input, job.output)
            await super().finished(job)

        # A result is replaced atomically, so whatever is there is whole and needs no copy.
        def backup_output(self, path: Path) -> None:
            if not lifecycle.holds(path):
                super().backup_output(path)

        def restore_output(self, path: Path) -> bool:
            return lifecycle.holds(path) or super().restore_output(path)

    return Bookkeeping


def _ignore_dates_of_scripts(is_ours: Callable[[Any], bool]) -> None:
    """A reinstall renews the dates. Receipts hold a digest of the scripts' text instead."""
    from snakemake.jobs import Job

    stock = Job.outputs_older_than_script_or_notebook

    async def outdated_outputs(job: Any) -> AsyncIterator[Any]:
        if not is_ours(job.rule):
            async for output in stock(job):
                yield output

    Job.outputs_older_than_script_or_notebook = outdated_outputs


def _fork_local_jobs(workflow: Any, scripts: Path) -> None:
    """A job in a conda environment, in a container or on a cluster starts afresh as usual."""
    from snakemake.script import PythonScript

    afresh = PythonScript.execute_script

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        ours = script.is_local and Path(script.local_path).resolve().parent == scripts
        apart = script.conda_env or script.container_img or script.env_modules
        # Elsewhere than on Linux, system libraries do not survive a fork.
        forkable = sys.platform == "linux" and workflow.is_main_process
        if ours and forkable and not apart and script.bench_record is None:
            code = SERVER.run(fname)
            if code:
                raise subprocess.CalledProcessError(code, script.local_path)
            if code == 0:
                return
        afresh(script, fname, edit)

    PythonScript.execute_script = execute_script


def _quote_the_interpreter() -> None:
    """Snakemake puts Python's path into shell commands as it is, blanks and all."""
    from snakemake.script import PythonScript
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    execute, format_job = PythonScript._execute_cmd, RealExecutor.format_job_exec

    def execute_cmd(script: Any, command: str, **options: Any) -> Any:
        return execute(script, command.replace("{py_exec}", "{py_exec:q}"), **options)

    def format_job_exec(executor: Any, job: Any) -> str:
        plain, quoted = (f"{p} -m snakemake" for p in (sys.executable, shlex.quote(sys.executable)))
        return str(format_job(executor, job)).replace(plain, quoted)

    PythonScript._execute_cmd, RealExecutor.format_job_exec = execute_cmd, format_job_exec
