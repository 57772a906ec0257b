"""`krigeflow init`: a working example project."""

import shutil
from pathlib import Path

import click

from krigeflow.errors import CaseError
from krigeflow.runner.shipped import shipped_folder


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Put the example cases and their data in DIR."""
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
    click.echo(f"Created {folder}. In that folder, try:\n  krigeflow run config/irish_wind.yaml")
