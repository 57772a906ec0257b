"""The progress of a run: bars on a terminal, and a few plain lines anywhere else."""

import sys
import time
from collections.abc import Sequence
from typing import Protocol

from krigeflow.pipeline.cli.phases import Phase

# A long phase gets a line after this long, and ever fewer as the run goes on.
SECONDS_OF_SILENCE = 20.0
SILENT_SHARE = 0.25


class Display(Protocol):
    def show(self, phases: Sequence[Phase]) -> None: ...
    def say(self, text: str) -> None: ...
    def close(self) -> None: ...


class Lines:
    def __init__(self) -> None:
        self._announced: set[str] = set()
        self._began = self._said = time.monotonic()

    def show(self, phases: Sequence[Phase]) -> None:
        for phase in phases:
            if phase.started and phase.name not in self._announced:
                self._announced.add(phase.name)
                self._line(phase.name)
        now, busy = time.monotonic(), [phase for phase in phases if phase.running]
        if busy and now - self._said > max(SECONDS_OF_SILENCE, SILENT_SHARE * (now - self._began)):
            self._line("; ".join(f"{phase.name}: {phase.status()[1]}" for phase in busy))

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass

    def _line(self, text: str) -> None:
        self._said = time.monotonic()
        minutes, seconds = divmod(round(self._said - self._began), 60)
        self.say(f"[{minutes:2}:{seconds:02}] {text}")


class Bars:
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        self._bars = Progress(
            *("{task.description}", BarColumn(24), TimeElapsedColumn(), "{task.fields[words]}"),
            console=Console(stderr=True),
            auto_refresh=False,
        )

    def show(self, phases: Sequence[Phase]) -> None:
        for phase in (phase for phase in phases if phase.total):
            self._bars.start()
            tasks = {task.description: task.id for task in self._bars.tasks}
            if (task := tasks.get(phase.name)) is None:
                task = self._bars.add_task(phase.name, start=False, words="")
            if phase.started:
                self._bars.start_task(task)
            done, words = phase.status()
            self._bars.update(task, completed=done, total=phase.total, words=words)
        self._bars.refresh()

    def say(self, text: str) -> None:
        self._bars.console.print(text, markup=False, highlight=False, soft_wrap=True)

    def close(self) -> None:
        if self._bars.tasks:
            self._bars.stop()
