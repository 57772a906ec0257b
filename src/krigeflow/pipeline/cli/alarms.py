"""What `krigeflow run --strict` calls a person for, and what has been said before."""

import json
from collections.abc import Iterator
from pathlib import Path

from krigeflow.core.notes import Note
from krigeflow.pipeline.runner.cases import Cases
from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.provenance import checksum
from krigeflow.store.results.contents import current_notes

# For each subject of an alarm, the data on which a run showed it, or `RAISED`.
LEDGER = "work/alarms.json"
RAISED = "raised"


def new_alarms(cases: Cases, strict: bool) -> Iterator[str]:
    """A line for each. Its subjects are then entered as known."""
    for name, (_, case) in cases.by_name.items():
        notes = current_notes(cases.folder(name), case.model_dump(mode="json"))
        where = f" in case {case.name}" * (len(cases.folders) > 1)
        for note in _new(cases.folder(name), [own for own in notes if own.alarm], strict):
            yield f"Needs attention{where}: {note.text}"


def _new(folder: Path, alarms: list[Note], strict: bool) -> list[Note]:
    """A subject stays new until a strict run has raised it, or other data follow a plain run."""
    path, account = folder / LEDGER, folder / "account.json"
    if not account.exists() or not (alarms or path.exists()):
        return []
    try:
        known = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        known = {}
    now = checksum(account)
    fresh = {own for note in alarms for own in note.subjects if known.get(own, now) == now}
    entries = {own: known.get(own) for note in alarms for own in note.subjects}
    if (entries := entries | dict.fromkeys(fresh, RAISED if strict else now)) != known:
        write_text(path, json.dumps(entries))
    return [note for note in alarms if not note.subjects or fresh.intersection(note.subjects)]
