"""`krigeflow run`: the workflow, for case files anywhere."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

import click

from krigeflow.core.tasks import usable_cores
from krigeflow.errors import CaseError
from krigeflow.runner.shipped import SNAKEFILE, shipped_folder

# Given again, these would take the place of the cases and the results that were named.
TAKEN = ("--config", "-C", "--directory", "-d")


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
def run(
    arguments: tuple[str, ...], results: Path, cores: str | None, slurm: bool, dask: str | None
) -> None:
    """Run cases. Whatever follows them is passed on to Snakemake, such as --dry-run.

    The exit code is 0 when all is done, 1 after a failure that a later run may get past, 2 if the
    case or its data need mending, and 3 if another run is at work on the same results.
    """
    from krigeflow.config.case import load_cases

    count = next((i for i, word in enumerate(arguments) if word.startswith("-")), len(arguments))
    if count == 0:
        raise click.UsageError("Name the case files first, then any arguments for Snakemake.")
    if taken := {word.partition("=")[0] for word in arguments[count:]} & set(TAKEN):
        raise click.UsageError(
            f"krigeflow sets {min(taken)} itself. Use the case file or --results."
        )
    files = [Path(file).absolute() for file in arguments[:count]]
    # Refuses a bad case before Snakemake takes a second to start, and before anything is written.
    load_cases(files)
    if dask:
        os.environ["KRIGEFLOW_DASK"] = dask
    results = results.resolve()
    # Snakemake would read braces in a path as wildcards, so it works from within or just above.
    home = results.parent if results.name == "results" else results
    try:
        results.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(
            f"{results} cannot be written ({error.strerror}). Name another with --results."
        ) from None
    config = {"cases": list(map(str, files)), "results": str(results.relative_to(home))}
    from snakemake.cli import main

    # In this very process, so that ending it ends the run and frees the results.
    main(
        [
            *("--snakefile", SNAKEFILE, "--directory", str(home)),
            *("--config", f"krigeflow={json.dumps(config, ensure_ascii=False)}"),
            *_where(slurm, cores),
            *("--scheduler", "greedy", *arguments[count:]),
        ]
    )


def _where(slurm: bool, cores: str | None) -> list[str]:
    if not slurm:
        return ["--cores", cores or str(usable_cores())]
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise CaseError("--slurm needs more packages. Install krigeflow's `cluster` extra.")
    profile = ["--profile", str(shipped_folder() / "workflow" / "profiles" / "slurm")]
    return profile + (["--cores", cores] if cores else [])
