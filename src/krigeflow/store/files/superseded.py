"""Results that a case has stopped asking for: kept, but where none can take them for current."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from krigeflow.core.notes import Notes

notes = Notes("run")


def set_aside(path: Path) -> None:
    """Move a file or folder into `superseded/` beside it, in place of any older one there."""
    target = path.parent / "superseded" / path.name
    target.parent.mkdir(exist_ok=True)
    if target.is_dir():
        shutil.rmtree(target)
    path.replace(target)


def set_aside_others(folder: Path, current: Iterable[str | Path]) -> None:
    """Set aside all other files, so that no `*.nc` mixes them with the current ones."""
    names = {Path(path).name for path in current}
    others = [p for p in folder.glob("[!.]*") if p.is_file() and p.name not in names]
    for path in others:
        set_aside(path)
    if others:
        notes.choice(
            "%d files of other periods were moved to %s/superseded.", len(others), folder.name
        )
