"""`krigeflow run`: the workflow, for case files anywhere."""

import json
import subprocess
import sys
from pathlib import Path

import click

from krigeflow.cli.shipped import shipped_folder
from krigeflow.execution import usable_cores

# Where Snakemake's account of a failed job starts.
FAILURE_STARTS = ("RuleException", "Error in rule")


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
def run(arguments: tuple[str, ...], results: Path, cores: str | None) -> None:
    """Run cases. Whatever follows them is passed on to Snakemake, such as --dry-run."""
    from krigeflow.config.case import load_cases

    count = next((i for i, word in enumerate(arguments) if word.startswith("-")), len(arguments))
    if count == 0:
        raise click.UsageError("Name the case files first, then any arguments for Snakemake.")
    cases = load_cases(arguments[:count])
    results = results.resolve()
    # Snakemake remembers what it ran in its working folder, so each results folder has just one.
    home = results.parent if results.name == "results" else results
    config = {
        "cases": [str(Path(file).absolute()) for file in arguments[:count]],
        "results": str(results.relative_to(home)),
    }
    command = [
        *(sys.executable, "-m", "snakemake"),
        *("--snakefile", str(shipped_folder() / "Snakefile"), "--directory", str(home)),
        *("--config", f"krigeflow={json.dumps(config)}"),
        *("--cores", cores or str(usable_cores()), *arguments[count:]),
    ]
    held: list[str] = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as snakemake:
        for line in snakemake.stderr or ():
            if held or line.startswith(FAILURE_STARTS):
                held.append(line)
            else:
                click.echo(line, nl=False, err=True)
    failures = [results / name / "logs" / "failure.txt" for name in cases]
    messages = [path.read_text(encoding="utf-8") for path in failures if held and path.exists()]
    click.echo("".join(messages or held), nl=False, err=True)
    sys.exit(2 if messages and snakemake.returncode else snakemake.returncode)
