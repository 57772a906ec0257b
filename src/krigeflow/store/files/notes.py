"""A job's notes, as a JSON file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from krigeflow.core.notes import Kind, Note, Topic
from krigeflow.store.files.atomic import write_text


def write_notes(notes: Sequence[Note], path: str | Path) -> None:
    """The texts of each kind stand in a list of their own, where every release looks for them."""
    texts = {f"{kind}s": [n.text for n in notes if n.kind == kind] for kind in get_args(Kind)}
    topics = {note.text: note.topic for note in notes}
    alarms = {note.text: note.subjects for note in notes if note.alarm}
    write_text(path, json.dumps(texts | {"topics": topics, "alarms": alarms}))


def read_notes(path: Path) -> list[Note]:
    stored = json.loads(path.read_text(encoding="utf-8"))
    # The first release stored no topics. The report needs only to know the selection's.
    unstated: Topic = "selection" if path.stem == "select_model" else "run"
    topics, alarms = stored.get("topics", {}), stored.get("alarms", {})
    return [
        Note(kind, topics.get(text, unstated), text, text in alarms, alarms.get(text, ()))
        for kind in get_args(Kind)
        for text in stored.get(f"{kind}s", [])
    ]
