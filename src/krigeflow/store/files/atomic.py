"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A scratch path that becomes `path` once the block ends without an error."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Hidden, and with its own ending, so that no reader's `*.nc` picks it up.
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_if_changed(path: Path, text: str) -> None:
    """Write `text` unless the file holds it already, which keeps its modification time."""
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)


def remove_partial_files(folder: Path) -> None:
    """Delete the scratch files of killed writers. A writer that is still at work then fails."""
    for path in folder.rglob(".*.partial"):
        path.unlink(missing_ok=True)
