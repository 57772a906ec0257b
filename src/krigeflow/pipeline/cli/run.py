"""`krigeflow run`: the workflow, for case files anywhere."""

import gc
import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from krigeflow.core.tasks import usable_cores
from krigeflow.errors import CaseError
from krigeflow.pipeline.cli import interruption
from krigeflow.pipeline.runner.exit_codes import ATTENTION, FAILED
from krigeflow.pipeline.runner.fork_server import SERVER
from krigeflow.pipeline.runner.shipped import SNAKEFILE, shipped_folder

if TYPE_CHECKING:
    from krigeflow.pipeline.runner.cases import Cases

ExitCode = str | int | None

# Given again, these would take the place of the cases and the results that were named.
TAKEN = ("--config", "-C", "--directory", "-d")
# With these, Snakemake's own account is what was asked for.
OWN_OUTPUT = ("--dry-run", "--dryrun", "-n", "--touch", "-t", "--logger")


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument(
    "arguments",
    metavar="CASE.yaml... [SNAKEMAKE ARGUMENTS]",
    nargs=-1,
    required=True,
    type=click.UNPROCESSED,
)
@click.option(
    "--results",
    default="results",
    show_default=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where results go.",
)
@click.option("--cores", metavar="N", help="How many cores to use.  [default: all]")
@click.option("--slurm", is_flag=True, help="Submit the jobs to Slurm.")
@click.option(
    "--dask",
    metavar="WHERE",
    help="Krige on a Dask scheduler (tcp://host:8786) or on jobs of a queue (slurm:4).",
)
@click.option(
    "--strict",
    is_flag=True,
    help="End with code 4 if a person is needed: for newly held values, a pinned model in decline, "
    "a failed audit, or new maps from too few stations.",
)
@click.option(
    "--verbose",
    count=True,
    help="Show Snakemake's log and each job's warnings. Twice, Snakemake's debugging too.",
)
def run(
    arguments: tuple[str, ...],
    results: Path,
    cores: str | None,
    slurm: bool,
    dask: str | None,
    verbose: int,
    strict: bool,
) -> None:
    """Run cases. Whatever follows them is passed on to Snakemake, such as --dry-run.

    The exit code is 0 when all is done, 1 after a failure that a later run may get past, 2 if the
    case or its data need mending, 3 if another run is at work on the same results, and with
    --strict 4 if all is done but a person is needed.
    """
    count = next((i for i, word in enumerate(arguments) if word.startswith("-")), len(arguments))
    if count == 0:
        raise click.UsageError("Name the case files first, then any arguments for Snakemake.")
    flags = {word.partition("=")[0] for word in arguments[count:]}
    if taken := flags & set(TAKEN):
        raise click.UsageError(
            f"krigeflow sets {min(taken)} itself. Use the case file or --results."
        )
    files = [Path(file).absolute() for file in arguments[:count]]
    # It imports while this process reads the cases and starts Snakemake.
    if sys.platform == "linux" and not flags & set(OWN_OUTPUT):
        SERVER.start()
    # Imports make many objects and no garbage.
    gc.set_threshold(50_000)
    from krigeflow.pipeline.runner.cases import Cases

    # Refuses a bad case before Snakemake takes a second to start, and before anything is written.
    results = results.resolve()
    cases = Cases.load(files, results)
    if dask:
        os.environ["KRIGEFLOW_DASK"] = dask
    # Snakemake would read braces in a path as wildcards, so it works from within or just above.
    home = results.parent if results.name == "results" else results
    try:
        results.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(
            f"{results} cannot be written ({error.strerror}). Name another with --results."
        ) from None
    config = {"cases": list(map(str, files)), "results": str(results.relative_to(home))}
    further = [*arguments[count:], *["--verbose"] * (verbose > 1)]
    command = [
        *("--snakefile", SNAKEFILE, "--directory", str(home)),
        *("--config", f"krigeflow={json.dumps(config, ensure_ascii=False)}"),
        *_where(slurm, cores),
        *["--keep-going"] * bool(cases.overviews),
        *("--scheduler", "greedy", *further),
    ]
    # In this very process, so that ending it ends the run and frees the results.
    with interruption.listening():
        if verbose or flags & set(OWN_OUTPUT):
            code = _snakemake(command)
        else:
            code = _run_quietly(command, cases, whole=not further)
        if code and interruption.was_interrupted():
            click.echo(interruption.MESSAGE, err=True)
    sys.exit(code or _call_a_person(cases, strict))


def _snakemake(command: list[str]) -> ExitCode:
    try:
        from snakemake.cli import main

        main(command)
    except KeyboardInterrupt:
        return FAILED
    except SystemExit as end:
        return end.code
    return 0


def _call_a_person(cases: "Cases", strict: bool) -> int:
    from krigeflow.pipeline.cli.alarms import new_alarms
    from krigeflow.pipeline.runner.lifecycle import Lifecycle, or_exit

    lines = or_exit(lambda: list(new_alarms(cases, strict))) if Lifecycle.any_begun else []
    if not (strict and lines):
        return 0
    click.echo("\n".join(["", *lines]), err=True)
    return ATTENTION


def _run_quietly(command: list[str], cases: "Cases", whole: bool) -> ExitCode:
    """`whole` says that no argument can have narrowed the run to some of its results."""
    from krigeflow.pipeline.cli import closing, run_logger
    from krigeflow.pipeline.runner.lifecycle import failures

    run_logger.register()
    code = _snakemake(["--logger", run_logger.NAME, *command])
    if (seen := run_logger.LogHandler.latest) and seen.executed:
        stages = seen.phases.all
        if seen.reached_the_end:
            lines = list(closing.complete(cases))
        elif any(stage.started for stage in stages):
            lines = list(closing.partial(cases, [log for s in stages for log in s.finished]))
            lines += [message.rstrip() for _, message in failures(cases.folders)]
        elif code:
            lines = []
        else:
            lines = ["Nothing to be done: the results are current."]
            lines += closing.complete(cases, with_warnings=False) if whole else []
        for line in lines:
            click.echo(line, err=True)
    return code


def _where(slurm: bool, cores: str | None) -> list[str]:
    if not slurm:
        return ["--cores", cores or str(usable_cores())]
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise CaseError("--slurm needs more packages. Install krigeflow's `cluster` extra.")
    profile = ["--profile", str(shipped_folder() / "workflow" / "profiles" / "slurm")]
    return profile + (["--cores", cores] if cores else [])
