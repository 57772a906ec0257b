"""`krigeflow check` for a case file, with or without `each`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from krigeflow.errors import CaseError, KrigeflowError

if TYPE_CHECKING:
    from krigeflow.config.case import Case

# Gives what it found, as data and in words.
Examine = Callable[["Case"], tuple[dict[str, Any], str]]


def show_findings(path: Path, examine: Examine, as_json: bool) -> None:
    """Every entry is examined and shown, and only then does a faulty one end the command."""
    from krigeflow.pipeline.case_files import CaseFile

    file = CaseFile.read(path)
    if not file.entries:
        findings, text = examine(file.case(file.name))
        click.echo(json.dumps(findings, indent=2) if as_json else text)
        return
    each, texts, faults = {}, [], []
    for name, entry in file.entries.items():
        try:
            each[entry.label], text = examine(file.case(name))
        except KrigeflowError as error:
            each[entry.label], text = {"error": str(error)}, f"Error: {error}"
            faults.append(f"\n{entry.label}: {error}")
        texts.append(f"== {entry.label} ==\n{text}")
    click.echo(json.dumps({"each": each}, indent=2) if as_json else "\n\n".join(texts))
    if faults:
        raise CaseError(f"{len(faults)} of {len(each)} entries cannot be used.{''.join(faults)}")
