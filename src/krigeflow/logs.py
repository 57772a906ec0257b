"""Control over what the library tells the user.

INFO records are choices made from the data, and WARNING records are what an analyst should know.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def silenced() -> Iterator[None]:
    """For trial runs, such as folds of validation, whose choices are not the case's own."""
    logger = logging.getLogger("krigeflow")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class Notes(logging.Handler):
    """Collects the choices and the warnings, each once, for the report."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._said: dict[str, int] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != "krigeflow.progress":
            self._said[record.getMessage()] = record.levelno

    def to_dict(self) -> dict[str, list[str]]:
        levels = {"choices": logging.INFO, "warnings": logging.WARNING}
        return {
            kind: [text for text, said in self._said.items() if said == level]
            for kind, level in levels.items()
        }
