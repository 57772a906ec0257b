"""Files of periods that a case has stopped asking for."""

import logging
from collections.abc import Iterable
from pathlib import Path

log = logging.getLogger(__name__)


def set_aside_others(folder: Path, current: Iterable[str | Path]) -> None:
    """Move all other files into `superseded/`, where no `*.nc` mixes them with the current ones."""
    names = {Path(path).name for path in current}
    others = [p for p in folder.glob("[!.]*") if p.is_file() and p.name not in names]
    for path in others:
        (folder / "superseded").mkdir(exist_ok=True)
        path.replace(folder / "superseded" / path.name)
    if others:
        log.info("%d files of other periods were moved to %s/superseded.", len(others), folder.name)
