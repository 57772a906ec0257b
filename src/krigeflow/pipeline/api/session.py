"""The stages run in this process, over memory or over a folder."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.case import Case
from krigeflow.core.memo import Memo
from krigeflow.core.notes import Note, collected
from krigeflow.methods.contract import Posterior
from krigeflow.pipeline.stages import STAGES
from krigeflow.pipeline.steps import STEPS
from krigeflow.pipeline.task import Task
from krigeflow.store.results.stores import MemoryStore, Store


@dataclass(frozen=True, eq=False)
class Session:
    """A `case` and its `store`. `notes` holds those of each job, by the job's name."""

    case: Case
    store: Store
    conditioned: Memo[Posterior] = field(default_factory=lambda: Memo(1))
    notes: dict[str, list[Note]] = field(default_factory=dict)

    def continued(self, case: Case | None = None) -> "Session":
        """One that goes on in memory from here, and leaves this one as it is."""
        assert isinstance(self.store, MemoryStore)
        notes = {job: list(own) for job, own in self.notes.items()}
        return Session(case or self.case, MemoryStore(self.store), self.conditioned, notes)

    def run(self, *stages: str) -> None:
        """Each for all of its candidates or periods."""
        for name in stages:
            self.run_part(name, STEPS[name])

    def run_part(self, stage: str, step: Callable[[Task], Any]) -> None:
        """Do only this `step` of a stage's work."""
        for part in self._parts(STAGES[stage].each):
            with self.task(stage, part) as task:
                step(task)

    @contextmanager
    def task(self, stage: str, part: str = "") -> Iterator[Task]:
        own = STAGES[stage]
        request = own.request(self.case, part)
        task = Task(own, request, self.store, part, conditioned=self.conditioned)
        # As in a job. BLAS would take twice as long on small matrices, and round differently.
        with collected() as notes, threadpool_limits(None if own.parallel else 1):
            yield task
        self.notes.setdefault(f"{stage}-{part}" if part else stage, []).extend(notes)

    def _parts(self, each: str | None) -> Iterable[str]:
        if each == "candidate":
            return labelled_candidates(self.case.model)
        return self.store.get("work/periods.txt").split() if each == "period" else [""]
