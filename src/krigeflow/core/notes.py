"""What a stage tells the user: a choice made from the data, a warning, or a finding.

Notes are values, which the report and the command collect. Each is also logged, for people.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["choice", "warning", "finding"]
Topic = Literal[
    "data",
    "trend",
    "variogram",
    "fit",
    "selection",
    "validation",
    "kriging",
    "maps",
    "points",
    "plume",
    "indicators",
    "audit",
    "run",
]


@dataclass(frozen=True)
class Note:
    """One or two plain sentences of `text`, of some `kind`, from the stage `topic`.

    A warning that is an `alarm` needs a person. If it has `subjects`, such as held values, it does
    so only while one of them is new.
    """

    kind: Kind
    topic: Topic
    text: str
    alarm: bool = field(default=False, compare=False, repr=False)
    subjects: Sequence[str] = field(default=(), compare=False, repr=False)


_collection: ContextVar[list[Note] | None] = ContextVar("collection", default=None)
_logged: ContextVar[bool] = ContextVar("logged", default=True)


@dataclass(frozen=True)
class Notes:
    """How a module issues notes on its `topic`. Texts take %-style values, as in logging."""

    topic: Topic

    def choice(self, text: str, *values: object) -> None:
        """Something decided on the user's behalf, and why."""
        issue(Note("choice", self.topic, _worded(text, values)))

    def warning(self, text: str, *values: object) -> None:
        """Something to know before relying on the results."""
        issue(Note("warning", self.topic, _worded(text, values)))

    def alarm(self, text: str, subjects: Sequence[str] = ()) -> None:
        """A warning for which `krigeflow run --strict` calls a person."""
        issue(Note("warning", self.topic, text, True, tuple(subjects)))


def _worded(text: str, values: tuple[object, ...]) -> str:
    """With large numbers written out: 5,842,500 for 5.8425e+06."""
    text = text % values if values else text
    return re.sub(r"(?<![\w.'\"])\d(\.\d+)?e\+0\d\b", lambda own: f"{float(own[0]):,.10g}", text)


def issue(note: Note) -> None:
    """Add a note to the innermost collection, once, and log it."""
    collection = _collection.get()
    if collection is not None and note not in collection:
        collection.append(note)
    if _logged.get():
        level = logging.WARNING if note.kind == "warning" else logging.INFO
        logging.getLogger(f"krigeflow.{note.topic}").log(level, "%s", note.text)


@contextmanager
def collected() -> Iterator[list[Note]]:
    """The notes issued within the block, in their order. An outer collection does not get them."""
    collection: list[Note] = []
    token = _collection.set(collection)
    try:
        yield collection
    finally:
        _collection.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Discard the notes issued within the block, such as those of a cross-validation fold."""
    token = _logged.set(False)
    try:
        with collected():
            yield
    finally:
        _logged.reset(token)
