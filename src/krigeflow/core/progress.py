"""How far a long loop has come."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

log = logging.getLogger("krigeflow.progress")

Item = TypeVar("Item")

SECONDS_BETWEEN_LOG_LINES = 5


@dataclass(frozen=True)
class Progress:
    """The state of a loop: `done` of `total` steps. `what` names them, such as "Tiles"."""

    what: str
    done: int
    total: int


_watcher: ContextVar[Callable[[Progress], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Callable[[Progress], None]) -> Iterator[None]:
    """Call `watcher` after every step of every tracked loop within the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tracked(results: Iterable[Item], total: int, what: str) -> Iterator[Item]:
    """Yield the `total` results unchanged, reporting progress as each arrives."""
    logged = -float("inf")
    for done, result in enumerate(results, 1):
        if watcher := _watcher.get():
            watcher(Progress(what, done, total))
        if done == total or time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
            log.info("%s: %d of %d (%.0f%%)", what, done, total, 100 * done / total)
            logged = time.monotonic()
        yield result
