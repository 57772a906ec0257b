"""`krigeflow init`: a working example project, or a case for a data file."""

import shlex
import shutil
from pathlib import Path

import click

from krigeflow.errors import CaseError
from krigeflow.pipeline.runner.shipped import shipped_folder


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--from",
    "data_file",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Write a case for this file of measurements instead.",
)
@click.option(
    "--stations",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="With --from: the table of stations, if the coordinates stand apart.",
)
@click.option("--value", metavar="NAME", help="With --from: the column to map, if there are many.")
@click.option("--crs", metavar="CRS", help="With --from: the coordinates' system, unless lon/lat.")
def init(
    folder: Path, data_file: Path | None, stations: Path | None, value: str | None, crs: str | None
) -> None:
    """Put the example cases and their data in DIR, or a case for data of your own."""
    keys: dict[str, object] = {"stations": stations, "value": value, "crs": crs}
    keys = {key: given for key, given in keys.items() if given is not None}
    if data_file:
        from krigeflow.pipeline.cli.new_case import write_case

        path, summary = write_case(folder, data_file, keys)
        click.echo(f"{summary}\n\nCreated {path}. Try:\n  krigeflow run {shlex.quote(str(path))}")
    elif keys:
        raise click.UsageError(f"--{min(keys)} describes the data of --from. Add --from FILE.")
    else:
        _copy_examples(folder)


def _copy_examples(folder: Path) -> None:
    source = shipped_folder()
    files = [path for part in ("config", "data") for path in (source / part).rglob("*")]
    copies = {path: folder / path.relative_to(source) for path in files if path.is_file()}
    for path, copy in copies.items():
        if copy.exists() and (copy.is_dir() or copy.read_bytes() != path.read_bytes()):
            raise CaseError(f"{copy} exists and would be overwritten. Choose another folder.")
    try:
        for path, copy in copies.items():
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
    except OSError as error:
        raise CaseError(f"{folder} cannot be written ({error.strerror}). Choose another.") from None
    click.echo(
        f"Created {folder.resolve()}. In that folder, try:\n  krigeflow run config/irish_wind.yaml"
    )
